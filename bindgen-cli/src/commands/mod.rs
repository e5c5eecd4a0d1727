//! One file for each command.

mod check;
mod generate;
mod inspect;

use clap::Subcommand;

use crate::failure::Failure;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write Rust that `include!` accepts inside a module
    Generate(generate::Generate),
    /// Report the document's problems
    Check(check::Check),
    /// List the document's operations and the broker's resources
    Inspect(inspect::Inspect),
}

impl Command {
    pub(crate) fn run(self) -> Result<(), Failure> {
        match self {
            Self::Generate(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Inspect(command) => command.run(),
        }
    }
}
