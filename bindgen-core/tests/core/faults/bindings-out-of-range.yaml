asyncapi: 2.6.0
channels:
  orders:
    bindings:
      amqp:
        exchange:
          name: éééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééééé
    subscribe:
      bindings:
        amqp:
          deliveryMode: 3
          expiration: -1
