# Two topics that deliver to one queue, and a queue whose payload is SNS's envelope.
asyncapi: 3.0.0
info: { title: Funnel, version: 1.0.0 }
defaultContentType: application/json
channels:
  counts:
    address: counts
    messages:
      count: { payload: { type: integer } }
  flags:
    address: flags/{shop}
    parameters: { shop: {} }
    bindings:
      sns: { name: flags }
    messages:
      flag: { payload: { type: boolean } }
  archive:
    address: archive
    bindings: { sqs: {} }
    messages:
      notification:
        payload:
          type: object
          required: [Message]
          properties:
            Message: { type: string }
            TopicArn: { type: string }
operations:
  count:
    action: receive
    channel: { $ref: '#/channels/counts' }
    bindings:
      sns:
        deliveryPolicy: { minDelayTarget: 5, numRetries: 4, backoffFunction: linear }
        consumers:
          - protocol: sqs
            endpoint: { name: inbox }
            rawMessageDelivery: true
            redrivePolicy: { deadLetterQueue: { name: elsewhere } }
          - protocol: sms
            endpoint: { phone: '+15555550100' }
            rawMessageDelivery: false
            displayName: Counts
  flag:
    action: receive
    channel: { $ref: '#/channels/flags' }
    bindings:
      sns:
        consumers:
          - { protocol: sqs, endpoint: { name: inbox }, rawMessageDelivery: false }
  archive: { action: receive, channel: { $ref: '#/channels/archive' } }
