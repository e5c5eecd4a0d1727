# One document with both sides of a FIFO queue, and a FIFO topic.
asyncapi: 3.0.0
info: { title: Ledger, version: 1.0.0 }
channels:
  entries:
    address: entries
    bindings:
      sqs:
        queue:
          name: entries.fifo
          fifoQueue: true
          deduplicationScope: messageGroup
          fifoThroughputLimit: perMessageGroupId
          redrivePolicy: { deadLetterQueue: { name: entries-dlq.fifo } }
        deadLetterQueue: { name: entries-dlq.fifo, fifoQueue: true }
    messages:
      entry: { contentType: application/json, payload: { type: integer } }
  prices:
    address: prices
    bindings:
      sns:
        name: prices.fifo
        ordering: { type: FIFO, contentBasedDeduplication: true }
    messages:
      entry: { $ref: '#/channels/entries/messages/entry' }
operations:
  post: { action: send, channel: { $ref: '#/channels/entries' } }
  book: { action: receive, channel: { $ref: '#/channels/entries' } }
  quote: { action: send, channel: { $ref: '#/channels/prices' } }
