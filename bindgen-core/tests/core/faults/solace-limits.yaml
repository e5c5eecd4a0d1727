asyncapi: 2.6.0
channels:
  orders:
    publish:
      bindings:
        solace:
          priority: 256
          destinations:
            - queue:
                name: orders & more
                topicSubscriptions:
                  - orders
                  - orders////////////////////////////////////////////////////////////////////////////////////////////////////////////////////////////////
