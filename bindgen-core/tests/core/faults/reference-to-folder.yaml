asyncapi: 3.0.0
channels:
  orders: { $ref: parts }
