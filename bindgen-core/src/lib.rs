//! The generator: load, read, plan, emit.

#![allow(dead_code, unused_imports, unused_mut, reason = "the pipeline is not wired yet")]

mod credentials;
mod diagnostics;
mod docs;
mod load;
mod names;
mod options;
mod protocols;
mod read;

pub use diagnostics::{Diagnostic, Place, Severity};
pub use options::Options;
