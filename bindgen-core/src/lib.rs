//! The generator: load, read, plan, emit.
//!
//! Use it through the macro, the build helper or the command line. Its hidden items serve only
//! those, which pin this crate's exact version; they may change.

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
#[doc(hidden)]
pub use pipeline::{Bindings, Outcome, compile, compile_text};
#[doc(hidden)]
pub use plan::{InspectedMessage, InspectedOperation, Inspection};
