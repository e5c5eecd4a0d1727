asyncapi: 3.0.0
info: { title: One queue whose key is not either channel's address, version: 1.0.0 }
channels:
  starts:
    address: starts/{line}
    parameters: &line { line: { enum: [north, south] } }
    messages:
      start: { payload: { required: [speed], properties: { speed: { type: integer } } } }
    bindings: &jobs
      amqp: { is: queue, queue: { name: 'jobs.{line}' } }
  stops:
    address: stops/{line}
    parameters: *line
    messages:
      stop: { payload: { required: [reason], properties: { reason: { type: string } } } }
    bindings: *jobs
operations:
  start: { action: receive, channel: { $ref: '#/channels/starts' } }
  stop: { action: receive, channel: { $ref: '#/channels/stops' } }
