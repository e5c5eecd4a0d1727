//! The connections to one virtual host, and what has been declared on it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use lapin::Connection;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};

use super::admin::Admin;
use super::dialer::Dialer;
use crate::backoff::Backoff;
use crate::future::unless;
use crate::model::amqp::{Binding, Topology};
use crate::sync::lock;
use crate::transport::Mode;
use crate::{Error, ErrorKind, Result};

/// How long to wait for consumers that are leaving or coming back.
const PATIENCE: Duration = Duration::from_secs(3);

/// A broker that is short of memory stops reading from connections that publish. Acknowledgements
/// are what frees its memory, so they go over a connection that never does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Also declares, since an exclusive queue belongs to the connection that declared it.
    Consuming,
    Publishing,
}

#[derive(Default)]
struct Line {
    latest: Option<Arc<Connection>>,
    failures: u32,
    next_attempt: Option<Instant>,
}

pub(super) struct Host {
    name: String,
    dialer: Arc<Dialer>,
    consuming: tokio::sync::Mutex<Line>,
    publishing: tokio::sync::Mutex<Line>,
    declared: Mutex<Topology>,
    closing: watch::Sender<bool>,
    /// A consumer holds a receiver while it gives back its messages or restores its queue.
    unsettled: watch::Sender<()>,
}

impl Host {
    pub(super) fn new(name: &str, dialer: Arc<Dialer>, closing: watch::Sender<bool>) -> Self {
        Self {
            name: name.to_owned(),
            dialer,
            consuming: Default::default(),
            publishing: Default::default(),
            declared: Mutex::default(),
            closing,
            unsettled: watch::Sender::new(()),
        }
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.dialer.runtime.spawn(task);
    }

    /// `Broker::close` waits until this is dropped.
    pub(super) fn closing(&self) -> Closing {
        Closing(self.closing.subscribe())
    }

    pub(super) fn is_closed(&self) -> bool {
        *self.closing.borrow()
    }

    /// Holds up [`consumers_at_rest`](Self::consumers_at_rest) until it is dropped.
    pub(super) fn consumer_in_motion(&self) -> watch::Receiver<()> {
        self.unsettled.subscribe()
    }

    pub(super) async fn consumers_at_rest(&self) {
        // Going on without them is safe, and only changes who gets which message.
        let _ = timeout(PATIENCE, self.unsettled.closed()).await;
    }

    /// Repeats `attempt` for as long as the link is at fault. `connection` spaces the attempts.
    pub(super) async fn persist<T, F: Future<Output = Result<T>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T> {
        let attempts = async {
            loop {
                match attempt().await {
                    Err(error) if error.kind() == ErrorKind::Connection => {
                        tracing::warn!(vhost = self.name, %error, "trying again");
                        // A connection may take a moment to learn that it is dead.
                        tokio::time::sleep(Duration::from_millis(10)).await;
                    }
                    result => return result,
                }
            }
        };
        unless(self.closing().begins(), attempts).await.unwrap_or_else(|| Err(Error::closed()))
    }

    /// The live connection, or one attempt at a new one with the topology restored.
    pub(super) async fn connection(&self, role: Role) -> Result<Arc<Connection>> {
        let consuming = self.connect(&self.consuming, Role::Consuming).await?;
        match role {
            Role::Consuming => Ok(consuming),
            Role::Publishing => self.connect(&self.publishing, role).await,
        }
    }

    async fn connect(
        &self,
        line: &tokio::sync::Mutex<Line>,
        role: Role,
    ) -> Result<Arc<Connection>> {
        let mut line = line.lock().await;
        if let Some(live) = line.latest.as_ref().filter(|latest| latest.status().connected()) {
            return Ok(live.clone());
        }
        if let Some(due) = line.next_attempt {
            sleep_until(due).await;
        }
        line.failures = line.failures.saturating_add(1);
        line.next_attempt = Some(Instant::now() + Backoff::RECONNECT.after(line.failures));
        let purpose = if role == Role::Consuming { "consuming" } else { "publishing" };
        let connection = Arc::new(self.dialer.dial(&self.name, purpose).await?);
        if line.latest.is_some() {
            let mut declared = lock(&self.declared).clone();
            if role == Role::Publishing {
                declared.queues.retain(|queue| !queue.exclusive);
                declared = bound_to_own_queues(declared);
            }
            Admin::new(&connection).restore(&declared).await?;
            if role == Role::Publishing {
                self.consumers_at_rest().await;
            }
            tracing::info!(vhost = self.name, purpose, "reconnected");
        }
        line.failures = 0;
        Ok(line.latest.insert(connection).clone())
    }

    pub(super) async fn establish(&self, topology: Topology, mode: Mode) -> Result<()> {
        let attempt = || async {
            let connection = self.connection(Role::Consuming).await?;
            let mut admin = Admin::new(&connection);
            match mode {
                Mode::Declare => admin.declare(&topology).await,
                Mode::Verify => admin.verify(&topology).await,
            }
        };
        self.persist(attempt).await?;
        if mode == Mode::Declare {
            self.remember(topology);
        }
        Ok(())
    }

    pub(super) fn remember(&self, topology: Topology) {
        let mut declared = lock(&self.declared);
        *declared = Topology::merged([std::mem::take(&mut *declared), topology]);
    }

    /// The queue, if it was declared, with its bindings and their exchanges.
    pub(super) fn declared_around_queue(&self, name: &str) -> Topology {
        let declared = lock(&self.declared);
        let bindings = picked(&declared.bindings, |binding| binding.queue == name);
        Topology::new()
            .exchanges(picked(&declared.exchanges, |one| {
                bindings.iter().any(|b| b.exchange == one.name)
            }))
            .queues(picked(&declared.queues, |queue| queue.name == name))
            .bindings(bindings)
    }

    /// The exchange, if it was declared, with its bindings.
    pub(super) fn declared_around_exchange(&self, name: &str) -> Topology {
        let declared = lock(&self.declared);
        Topology::new()
            .exchanges(picked(&declared.exchanges, |exchange| exchange.name == name))
            .bindings(picked(&declared.bindings, |binding| binding.exchange == name))
    }

    pub(super) async fn disconnect(&self) {
        for line in [&self.consuming, &self.publishing] {
            let Some(connection) = line.lock().await.latest.take() else { continue };
            // A blocked connection is not read, so its goodbye would never be answered.
            if connection.status().connected()
                && !connection.status().blocked()
                && let Err(error) = connection.close(200, "closed by the application".into()).await
            {
                tracing::debug!(vhost = self.name, %error, "disconnecting");
            }
        }
    }
}

fn picked<T: Clone>(all: &[T], wanted: impl Fn(&T) -> bool) -> Vec<T> {
    all.iter().filter(|one| wanted(one)).cloned().collect()
}

fn bound_to_own_queues(mut topology: Topology) -> Topology {
    let queues: std::collections::HashSet<_> = topology.queues.iter().map(|q| &q.name).collect();
    topology.bindings.retain(|binding: &Binding| queues.contains(&binding.queue));
    topology
}

pub(super) struct Closing(watch::Receiver<bool>);

impl Closing {
    pub(super) async fn begins(&mut self) {
        // The host keeps the sender alive.
        let _ = self.0.wait_for(|closing| *closing).await;
    }
}
