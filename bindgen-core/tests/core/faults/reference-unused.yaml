asyncapi: 3.0.0
components:
  messages:
    Old: { $ref: '#/components/messages/Gone' }
  schemas:
    Older: { $ref: '#/components/schemas/Gone' }
