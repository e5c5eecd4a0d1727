# The case of the binding specification's first example: one operation, and a queue per event.
asyncapi: 2.6.0
info: { title: Staff records, version: 1.0.0 }
channels:
  person/{personId}/{eventType}:
    parameters:
      personId: { schema: { type: string } }
      eventType: { schema: { type: string } }
    publish:
      operationId: recordChange
      message:
        name: Change
        contentType: application/json
        payload: { type: string }
      bindings:
        solace:
          bindingVersion: 0.2.0
          destinations:
            - destinationType: queue
              queue: { name: Hires, topicSubscriptions: [person/*/created] }
            - destinationType: queue
              queue: { name: Amendments, topicSubscriptions: [person/*/updated] }
