//! `diagram`

use clap::Args;

use crate::failure::Failure;
use crate::input::Input;
use crate::{diagram, output};

const EXAMPLES: &str = "\
Examples:
  asyncapi-bindgen diagram orders.yaml > orders.mmd";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Diagram {
    #[command(flatten)]
    input: Input,
}

impl Diagram {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let (text, gap) = diagram::of(&self.input.bindings()?.inspection()).to_mermaid();
        self.input.settings.warn(gap)?;
        output::print(text)
    }
}
