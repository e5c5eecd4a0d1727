//! The generator: load, read, plan, emit.

mod credentials;
mod diagnostics;
mod docs;
mod emit;
mod load;
mod names;
mod options;
mod pipeline;
mod plan;
mod protocols;
mod read;
mod types;

pub use diagnostics::{Diagnostic, Place, Severity};
pub use options::Options;
pub use pipeline::{Bindings, Outcome, compile, compile_text};
pub use plan::{InspectedMessage, InspectedOperation, Inspection};
