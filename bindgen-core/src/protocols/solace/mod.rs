//! Solace.

mod describe;
mod plan;
mod read;
mod sharing;

pub(crate) use plan::plan;
pub(super) use read::{operation, server};
