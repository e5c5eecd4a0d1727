asyncapi: 3.0.0
info: { title: Addressing, version: 1.0.0 }
servers:
  east:
    host: '{host}:{port}'
    protocol: amqp
    variables:
      host: { default: localhost }
      port: { default: '5672', enum: ['5672', '5673'] }
  west: { host: localhost, protocol: amqp }
channels:
  readings:
    address: readings.{site}-{sensor}
    servers: [$ref: '#/servers/east']
    parameters:
      site: { location: '$message.header#/site', default: main }
      sensor: { location: '$message.payload#/sensor', default: door }
    messages:
      reading:
        payload: { required: [sensor], properties: { sensor: { type: string } } }
    bindings:
      amqp:
        exchange: { name: readings, type: topic }
        x-queue: { name: 'readings.{stage}' }
  anywhere:
    address: null
    servers: [$ref: '#/servers/west']
operations:
  onReading: { action: receive, channel: { $ref: '#/channels/readings' } }
  forward: { action: send, channel: { $ref: '#/channels/anywhere' } }
