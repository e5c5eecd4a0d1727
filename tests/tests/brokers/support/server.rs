//! A server of one test's own, which it may kill and restart.

use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) struct PrivateServer {
    name: &'static str,
    folder: PathBuf,
}

impl PrivateServer {
    /// Starts a new instance of `scripts/servers/NAME.sh`.
    pub(crate) async fn start(name: &'static str) -> Self {
        let folder = Path::new(&super::variable("BINDGEN_TEST_STATE")).join(super::unique(name));
        let server = Self { name, folder };
        server.restart().await;
        server
    }

    /// What the plug-in provides under this name for this instance.
    pub(crate) fn variable(&self, name: &str) -> String {
        let all = std::fs::read_to_string(self.folder.join("env")).unwrap();
        let value = all.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        value.unwrap_or_else(|| panic!("{} provides no {name}", self.name)).to_owned()
    }

    /// Kills it, as a crash would.
    pub(crate) async fn kill(&self) {
        self.run("kill").await;
    }

    /// Starts it after `kill`, with the same ports and data, and waits until it is ready.
    pub(crate) async fn restart(&self) {
        self.run("start").await;
    }

    fn command(&self, action: &str) -> Command {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/server"));
        command.arg(action).arg(&self.folder).arg(self.name);
        command
    }

    async fn run(&self, action: &str) {
        let status = tokio::process::Command::from(self.command(action)).status().await.unwrap();
        assert!(status.success(), "could not {action} {}", self.name);
    }
}

impl Drop for PrivateServer {
    fn drop(&mut self) {
        // If this fails, `scripts/test` stops it at the end.
        let _ = self.command("kill").status();
    }
}
