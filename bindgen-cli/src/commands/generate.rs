//! `generate`

use std::path::PathBuf;

use clap::Args;

use crate::failure::Failure;
use crate::input::Input;
use crate::output;

#[derive(Args)]
pub(crate) struct Generate {
    /// Write to this file in place of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    input: Input,
}

impl Generate {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let source = self.input.bindings()?.source();
        match &self.out {
            Some(file) => output::save(file, &source),
            None => output::print(&source),
        }
    }
}
