asyncapi: 3.0.0
channels:
  orders/placed: { address: orders }
operations:
  a: { action: send, channel: { $ref: '#/channels/orders/placed' } }
  b: { action: send, channel: { $ref: '#channels/orders~1placed' } }
  c: { action: send, channel: orders }
