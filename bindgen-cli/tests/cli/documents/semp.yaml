asyncapi: 3.0.0
info: { title: Stock, version: 1.0.0 }
servers:
  broker: { host: '127.0.0.1:5672', protocol: solace, bindings: { solace: { msgVpn: shop } } }
channels:
  stock:
    address: stock/{depot}/{item}
    parameters: { depot: {}, item: {} }
    messages:
      count: { contentType: text/plain, payload: { type: string, pattern: '^\d{3} left$' } }
operations:
  reorder:
    action: receive
    channel: { $ref: '#/channels/stock' }
    bindings:
      solace:
        destinations:
          - destinationType: queue
            queue:
              name: '{stage}/reorder'
              accessType: nonexclusive
              topicSubscriptions: [stock/north/>, '!stock/north/test*']
              x-deadMsgQueue: dead
