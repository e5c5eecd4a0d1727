//! `check`

use clap::Args;

use crate::failure::Failure;
use crate::input::Input;

#[derive(Args)]
pub(crate) struct Check {
    #[command(flatten)]
    input: Input,
}

impl Check {
    pub(crate) fn run(self) -> Result<(), Failure> {
        self.input.bindings().map(drop)
    }
}
