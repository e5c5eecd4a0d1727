//! Takes one operation's deliveries from the broker, and starts a task for each.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::task::{Id, JoinSet};
use tracing::Instrument;

use super::Shared;
use super::attempts::{self, Dispatch, Operation};
use crate::consumer::{DEFAULT_PREFETCH, Intake};
use crate::delivery::{Arrival, Receipt};
use crate::future::unless;
use crate::transport::{Incoming, Source};
use crate::{Error, ErrorKind, Result};

struct Worker {
    operation: Arc<Operation>,
    tasks: JoinSet<()>,
    /// The ordering key of each task that has one.
    keys: HashMap<Id, String>,
    /// For each key with a task, the deliveries that wait behind it.
    lanes: HashMap<String, VecDeque<(Arrival, Receipt)>>,
    /// Counted here too, since a protocol without acknowledgements has no prefetch of its own.
    held: usize,
}

pub(super) async fn run(
    mut source: Box<dyn Source>,
    intake: Intake,
    dispatch: Arc<dyn Dispatch>,
    shared: Arc<Shared>,
) -> Result<()> {
    let name = intake.port.name();
    let mut worker = Worker {
        operation: Arc::new(Operation { intake, dispatch, shared: shared.clone() }),
        tasks: JoinSet::new(),
        keys: HashMap::new(),
        lanes: HashMap::new(),
        held: 0,
    };
    let working = poll_fn(|cx| worker.poll_work(&mut *source, cx));
    let ended = unless(shared.stopped(), working).await.unwrap_or(Ok(()));
    shared.stop();

    // The lanes and the source go back only afterwards, so nothing overtakes a running handler.
    let grace = shared.settings.grace;
    let finishing = async { while worker.tasks.join_next().await.is_some() {} };
    let finished = tokio::time::timeout(grace, finishing).await.map_err(|_| {
        let problem = format!("handlers were cancelled {grace:?} after shutdown began");
        Error::new(ErrorKind::Timeout, problem)
    });
    worker.tasks.shutdown().await;
    ended.and(finished).map_err(|error| error.during(name))
}

impl Worker {
    /// Ready when the source has ended or failed for good.
    fn poll_work(&mut self, source: &mut dyn Source, cx: &mut Context<'_>) -> Poll<Result<()>> {
        let limit = self.operation.intake.prefetch.unwrap_or(DEFAULT_PREFETCH).into();
        loop {
            while let Poll::Ready(Some(ended)) = self.tasks.poll_join_next_with_id(cx) {
                self.advance(ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            if self.held >= limit {
                return Poll::Pending;
            }
            match std::task::ready!(source.poll_next(cx)) {
                Some(Ok(incoming)) => self.admit(incoming),
                Some(Err(error)) if error.is_transient() || error.kind() == ErrorKind::Decode => {
                    let operation = self.operation.intake.port.name();
                    tracing::warn!(operation, %error, "receiving failed; going on");
                }
                Some(Err(error)) => return Poll::Ready(Err(error)),
                None => return Poll::Ready(Ok(())),
            }
        }
    }

    fn admit(&mut self, mut incoming: Incoming) {
        self.held += 1;
        let key = incoming.ordering_key.take();
        let delivery = Receipt::split(&self.operation.intake.port, incoming);
        if let Some(key) = &key {
            match self.lanes.entry(key.clone()) {
                Entry::Occupied(mut lane) => return lane.get_mut().push_back(delivery),
                Entry::Vacant(lane) => lane.insert(VecDeque::new()),
            };
        }
        self.spawn(delivery, key);
    }

    /// Starts the delivery that waited for the task `ended`.
    fn advance(&mut self, ended: Id) {
        self.held -= 1;
        let Some(key) = self.keys.remove(&ended) else { return };
        match self.lanes.get_mut(&key).and_then(VecDeque::pop_front) {
            Some(delivery) => self.spawn(delivery, Some(key)),
            None => drop(self.lanes.remove(&key)),
        }
    }

    fn spawn(&mut self, (arrival, receipt): (Arrival, Receipt), key: Option<String>) {
        let span = tracing::info_span!("handle", operation = self.operation.intake.port.name());
        let handling = attempts::handle(self.operation.clone(), arrival, receipt);
        let id = self.tasks.spawn(handling.instrument(span)).id();
        self.keys.extend(key.map(|key| (id, key)));
    }
}
