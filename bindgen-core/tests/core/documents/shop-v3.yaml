asyncapi: 3.0.0
info: { title: Café, version: 1.10 }
defaultContentType: application/json
servers:
  main:
    host: '{region}.broker.example'
    pathname: /shop
    protocol: amqps
    variables:
      region: { default: eu, enum: [eu, us] }
channels:
  orders:
    address: orders.{region}.{id}
    description: |
      Orders, as they are placed.

      - one per [basket](https://shop.example)
    servers: [{ $ref: '#/servers/main' }]
    parameters:
      id: { location: $message.payload#/id }
      region: { enum: [eu, us], default: eu }
    messages:
      placed: { $ref: '#/components/messages/Placed' }
      cancelled:
        payload: { type: object, required: [reason], properties: { reason: { enum: [late, 2] } } }
    bindings:
      amqp:
        is: routingKey
        exchange: { name: orders, type: topic }
        x-queue: { name: billing, x-arguments: { x-max-priority: 5 } }
  receipts:
    address: null
    messages:
      receipt: { contentType: text/plain, payload: { type: string } }
  jobs:
    address: jobs
    bindings:
      sqs:
        queue: { name: jobs, fifoQueue: false, redrivePolicy: { deadLetterQueue: { name: dead } } }
        deadLetterQueue: { name: dead, fifoQueue: false }
  prices:
    address: prices/{item}
    parameters: { item: {} }
operations:
  bill:
    action: receive
    channel: { $ref: '#/channels/orders' }
    reply:
      channel: { $ref: '#/channels/receipts' }
      address: { location: $message.header#/replyTo }
  place:
    action: send
    channel: { $ref: '#/channels/orders' }
    messages: [{ $ref: '#/channels/orders/messages/placed' }]
    traits: [{ summary: Places an order., bindings: { amqp: { priority: 1, deliveryMode: 2 } } }]
  work: { action: receive, channel: { $ref: '#/channels/jobs' } }
  watch:
    action: receive
    channel: { $ref: '#/channels/prices' }
    bindings:
      solace:
        destinations:
          - { destinationType: queue, queue: { name: prices, topicSubscriptions: [prices/>] } }
components:
  messages:
    Placed:
      correlationId: { location: $message.header#/id }
      traits: [{ headers: { type: object, properties: { id: { type: string, format: uuid } } } }]
      payload: { $ref: '#/components/schemas/Order' }
  schemas:
    Order:
      type: object
      required: [id]
      properties:
        id: { type: string }
        total: { type: number, minimum: 0.1 }
        parts: { type: array, items: { $ref: '#/components/schemas/Order' } }
        payment: { oneOf: [{ type: integer }, { allOf: [{ $ref: '#/components/schemas/Card' }] }] }
    Card: { type: object, additionalProperties: { type: [string, 'null'] } }
