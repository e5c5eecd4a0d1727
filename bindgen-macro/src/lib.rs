//! The `asyncapi_bindings!` macro.
