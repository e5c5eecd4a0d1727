//! The document and the options, which every command takes and reports on in the same way.

use std::path::{Path, PathBuf};

use asyncapi_bindgen_core::{Bindings, Options, Outcome, compile};
use clap::Args;

use crate::failure::Failure;
use crate::output;

#[derive(Args)]
pub(crate) struct Input {
    /// The AsyncAPI document, in YAML or JSON
    #[arg(value_name = "DOC")]
    pub(crate) document: PathBuf,
    /// Read references that start with URL from the folder DIR
    #[arg(long, value_name = "URL=DIR", value_parser = pair)]
    map: Vec<(String, String)>,
    /// Choose the Rust name for one of the document's names
    #[arg(long, value_name = "NAME=RUST_NAME", value_parser = pair)]
    rename: Vec<(String, String)>,
    /// Silence the warnings with this code
    #[arg(long, value_name = "CODE", value_delimiter = ',')]
    allow: Vec<String>,
    /// Make the other warnings errors
    #[arg(long)]
    deny_warnings: bool,
    /// Check payloads against their schemas on send and on receive
    #[arg(long)]
    validate: bool,
    /// Add a derive to the types generated from schemas
    #[arg(long, value_name = "PATH", value_delimiter = ',')]
    derive: Vec<String>,
    /// Use your type for a schema
    #[arg(long, value_name = "SCHEMA=TYPE", value_parser = pair)]
    schema_type: Vec<(String, String)>,
    /// Use your type for a format
    #[arg(long, value_name = "FORMAT=TYPE", value_parser = pair)]
    format_type: Vec<(String, String)>,
    /// Generate types and constants, but no producers or consumers
    #[arg(long)]
    types_only: bool,
    /// The Rust path by which generated code reaches the runtime
    #[arg(long, value_name = "PATH")]
    runtime_path: Option<String>,
}

/// Splits at the last `=`, since a URL or an address may hold one.
fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.rsplit_once('=').ok_or("expected two parts with `=` between them")?;
    Ok((key.to_owned(), value.to_owned()))
}

impl Input {
    fn options(&self) -> Options {
        let mut options = Options::new()
            .deny_warnings(self.deny_warnings)
            .validate(self.validate)
            .types_only(self.types_only);
        options = self.map.iter().fold(options, |o, (url, folder)| o.map(url, folder));
        options = self.rename.iter().fold(options, |o, (from, to)| o.rename(from, to));
        options = self.schema_type.iter().fold(options, |o, (name, ty)| o.schema_type(name, ty));
        options = self.format_type.iter().fold(options, |o, (name, ty)| o.format_type(name, ty));
        options = self.allow.iter().fold(options, Options::allow);
        options = self.derive.iter().fold(options, Options::derive);
        self.runtime_path.iter().fold(options, Options::runtime_path)
    }

    /// Runs the generator, and shows nothing.
    pub(crate) fn compile(&self) -> Outcome {
        compile(Path::new(""), &self.document, &self.options())
    }

    /// Runs the generator and shows its diagnostics.
    pub(crate) fn bindings(&self) -> Result<Bindings, Failure> {
        let outcome = self.compile();
        let report: String = outcome.diagnostics().iter().map(|d| format!("{d}\n\n")).collect();
        output::note(&report);
        let misused = outcome.diagnostics().iter().any(|problem| problem.code == "invalid-option");
        outcome.into_bindings().ok_or(if misused { Failure::Usage } else { Failure::Document })
    }
}
