asyncapi: 2.6.0
info: { title: Shop, version: '1' }
servers:
  events: { url: 'broker.example:9092', protocol: kafka }
  devices: { url: 'tcp://broker.example', protocol: mqtt }
channels:
  stock.{shelf}:
    servers: [events]
    parameters:
      shelf: { schema: { type: integer } }
    bindings: { kafka: { partitions: 3 } }
    publish:
      operationId: restock
      bindings: { kafka: { groupId: { type: string, enum: [shop] } } }
      message:
        oneOf:
          - $ref: '#/components/messages/Counted'
          - oneOf:
              - { name: Emptied, payload: { type: 'null' } }
              - $ref: '#/components/messages/Counted'
  doors/{door}:
    servers: [devices]
    parameters:
      door: { schema: { enum: [front, back] } }
    subscribe:
      bindings: { mqtt: { qos: 1, retain: true } }
      message: { schemaFormat: application/vnd.apache.avro;version=1.9.0, payload: { $ref: absent.avsc } }
components:
  messages:
    Counted:
      bindings: { kafka: { key: { type: string } } }
      payload: { properties: { at: { type: string, format: date-time }, count: { type: integer } } }
