asyncapi: 3.0.0
info: { title: Plant, version: 1.0.0 }
servers:
  main: { host: 127.0.0.1, protocol: kafka }
channels:
  readings:
    messages:
      reading:
        payload: { type: integer }
        bindings: { kafka: { key: { type: string } } }
    bindings:
      kafka:
        topic: readings
        partitions: 3
        replicas: 1
        topicConfiguration: { cleanup.policy: [delete], retention.ms: 86400000 }
  alarms:
    address: alarms/{line}
    parameters: { line: {} }
    bindings: { kafka: { topic: alarms, partitions: 1 } }
  doubling:
    address: double
    messages:
      number: { payload: { type: integer } }
operations:
  record:
    action: receive
    channel: { $ref: '#/channels/readings' }
    bindings: { kafka: { groupId: { enum: [recorders] }, clientId: gateway } }
  alarm:
    action: send
    channel: { $ref: '#/channels/alarms' }
  double:
    action: receive
    channel: { $ref: '#/channels/doubling' }
    reply: { messages: [{ $ref: '#/channels/doubling/messages/number' }] }
