//! Generates bindings from `build.rs`.
