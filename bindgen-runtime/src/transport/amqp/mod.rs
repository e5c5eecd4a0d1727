//! AMQP 0-9-1. The rules here serve both `memory://` and the client for real brokers.

#[cfg(feature = "amqp")]
pub(crate) mod client;
pub(super) mod intake;
pub(super) mod publication;

use std::sync::Arc;

use super::{Link, Mode};
use crate::model::amqp::{MAX_NAME_BYTES, Route, Topology};
use crate::model::{self, Action, Table, Value};
use crate::{Error, ErrorKind, Result};

pub(super) fn route_of(link: &Link) -> Result<&Route> {
    match &link.route {
        model::Route::Amqp(route) => Ok(route),
        other => {
            let problem = format!("an AMQP broker cannot carry {}", other.title());
            Err(Error::new(ErrorKind::Unsupported, problem))
        }
    }
}

/// What one side declares: all that has a name by now, but no exclusive queue of the other side.
pub(super) fn topology_of(links: &[Arc<Link>], mode: Mode) -> Result<Topology> {
    let (mut routes, mut consumed) = (Vec::new(), Vec::new());
    for link in links {
        let route = route_of(link)?;
        routes.push(route);
        if link.action() == Some(Action::Receive) && !route.own_queue {
            consumed.push(route);
        }
    }
    let ours = Topology::of(consumed).queues;
    let mut topology = Topology::of(routes).without_placeholders();
    topology.remove_queues(|queue| queue.exclusive && !ours.contains(queue));
    if mode == Mode::Verify {
        // These come and go with their consumers, so they may well be missing.
        topology.exchanges.retain(|exchange| !exchange.auto_delete);
        topology.queues.retain(|queue| !queue.auto_delete && !queue.exclusive);
    }
    check_names(&topology)?;
    Ok(topology)
}

/// The document's names were checked when it was read, but names given at run time were not.
fn check_names(topology: &Topology) -> Result<()> {
    for exchange in &topology.exchanges {
        check_length("the exchange name", exchange.name.as_str())?;
    }
    for queue in &topology.queues {
        check_length("the queue name", queue.name.as_str())?;
    }
    topology.bindings.iter().try_for_each(|one| check_length("the binding key", one.key.as_str()))
}

fn check_length(what: &str, text: &str) -> Result<()> {
    if text.len() <= MAX_NAME_BYTES {
        return Ok(());
    }
    let start: String = text.chars().take(40).collect();
    Err(invalid(format!(
        "{what} `{start}…` is {} bytes long; AMQP allows {MAX_NAME_BYTES}",
        text.len()
    )))
}

fn invalid(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, problem)
}

/// The keys in the header `CC` or `BCC`.
pub(super) fn keys_in<'a>(headers: &'a Table, name: &str) -> impl Iterator<Item = &'a str> {
    let keys = match headers.get(name) {
        Some(Value::List(keys)) => keys.as_slice(),
        _ => &[],
    };
    keys.iter().filter_map(Value::as_str)
}

/// `kind` is `queue` or `exchange`.
pub(super) fn missing(kind: &str, name: &str) -> Error {
    let problem = format!("the {kind} `{name}` does not exist; call `declare`, or create it");
    Error::new(ErrorKind::Topology, problem)
}

/// `how` names the flag or argument, with both of its values.
pub(super) fn mismatch(kind: &str, name: &str, how: &str) -> Error {
    let problem = format!(
        "the {kind} `{name}` differs from the document: {how}; change the document, or delete the \
         {kind} and declare it again"
    );
    Error::new(ErrorKind::Topology, problem)
}
