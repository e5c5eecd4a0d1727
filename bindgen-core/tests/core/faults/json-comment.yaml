{
  "asyncapi": "3.0.0",
  "x-list": [ // a comment
    "a"]
}
