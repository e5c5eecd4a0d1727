asyncapi: 3.0.0
info: { title: Parcels, version: 1.0.0 }
servers:
  local: { host: '127.0.0.1:5672', protocol: amqp }
channels:
  parcels:
    address: parcel.{depot}.sent
    parameters: { depot: { enum: [north, south] } }
    messages:
      parcel:
        payload: { required: [id], properties: { id: { type: string, format: uuid } } }
        headers: { required: [attempt], properties: { attempt: { type: integer, minimum: 2 } } }
    bindings:
      amqp:
        is: routingKey
        exchange: { name: parcels, type: direct, x-arguments: { alternate-exchange: failures } }
        x-queue:
          name: sorting
          x-arguments: { x-max-priority: 5, x-dead-letter-exchange: failures }
          x-bindings: [{ exchange: amq.headers, arguments: { x-match: any, urgent: true } }]
  failures:
    address: failures
    bindings:
      amqp:
        is: routingKey
        exchange: { name: failures, type: fanout }
        x-queue: { name: failed, x-arguments: { x-queue-type: quorum } }
  scans:
    address: scan.{device}
    parameters: { device: {} }
    bindings:
      amqp:
        is: routingKey
        exchange: { name: scans, type: topic, vhost: second }
        x-queue: { name: live, exclusive: true, vhost: second }
operations:
  sort: { action: receive, channel: { $ref: '#/channels/parcels' } }
  mend: { action: receive, channel: { $ref: '#/channels/failures' } }
  watch: { action: receive, channel: { $ref: '#/channels/scans' } }
