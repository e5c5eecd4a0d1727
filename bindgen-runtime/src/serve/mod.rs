//! Runs a `Handler` over every operation that the application receives.

mod attempts;
mod handler;
mod worker;

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

pub use handler::{HandlerError, HandlerResult, Received};

use self::attempts::{Answer, Dispatch, Typed};
use crate::backoff::Backoff;
use crate::consumer::{DEFAULT_PREFETCH, Intake};
use crate::future::unless;
use crate::{Error, ErrorKind, Message, Parameters, Result, Subscription};

/// A service that is not yet running; `App::serve` makes it. Awaiting it runs it until the broker
/// is closed.
///
/// A message is acknowledged after its handler returns `Ok`. After an error or a panic it is tried
/// again with growing pauses, and then dead-lettered; with no dead-letter queue it stays on the
/// broker.
#[must_use = "a service does nothing until it is started or awaited"]
pub struct Service {
    operations: Vec<(Intake, Arc<dyn Dispatch>)>,
    settings: Settings,
    /// An operation given to `subscription` that this service does not handle.
    foreign: Option<&'static str>,
}

#[derive(Debug, Clone, Copy)]
struct Settings {
    concurrency: u16,
    prefetch: Option<u16>,
    attempts: u32,
    backoff: Backoff,
    grace: Duration,
}

/// What the tasks of a running service share.
struct Shared {
    settings: Settings,
    handlers: Semaphore,
    stopping: watch::Sender<bool>,
}

impl Shared {
    fn stop(&self) {
        self.stopping.send_replace(true);
        self.handlers.close();
    }

    async fn stopped(&self) {
        // The sender is `self`, so this cannot fail.
        let _ = self.stopping.subscribe().wait_for(|stopping| *stopping).await;
    }
}

impl Service {
    /// Limits how many handlers run at once, over all operations; 16 by default, and at least 1.
    pub fn concurrency(mut self, handlers: u16) -> Self {
        self.settings.concurrency = handlers.max(1);
        self
    }

    /// Limits how many deliveries each operation holds at once, those that wait for another
    /// attempt included. By default 128, or the concurrency if that is more.
    pub fn prefetch(mut self, deliveries: u16) -> Self {
        self.settings.prefetch = Some(deliveries.max(1));
        self
    }

    /// Sets how often a handler is called for one delivery; 5 by default, and at least 1.
    pub fn attempts(mut self, attempts: u32) -> Self {
        self.settings.attempts = attempts.max(1);
        self
    }

    /// Sets the pause after the first failure, which doubles up to `longest`; 1 s and 30 s by
    /// default.
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        self.settings.backoff = Backoff { first, longest };
        self
    }

    /// Sets how long running handlers may take to finish at shutdown; 30 s by default. After that
    /// they are cancelled, and their messages go back to the broker.
    pub fn grace_period(mut self, period: Duration) -> Self {
        self.settings.grace = period;
        self
    }

    /// Receives one operation in another way, as in `.subscription(app.bill_order().queue("mine"))`.
    pub fn subscription<M, P, R>(mut self, subscription: Subscription<M, P, R>) -> Self {
        let given = subscription.intake;
        let mut intakes = self.operations.iter_mut().map(|operation| &mut operation.0);
        match intakes.find(|intake| std::ptr::eq(intake.port.endpoint, given.port.endpoint)) {
            Some(intake) => *intake = given,
            None => self.foreign = Some(given.port.name()),
        }
        self
    }

    /// Subscribes to every operation, and handles messages in the background.
    ///
    /// # Errors
    /// An operation cannot be subscribed to; then none is.
    pub async fn start(self) -> Result<RunningService> {
        let Self { operations, settings, foreign } = self;
        if let Some(operation) = foreign {
            let problem = format!("this service does not handle `{operation}`");
            return Err(Error::new(ErrorKind::InvalidInput, problem));
        }
        let prefetch = settings.prefetch.unwrap_or(DEFAULT_PREFETCH.max(settings.concurrency));
        let mut opened = Vec::new();
        for (mut intake, dispatch) in operations {
            intake.prefetch.get_or_insert(prefetch);
            opened.push((intake.open().await?, intake, dispatch));
        }
        let handlers = Semaphore::new(settings.concurrency.into());
        let shared = Arc::new(Shared { settings, handlers, stopping: watch::Sender::new(false) });
        let workers = opened
            .into_iter()
            .map(|(source, intake, dispatch)| worker::run(source, intake, dispatch, shared.clone()))
            .collect();
        Ok(RunningService { shared, workers, failure: None })
    }

    /// Runs until `signal` resolves, then shuts down as [`RunningService::shutdown`] does.
    ///
    /// # Errors
    /// An operation cannot be subscribed to, or fails in a way that recovery cannot mend.
    pub async fn run_until(self, signal: impl Future) -> Result<()> {
        let mut running = self.start().await?;
        unless(signal, running.join()).await;
        running.shutdown().await
    }
}

