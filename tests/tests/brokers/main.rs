//! Generated code against `memory://` and against servers, which `scripts/test` starts.

mod amqp;
mod api;
mod aws;
mod solace;
mod suite;
mod support;
