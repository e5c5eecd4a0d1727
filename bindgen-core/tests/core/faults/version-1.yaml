asyncapi: 1.2.0
topics: {}
