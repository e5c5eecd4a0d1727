asyncapi: 2.6.0
channels:
  orders:
    bindings:
      amqp:
        is: :routing_key
        exchange: { name: orders, type: Topic, auto_delete: 'false', durrable: true }
    subscribe:
      bindings:
        amqp:
          cc: audit
          priority: '5'
          mandatory: maybe
