asyncapi: 3.0.0
---
asyncapi: 3.0.0
