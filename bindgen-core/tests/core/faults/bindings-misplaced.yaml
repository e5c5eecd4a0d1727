asyncapi: 2.6.0
channels:
  orders:
    binding:
      is: queue
      ampq: {}
      ws: { method: GET }
      http: {}
      nats: { queue: workers }
