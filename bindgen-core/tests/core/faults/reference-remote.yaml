asyncapi: 3.0.0
channels:
  orders: { $ref: 'https://specs.example/v1/orders.yaml' }
