Here is the document:

```yaml
asyncapi: 3.0.0
```
