asyncapi: 3.0.0
channels:
  orders:
    $ref: '#/components/channels/base'
    description: Prose is no fault.
    address: orders
components:
  channels:
    base: { address: base }
