# The other side of topic-producer.yaml: one raw subscription and one with the envelope.
asyncapi: 3.0.0
info: { title: Mailer, version: 1.0.0 }
channels:
  signups:
    address: signups
    messages:
      signup: { $ref: './messages.yaml#/Signup' }
operations:
  welcome:
    action: receive
    channel: { $ref: '#/channels/signups' }
    bindings:
      sns:
        consumers:
          - protocol: sqs
            endpoint: { name: welcomes }
            rawMessageDelivery: true
            filterPolicy:
              reason: [{ anything-but: password-reset }]
            redrivePolicy:
              deadLetterQueue: { name: undelivered }
      sqs:
        queues:
          - name: welcomes
            fifoQueue: false
            receiveMessageWaitTime: 4
            policy:
              statements:
                - { effect: Allow, principal: '111122223333', action: 'sqs:ReceiveMessage' }
          - { name: undelivered, fifoQueue: false, messageRetentionPeriod: 1209600 }
  audit:
    action: receive
    channel: { $ref: '#/channels/signups' }
    bindings:
      sns:
        consumers:
          - protocol: sqs
            endpoint: { name: audit }
            rawMessageDelivery: false
            filterPolicyScope: MessageBody
            filterPolicy:
              user: [{ prefix: a }]
