asyncapi: 2.6.0
servers:
  smf:
    url: tcp://broker.example:55555
    protocol: smf
    bindings:
      solace: { msgVpn: 'prod*' }
channels:
  orders/{id}:
    parameters:
      id: {}
    bindings:
      solace: { queue: orders }
    publish:
      bindings:
        solace:
          deliveryMode: direct
          dmqEligible: false
          timeToLive: 5000000000
          priority: { type: integer }
          destinations:
            - destinationType: Queue
              deliveryMode: direct
              queue:
                name: orders
                accessType: non-exclusive
                maxTtl: one hour
                topicSubscriptions: ['orders/*', 'orders/#', 'orders/{env}', '']
            - { destinationType: queue, deliveryMode: persistent }
            - { destinationType: topic, queue: { name: unused } }
