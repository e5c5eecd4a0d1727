# Point to point, where the producer owns the queue.
asyncapi: 2.6.0
info: { title: Accounts, version: 1.0.0 }
channels:
  signups:
    bindings:
      sqs:
        queue:
          name: signups-queue
          fifoQueue: false
          deliveryDelay: 0
          visibilityTimeout: 45
          receiveMessageWaitTime: 4
          messageRetentionPeriod: 3600
          tags: { team: accounts, tier: 1 }
          redrivePolicy:
            deadLetterQueue: { name: signups-dlq }
            maxReceiveCount: 3
          policy:
            statements:
              - { effect: Allow, principal: '*', action: 'Sqs:SendMessage' }
              - effect: Deny
                principal: { AWS: ['111122223333', '444455556666'] }
                action: ['sqs:ReceiveMessage', 'sqs:PurgeQueue']
                condition: { Bool: { 'aws:SecureTransport': 'false' } }
        deadLetterQueue: { name: signups-dlq, fifoQueue: false, messageRetentionPeriod: 1209600 }
    subscribe:
      operationId: announce
      bindings: { sqs: {} }
      message: { $ref: './messages.yaml#/Signup' }
