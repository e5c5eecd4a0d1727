asyncapi: 3.0.0
channels:
  orders:
    messages:
      placed: { $ref: '#/components/messages/OrderPlcaed' }
      paid:
        $ref: #/components/messages/OrderPaid
components:
  messages:
    OrderPlaced: {}
