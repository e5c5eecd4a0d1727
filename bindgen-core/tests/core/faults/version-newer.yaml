asyncapi: 3.2.0
