asyncapi: 3.0.0
info: { title: Options, version: 1.0.0 }
components:
  messages:
    Visit:
      payload:
        required: [from, port, kind]
        properties:
          from: { type: string, format: ipv4 }
          port: { $ref: '#/components/schemas/Port', description: Where it came in. }
          kind: { enum: [first, again] }
  schemas:
    Port: { type: integer }
