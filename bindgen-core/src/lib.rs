//! The generator: load, read, plan, emit.

#![allow(dead_code, unused_imports, unused_mut, reason = "the pipeline is not wired yet")]

mod credentials;
mod diagnostics;
mod docs;
mod load;
mod names;
mod options;
mod pipeline;
mod protocols;
mod read;

pub use diagnostics::{Diagnostic, Place, Severity};
pub use options::Options;
pub use pipeline::{Bindings, Outcome, compile, compile_text};
pub use plan::Inspection;

// Once `types` is here, replace these two with `mod plan;` and `mod emit;`.
mod plan {
    pub(crate) struct Api;

    /// The operations and the broker's resources.
    pub struct Inspection;

    impl Inspection {
        /// As JSON.
        pub fn to_json(&self) -> serde_json::Value {
            serde_json::Value::Null
        }
    }

    impl Api {
        pub(crate) fn inspection(&self) -> Inspection {
            Inspection
        }
    }

    pub(crate) fn plan<D, O, P>(_document: &D, _options: &O, _diagnostics: &mut P) -> Api {
        Api
    }
}

mod emit {
    pub(crate) fn emit(_api: &crate::plan::Api) -> proc_macro2::TokenStream {
        quote::quote!(::core::compile_error!("the emitter is not wired yet");)
    }
}
