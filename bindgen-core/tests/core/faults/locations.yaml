asyncapi: 2.6.0
channels:
  orders:
    publish:
      message:
        correlationId: { location: $message.headers#id }
    subscribe:
      message:
        name: other
        correlationId: { location: id }
