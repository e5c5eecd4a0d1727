asyncapi: 3.0.0
servers:
  main: { host: broker.example, protocol: kafka, bindings: { kafka: { schemaRegistryVendor: confluent } } }
channels:
  slash: { address: user/signedup }
  first: { bindings: { kafka: { topic: t, partitions: 3, configs: { retention.ms: -2 } } } }
  second:
    address: 'user.{id}'
    parameters: { id: {} }
    bindings: { kafka: { topic: t, partitions: 4 } }
operations:
  take: { action: receive, channel: { $ref: '#/channels/first' }, bindings: { kafka: { groupId: g, clientId: { type: string } } } }
  give: { action: send, channel: { $ref: '#/channels/first' }, bindings: { kafka: { groupId: { enum: [g] } } } }
