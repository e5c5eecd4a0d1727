//! Generated code against `memory://` and against servers, which `scripts/test` starts.

mod api;
mod suite;
