//! `inspect`

use clap::Args;
use serde_json::Value as Json;

use crate::failure::Failure;
use crate::input::Input;
use crate::output;

#[derive(Args)]
pub(crate) struct Inspect {
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Inspect {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let inspection = self.input.bindings()?.inspection().to_json();
        output::print(&if self.json { format!("{inspection:#}\n") } else { table(&inspection) })
    }
}

fn table(inspection: &Json) -> String {
    let mut rows = vec![["OPERATION", "ACTION", "ADDRESS", "MESSAGES"].map(str::to_owned)];
    for operation in inspection["operations"].as_array().into_iter().flatten() {
        rows.push(["id", "action", "address", "messages"].map(|key| cell(&operation[key])));
    }
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let [first, second, third] = [0, 1, 2].map(|column| width(column).unwrap_or(0).min(80));
    let mut text = String::new();
    for [id, action, address, messages] in &rows {
        text += &format!("{id:first$}  {action:second$}  {address:third$}  {messages}\n");
    }
    text.push('\n');
    for key in ["queues", "exchanges", "topics", "message_types"] {
        text += &format!("{}: {}\n", key.replace('_', " "), cell(&inspection[key]));
    }
    text
}

fn cell(value: &Json) -> String {
    match value {
        Json::String(text) => text.replace(char::is_control, "\u{FFFD}"),
        Json::Array(items) if !items.is_empty() => {
            items.iter().map(cell).collect::<Vec<_>>().join(", ")
        }
        _ => "-".to_owned(),
    }
}