impl IntoFuture for Service {
    type Output = Result<()>;
    type IntoFuture = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run_until(std::future::pending::<()>()))
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service").field("settings", &self.settings).finish_non_exhaustive()
    }
}

/// A service at work. Dropping it cancels its handlers, and their messages go back to the broker.
#[must_use = "dropping a running service stops it"]
pub struct RunningService {
    shared: Arc<Shared>,
    workers: JoinSet<Result<()>>,
    failure: Option<Error>,
}

impl RunningService {
    /// Takes no more messages, lets running handlers finish, and gives back the rest.
    ///
    /// # Errors
    /// The service had stopped on a fault, or a handler outlasted the grace period.
    pub async fn shutdown(self) -> Result<()> {
        self.shared.stop();
        self.wait().await
    }

    /// Waits until the broker is closed, or the service stops on a fault.
    ///
    /// # Errors
    /// An operation failed in a way that recovery cannot mend.
    pub async fn wait(mut self) -> Result<()> {
        self.join().await;
        self.failure.map_or(Ok(()), Err)
    }

    async fn join(&mut self) {
        while let Some(ended) = self.workers.join_next().await {
            let ended = ended.unwrap_or_else(|cause| {
                self.shared.stop();
                Err(Error::new(ErrorKind::Closed, "a task of the service ended").caused_by(cause))
            });
            self.failure = self.failure.take().or(ended.err());
        }
    }
}

impl fmt::Debug for RunningService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RunningService").field("operations", &self.workers.len()).finish()
    }
}

/// Gathers a generated `Handler`'s methods into a [`Service`].
pub struct ServiceBuilder<H> {
    handler: Arc<H>,
    operations: Vec<(Intake, Arc<dyn Dispatch>)>,
}

#[allow(missing_docs)]
impl<H: Send + Sync + 'static> ServiceBuilder<H> {
    pub fn new(handler: H) -> Self {
        Self { handler: Arc::new(handler), operations: Vec::new() }
    }

    pub fn on<M: Message, P: Parameters, F>(
        &mut self,
        subscription: Subscription<M, P>,
        method: fn(Arc<H>, Received<M, P>) -> F,
    ) where
        F: Future<Output = HandlerResult> + Send + 'static,
    {
        let handler = self.handler.clone();
        let call = move |received| {
            let handling = method(handler.clone(), received);
            async move { handling.await.map(|()| None) }
        };
        self.operations.push((subscription.intake, Arc::new(Typed::new(call))));
    }

    pub fn on_request<M: Message, P: Parameters, R: Message, F, O: Into<Option<R>>>(
        &mut self,
        subscription: Subscription<M, P, R>,
        method: fn(Arc<H>, Received<M, P>) -> F,
    ) where
        F: Future<Output = HandlerResult<O>> + Send + 'static,
    {
        let handler = self.handler.clone();
        let call = move |received| {
            let handling = method(handler.clone(), received);
            async move {
                let Some(reply) = handling.await?.into() else { return Ok(None) };
                let message = reply.encode().map_err(HandlerError::permanent)?;
                Ok(Some(Answer { message, info: reply.info() }))
            }
        };
        self.operations.push((subscription.intake, Arc::new(Typed::new(call))));
    }

    pub fn build(self) -> Service {
        let backoff = Backoff { first: Duration::from_secs(1), longest: Duration::from_secs(30) };
        let grace = Duration::from_secs(30);
        let settings = Settings { concurrency: 16, prefetch: None, attempts: 5, backoff, grace };
        Service { operations: self.operations, settings, foreign: None }
    }
}
