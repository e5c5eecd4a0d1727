asyncapi: 3.0.0
servers:
  old:
    host: broker.example
    protocol: mqtt
    protocolVersion: 3.1.1
    bindings: { mqtt: { cleanSession: false, maximumPacketSize: 1200, lastWill: { topic: 'a/#' } } }
channels:
  wild: { address: 'a/+' }
  spaced: { address: 'a b' }
operations:
  one: { action: send, channel: { $ref: '#/channels/wild' }, bindings: { mqtt: { qos: 3, messageExpiryInterval: 5 } } }
  two: { action: receive, channel: { $ref: '#/channels/spaced' }, bindings: { nats: { queue: 'a b', subject: c } } }
