asyncapi: 3.0.0
x-loop: &loop
  inner: *loop
