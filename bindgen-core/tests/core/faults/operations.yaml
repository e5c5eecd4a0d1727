asyncapi: 3.0.0
channels:
  orders:
    address: orders.{region}
    servers: [prdo]
    publish: {}
operations:
  a: { action: Send, channel: { $ref: '#/channels/orders' }, x-team: billing }
  b: { action: publish, channel: { $ref: '#/channels/orders' } }
  c: { action: send }
servers:
  prod: { host: broker.example, protocol: amqp }
