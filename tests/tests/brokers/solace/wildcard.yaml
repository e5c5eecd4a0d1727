# The case of the binding specification's second example: a subscription wider than the address.
asyncapi: 2.6.0
info: { title: Staff news, version: 1.0.0 }
channels:
  person/{personId}/{eventType}:
    parameters:
      personId: { schema: { type: string } }
      eventType: { schema: { type: string } }
    publish:
      operationId: follow
      message:
        name: News
        contentType: application/json
        payload: { type: string }
      bindings:
        solace:
          bindingVersion: 0.2.0
          destinations:
            - { destinationType: topic, topicSubscriptions: [person/>] }
