# Publish and subscribe: the topic's owner.
asyncapi: 2.6.0
info: { title: Accounts, version: 1.0.0 }
channels:
  signups:
    bindings:
      sns:
        name: signups
        tags: { team: accounts }
    subscribe:
      operationId: announce
      bindings:
        sns:
          policy:
            statements:
              - { effect: Allow, principal: '*', action: 'SNS:Publish' }
      message: { $ref: './messages.yaml#/Signup' }
