asyncapi: 3.0.0
channels:
  orderPlaced: { address: a }
  order_placed: { address: b }
  c: { address: c, x-rust-name: not a name }
  d: { address: d, x-rust-name: twin }
  e: { address: e, x-rust-name: twin }
