//! An independent client in Python.

use std::path::Path;
use std::process::Stdio;

use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};

/// A script that answers each line of JSON on its input with one line of JSON.
pub(crate) struct Peer {
    _process: Child,
    input: ChildStdin,
    output: Lines<BufReader<ChildStdout>>,
}

impl Peer {
    /// `script` is relative to `tests/tests/brokers`.
    pub(crate) fn start(script: &str, arguments: &[&str]) -> Self {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/brokers").join(script);
        let mut process = Command::new(super::variable("BINDGEN_TEST_PYTHON"))
            .args(["-B", "-u"])
            .arg(script)
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .expect("Python starts");
        let input = process.stdin.take().unwrap();
        let output = BufReader::new(process.stdout.take().unwrap()).lines();
        Self { _process: process, input, output }
    }

    pub(crate) async fn call(&mut self, request: Value) -> Value {
        self.input.write_all(format!("{request}\n").as_bytes()).await.unwrap();
        let answer = tokio::time::timeout(super::PATIENCE * 2, self.output.next_line()).await;
        let answer = answer.unwrap_or_else(|_| panic!("the peer does not answer {request}"));
        let answer = answer.unwrap().unwrap_or_else(|| panic!("the peer failed on {request}"));
        serde_json::from_str(&answer).unwrap()
    }
}
