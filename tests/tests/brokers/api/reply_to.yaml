asyncapi: 2.6.0
info: { title: Replies through replyTo, version: 1.0.0 }
channels:
  lengths:
    bindings:
      amqp: { is: queue, queue: { name: lengths } }
    publish:
      operationId: measure
      bindings:
        amqp: { replyTo: results }
      message:
        name: Text
        payload: { type: string }
  results:
    bindings:
      amqp: { is: queue, queue: { name: results } }
    subscribe:
      operationId: report
      message:
        name: Length
        payload: { type: integer }
