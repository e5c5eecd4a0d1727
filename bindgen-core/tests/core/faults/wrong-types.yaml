asyncapi: 2.6.0
channels:
  orders:
    publish:
      message: '#/components/messages/Order'
  invoices: [publish]
