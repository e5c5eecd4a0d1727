//! MQTT.

mod plan;
mod read;

pub(crate) use plan::plan;
pub(super) use read::{message, operation, server};
