//! Generated code against `memory://` and against servers, which `scripts/test` starts.

mod api;
mod solace;
mod aws;
mod suite;
mod support;
