asyncapi: 3.0.0
info: { title: Orders, version: 1.0.0 }
channels:
  orders:
    address: orders
    messages:
      order: { payload: { required: [id], properties: { id: { type: integer } } } }
    bindings:
      sns:
        name: orders-{stage}.fifo
        ordering: { type: FIFO, contentBasedDeduplication: true }
        tags: { team: shop }
        policy:
          statements: [{ effect: Allow, principal: '123456789012', action: 'sns:Publish' }]
  audit:
    address: audit
    bindings:
      sqs:
        queue:
          name: 'arn:aws:sqs:eu-west-1:123456789012:audit'
          fifoQueue: false
          redrivePolicy: { deadLetterQueue: { name: central-failures } }
  tenants:
    address: tenant-{id}
    parameters: { id: {} }
    bindings: { sqs: {} }
operations:
  bill:
    action: receive
    channel: { $ref: '#/channels/orders' }
    bindings:
      sns:
        consumers:
          - protocol: sqs
            endpoint: { name: billing.fifo }
            rawMessageDelivery: true
            filterPolicy: { region: [eu, us] }
      sqs:
        queues:
          - name: billing.fifo
            fifoQueue: true
            visibilityTimeout: 60
            deliveryDelay: 1
            redrivePolicy: { deadLetterQueue: { name: unbilled.fifo }, maxReceiveCount: 3 }
          - { name: unbilled.fifo, fifoQueue: true }
  record: { action: send, channel: { $ref: '#/channels/audit' } }
  notify: { action: send, channel: { $ref: '#/channels/tenants' } }
