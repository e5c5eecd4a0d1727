asyncapi: 3.0.0
channels:
  a: { $ref: '#/channels/b' }
  b: { $ref: '#/channels/a' }
