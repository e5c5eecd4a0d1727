//! What tests against servers share. `scripts/test` starts the servers and sets their variables.

#![allow(dead_code, unused_imports, reason = "each transport's tests use only a part")]

mod peer;
mod proxy;
mod server;
pub(crate) mod topics;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

pub(crate) use peer::Peer;
pub(crate) use proxy::Proxy;
pub(crate) use server::PrivateServer;

/// How long to wait for what must happen; generous, for a loaded machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// A variable that `scripts/test` sets. Without it the test fails, rather than passing untried.
pub(crate) fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run `scripts/test`"))
}

/// A name that no other test uses.
pub(crate) fn unique(stem: &str) -> String {
    format!("{stem}{:x}", RandomState::new().hash_one(()))
}

pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("waited in vain")
}

/// Waits until `holds` is true.
pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !holds().await {
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}
