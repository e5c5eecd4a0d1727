//! `generate`

use std::path::{Path, PathBuf};

use clap::Args;

use crate::failure::Failure;
use crate::input::Input;
use crate::{output, source};

const EXAMPLES: &str = "\
Examples:
  asyncapi-bindgen generate orders.yaml --out src/api.rs
  asyncapi-bindgen generate orders.yaml --out src/api.rs --check";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Generate {
    /// Write to this file in place of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write nothing, and fail if FILE is missing or out of date
    #[arg(long, requires = "out")]
    check: bool,
    #[command(flatten)]
    input: Input,
}

impl Generate {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let source = source::spaced(&self.input.bindings()?.source());
        match &self.out {
            Some(file) if self.check => check_fresh(file, source.as_bytes()),
            Some(file) => output::save(file, source.as_bytes()),
            None => output::print(source),
        }
    }
}

/// Fails unless `file` holds `wanted`.
pub(super) fn check_fresh(file: &Path, wanted: &[u8]) -> Result<(), Failure> {
    let state = match output::existing(file)? {
        Some(found) if output::essence(&found).eq(output::essence(wanted)) => return Ok(()),
        Some(_) => "out of date",
        None => "missing",
    };
    let problem = format_args!("{} is {state}", file.display());
    Err(Failure::error(problem, "run the same command without `--check`"))
}
