asyncapi: 3.0.0
info: { title: Rules, version: 1.0.0 }
channels:
  times:
    bindings:
      sqs:
        queue:
          name: times
          deliveryDelay: 901
          visibilityTimeout: 43201
          receiveMessageWaitTime: 21
          messageRetentionPeriod: 59
          redrivePolicy: { deadLetterQueue: { name: times }, maxReceiveCount: 0 }
  ledger:
    bindings:
      sqs:
        queue:
          name: ledger.fifo
          fifoQueue: true
          fifoThroughputLimit: perMessageGroupId
          redrivePolicy: { deadLetterQueue: { name: ledger-dlq } }
        deadLetterQueue: { name: ledger-dlq, fifoQueue: false }
  news:
    bindings:
      sns: { name: news, ordering: { type: standard } }
operations:
  read:
    action: receive
    channel: { $ref: '#/channels/news' }
    bindings:
      sns:
        consumers:
          - protocol: sqs
            endpoint: { name: ledger.fifo }
            filterPolicy: { price: [{ numeric: ['~', 3] }] }
