asyncapi: 3.0.0
info: { title: Seeded schemas, version: 1.0.0 }
components:
  messages:
    Cases: { payload: { $ref: ./schema.json } }
