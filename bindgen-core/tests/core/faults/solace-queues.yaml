asyncapi: 3.0.0
channels:
  orders: { address: orders }
  refunds: { address: refunds }
  audit: { address: audit/> }
operations:
  bill:
    action: receive
    channel: { $ref: '#/channels/orders' }
    bindings:
      solace:
        destinations:
          - queue: { name: work, accessType: exclusive, topicSubscriptions: [orders, stock] }
  ship:
    action: receive
    channel: { $ref: '#/channels/orders' }
    bindings:
      solace:
        destinations:
          - queue: { name: work, accessType: nonexclusive, topicSubscriptions: [orders, stock] }
  refund:
    action: receive
    channel: { $ref: '#/channels/refunds' }
    bindings:
      solace:
        destinations:
          - queue: { name: work, topicSubscriptions: [orders] }
  audit:
    action: send
    channel: { $ref: '#/channels/audit' }
    bindings:
      solace: {}
