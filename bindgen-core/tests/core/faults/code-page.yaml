asyncapi: 3.0.0
info:
  title: Café
