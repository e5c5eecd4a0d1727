asyncapi: 3.0.0
channels:
  orders:
    bindings:
      sqs:
        queue:
          policy:
            statements:
              - principal: *
