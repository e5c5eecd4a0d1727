# Channels with no messages, most of which are told apart only by their servers and addresses.
asyncapi: 3.0.0
info: { title: Raw, version: 1.0.0 }
servers:
  queues: { host: 'localhost:4566', protocol: sqs }
  topics: { host: 'localhost:4566', protocol: sns }
channels:
  queue: { address: plain, servers: [{ $ref: '#/servers/queues' }] }
  topic: { address: news, servers: [{ $ref: '#/servers/topics' }] }
  byArn: { address: 'arn:aws:sqs:us-east-1:123456789012:by-arn' }
  regional:
    address: orders-{region}
    servers: [{ $ref: '#/servers/queues' }]
    parameters:
      region: { enum: [eu, us] }
  brief:
    address: brief
    bindings:
      sqs:
        queue: { name: brief, fifoQueue: false, visibilityTimeout: 1 }
operations:
  queue: { action: receive, channel: { $ref: '#/channels/queue' } }
  topic: { action: receive, channel: { $ref: '#/channels/topic' } }
  byArn: { action: receive, channel: { $ref: '#/channels/byArn' } }
  regional: { action: receive, channel: { $ref: '#/channels/regional' } }
  brief: { action: receive, channel: { $ref: '#/channels/brief' } }
