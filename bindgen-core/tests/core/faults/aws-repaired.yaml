asyncapi: 2.6.0
info: { title: Repairs, version: 1.0.0 }
servers:
  aws: { url: sqs.eu-west-1.amazonaws.com, protocol: sqs }
channels:
  user/left: {}
  ledger:
    bindings:
      sqs:
        queue: { name: ledger, fifoQueue: true }
        deadLetterQueue: { name: ledger-dlq.fifo, fifoQueue: true }
  mail:
    bindings:
      sqs:
        queue:
          name: mail.out
          deduplicationScope: queue
          policy:
            Statements:
              - { effect: Allow, principal: '*', action: 'sqs:SendMessage' }
              - { effect: Allow, principal: '*', notAction: 'sqs:PurgeQueue' }
  joined:
    publish:
      bindings:
        sns:
          consumers:
            - protocol: sqs
              endpoint: { name: joined-queue }
              filterPolicy:
                attributes:
                  reason: { anything-but: reset }
              redrivePolicy:
                deadLetterQueue: { name: joined-queue-dlq }
                maxReceiveCount: 3
            - { protocol: https, endpoint: { url: 'https://me:hunter2@hooks.example/in' } }
        sqs:
          queues:
            - { name: joined-queue, fifoQueue: false }
            - { name: joined-dlq, fifoQueue: false }
