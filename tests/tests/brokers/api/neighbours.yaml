asyncapi: 2.5.0
info: { title: No servers and one binding, version: 1.0.0 }
channels:
  shop/opened:
    subscribe: { operationId: announce }
  shop/{event}:
    parameters:
      event: { schema: { type: string } }
    publish:
      operationId: audit
      bindings:
        solace:
          destinations:
            - destinationType: queue
              queue: { name: audit }
