asyncapi: 3.0.0
servers:
  a: { host: a.example, protocol: RabbitMQ }
  b: { host: b.example, protocol: kafak }
  c: { host: c.example, protocol: stomp }
