//! `inspect`

use clap::Args;
use serde_json::Value as Json;

use crate::failure::Failure;
use crate::input::Input;
use crate::output;

const EXAMPLES: &str = "\
Examples:
  asyncapi-bindgen inspect orders.yaml
  asyncapi-bindgen inspect orders.yaml --json | jq .queues";

/// Each column's heading, and its key in the JSON.
const COLUMNS: [(&str, &str); 6] = [
    ("OPERATION", "id"),
    ("RUST NAME", "rust_name"),
    ("ACTION", "action"),
    ("ADDRESS", "address"),
    ("MESSAGES", "messages"),
    ("ROUTE", "route"),
];

/// A longer cell pushes the rest of its own row aside, and widens no other.
const WIDEST_COLUMN: usize = 60;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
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
        output::print(if self.json { format!("{inspection:#}\n") } else { table(&inspection) })
    }
}

fn table(inspection: &Json) -> String {
    let mut rows = vec![COLUMNS.map(|(heading, _)| heading.to_owned())];
    for operation in inspection["operations"].as_array().into_iter().flatten() {
        rows.push(COLUMNS.map(|(_, key)| cell(&operation[key])));
    }
    let widths: [usize; COLUMNS.len()] = std::array::from_fn(|column| {
        let lengths = rows.iter().map(|row| row[column].chars().count());
        lengths.max().unwrap_or(0).min(WIDEST_COLUMN)
    });
    let mut text = String::new();
    for row in &rows {
        let cells: Vec<_> =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        text.extend([cells.join("  ").trim_end(), "\n"]);
    }
    text.push('\n');
    for key in ["queues", "exchanges", "topics", "message_types"] {
        text += &format!("{}: {}\n", key.replace('_', " "), cell(&inspection[key]));
    }
    text
}

fn cell(value: &Json) -> String {
    match value {
        Json::String(text) => output::visible(text),
        Json::Array(items) if !items.is_empty() => {
            items.iter().map(cell).collect::<Vec<_>>().join(", ")
        }
        _ => "-".to_owned(),
    }
}
