//! The `asyncapi-bindgen` program.

fn main() {}
