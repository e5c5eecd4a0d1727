//! Subscribing and receiving.

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use crate::delivery::{self, Receipt};
use crate::port::Port;
use crate::sharing::Sharing;
use crate::transport::{Outcome, QueueChoice, Source, Subscribe, Values};
use crate::{Delivery, Message, NamedParameters, NoReply, Parameters, Result, parameters};

pub(crate) const DEFAULT_PREFETCH: u16 = 128;

/// A subscription's settings, without its types.
#[derive(Clone)]
pub(crate) struct Intake {
    pub(crate) port: Arc<Port>,
    pub(crate) values: Values,
    pub(crate) prefetch: Option<u16>,
    queue: QueueChoice,
    pub(crate) sharing: Option<&'static Sharing>,
    /// What becomes of a message that cannot be handled.
    pub(crate) hopeless: Outcome,
}

impl Intake {
    pub(crate) async fn open(&self) -> Result<Box<dyn Source>> {
        let options = Subscribe {
            values: self.values.clone(),
            queue: self.queue.clone(),
            prefetch: self.prefetch.unwrap_or(DEFAULT_PREFETCH),
        };
        let source = match self.sharing {
            Some(sharing) => sharing.subscribe(&self.port, &options).await,
            None => self.port.subscribe(&options).await,
        };
        source.map_err(|error| error.during(self.port.name()))
    }
}

/// A way to receive the messages `M` of one operation, not yet started.
#[must_use = "nothing is received until `subscribe` is awaited"]
pub struct Subscription<M, P = (), R = NoReply> {
    pub(crate) intake: Intake,
    types: PhantomData<fn(R) -> (M, P)>,
}

impl<M, P, R> Subscription<M, P, R> {
    pub(crate) fn new(port: Arc<Port>) -> Self {
        let intake = Intake {
            port,
            values: Values::default(),
            prefetch: None,
            queue: QueueChoice::Document,
            sharing: None,
            hopeless: Outcome::SetAside,
        };
        Self { intake, types: PhantomData }
    }

    /// Reads from a durable queue or consumer group of this name, which is created if it is
    /// missing. Consumers that give the same name share its messages.
    pub fn queue(mut self, name: impl Into<String>) -> Self {
        self.intake.queue = QueueChoice::Named(name.into());
        self
    }

    /// Reads a copy of each message from a temporary queue, which ends with the consumer.
    pub fn private(mut self) -> Self {
        self.intake.queue = QueueChoice::Private;
        self
    }

    /// Limits how many deliveries may be unsettled at once; 128 by default, and at least 1.
    pub fn prefetch(mut self, deliveries: u16) -> Self {
        self.intake.prefetch = Some(deliveries.max(1));
        self
    }

    /// Rejects a message that cannot be decoded, or that a handler has given up on, even where the
    /// document names no dead-letter queue; by default it then stays on the broker. Use this when
    /// the broker's own policy dead-letters, or when such messages may be discarded.
    pub fn reject_failures(mut self) -> Self {
        self.intake.hopeless = Outcome::Reject;
        self
    }

    /// Starts receiving. Whatever is sent after this resolves is delivered.
    ///
    /// # Errors
    /// The queue is missing or in use, or the protocol cannot subscribe in this way.
    pub async fn subscribe(self) -> Result<Consumer<M, P, R>> {
        let source = Mutex::new(self.intake.open().await?);
        Ok(Consumer { intake: self.intake, source, types: PhantomData })
    }
}

impl<M, P: NamedParameters, R> Subscription<M, P, R> {
    /// Narrows the subscription to some values of the parameters: a channel's `Params`, or its
    /// `Filter` to leave some open.
    pub fn filter(mut self, filter: impl Into<P::Filter>) -> Self {
        let values = P::filter_values(&filter.into());
        self.intake.values = parameters::named(self.intake.port.endpoint, values);
        self
    }
}

impl<M, P, R> Clone for Subscription<M, P, R> {
    fn clone(&self) -> Self {
        Self { intake: self.intake.clone(), types: PhantomData }
    }
}

impl<M, P, R> fmt::Debug for Subscription<M, P, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operation = self.intake.port.name();
        f.debug_struct("Subscription").field("operation", &operation).finish_non_exhaustive()
    }
}

/// A stream of deliveries, which goes on across errors and reconnections until the broker is
/// closed. Dropping it gives back the messages that it has fetched and not handed out.
#[must_use = "a consumer holds messages back from others until it is read or dropped"]
pub struct Consumer<M, P = (), R = NoReply> {
    intake: Intake,
    /// Never locked: the mutex only makes the consumer `Sync`.
    source: Mutex<Box<dyn Source>>,
    types: PhantomData<fn(R) -> (M, P)>,
}

impl<M: Message, P: Parameters, R> Consumer<M, P, R> {
    /// The next delivery, or `None` once the broker is closed. Cancelling it loses nothing.
    ///
    /// A message that cannot be decoded is one error, which carries its bytes. The message is
    /// dead-lettered where the topology allows, and otherwise stays on the broker.
    pub async fn next(&mut self) -> Option<Result<Delivery<M, P, R>>> {
        poll_fn(|cx| self.poll_delivery(cx)).await
    }

    fn poll_delivery(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Delivery<M, P, R>>>> {
        let source = self.source.get_mut().unwrap_or_else(PoisonError::into_inner);
        let Some(item) = ready!(source.poll_next(cx)) else { return Poll::Ready(None) };
        let port = &self.intake.port;
        let delivery = item.and_then(|incoming| {
            let (arrival, receipt) = Receipt::split(port, incoming);
            match delivery::decode(&self.intake, arrival) {
                Ok((message, params, envelope)) => {
                    Ok(Delivery::new(message, params, envelope, receipt))
                }
                Err(error) => {
                    receipt.settle_unawaited(self.intake.hopeless);
                    Err(error)
                }
            }
        });
        Poll::Ready(Some(delivery.map_err(|error| error.during(port.name()))))
    }
}

impl<M: Message, P: Parameters, R> futures_core::Stream for Consumer<M, P, R> {
    type Item = Result<Delivery<M, P, R>>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_delivery(cx)
    }
}

impl<M, P, R> fmt::Debug for Consumer<M, P, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operation = self.intake.port.name();
        f.debug_struct("Consumer").field("operation", &operation).finish_non_exhaustive()
    }
}
