//! SQS requests, as the tests count them between the SDK and an emulator.

use std::process::Command;

use crate::measure::output;
use crate::table::{Goal, line};
use crate::{Result, repository};

/// A request to send, one to receive and one to delete, for each of 1,000 messages.
const UNBATCHED: f64 = 3000.0;

pub fn run() -> Result {
    let tests = [
        ("a_batch_and_a_loop", "`send_batch` and a loop"),
        ("concurrent_sends_and_a_service", "concurrent sends and `serve`"),
    ];
    for (test, way) in tests {
        let mut cargo = Command::new("cargo");
        cargo.args(["test", "--package", "asyncapi-bindgen-tests", "--features", "aws"]);
        cargo.args(["--test", "brokers", "--", "--ignored", "--show-output"]);
        cargo.arg(format!("aws::requests::{test}"));
        let (printed, _) = output(cargo.current_dir(repository()))?;
        let count = printed.lines().find_map(|line| line.split_once(" requests: ")?.0.parse().ok());
        let count = count.ok_or_else(|| format!("the test `{test}` printed no count"))?;
        let measure = format!("SQS, 1,000 messages by {way}, beside unbatched");
        line(&measure, "requests", (count, UNBATCHED), Goal::Limit(330.0));
    }
    Ok(())
}
