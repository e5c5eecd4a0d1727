asyncapi: 3.0.0
servers:
  a: { host: 'me:hunter2@broker.example', protocol: amqp }
  b: { host: hunter2@broker.example, protocl: nats }
  c: { host: 'broker.example?token=hunter2', protocol: ws }
