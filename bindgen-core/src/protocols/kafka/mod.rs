//! Kafka.

mod plan;
mod read;

pub(crate) use plan::{address, plan};
pub(super) use read::{channel, message, operation, server};
