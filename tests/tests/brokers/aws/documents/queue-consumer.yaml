# The other side of queue-producer.yaml, with only a marker.
asyncapi: 2.6.0
info: { title: Mailer, version: 1.0.0 }
channels:
  signups:
    publish:
      operationId: welcome
      bindings: { sqs: {} }
      message: { $ref: './messages.yaml#/Signup' }
