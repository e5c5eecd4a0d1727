Signup:
  contentType: application/json
  headers:
    type: object
    properties:
      reason: { type: string }
      age: { type: integer }
  payload:
    type: object
    required: [user]
    properties:
      user: { type: string }
