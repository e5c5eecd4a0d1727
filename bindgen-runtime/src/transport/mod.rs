//! What a protocol implements. Everything above these traits is written once for all of them.

pub(crate) mod amqp;
pub(crate) mod aws;
mod connect;
pub(crate) mod kafka;
mod memory;
pub(crate) mod mqtt;
pub(crate) mod nats;
pub(crate) mod solace;
mod topics;

use std::any::Any;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use crate::message::MessageInfo;
use crate::model::{Action, Endpoint, Route, Side, Template};
use crate::{Error, ErrorKind, RawMessage, Result};

pub(crate) use connect::{Connect, connect};

pub(crate) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// A connection to one broker. It recovers by itself; callers add the timeouts, and may cancel
/// any future at any point.
pub(crate) trait Transport: Any + Send + Sync {
    /// Whether this transport can carry `route`.
    fn speaks(&self, route: &Route) -> bool;

    /// The route of a channel for which the document names no protocol.
    fn default_route(&self, address: &Template) -> Route;

    /// The same, for a broker that can choose between protocols.
    fn route_for(&self, endpoint: &Endpoint) -> Route {
        self.default_route(&endpoint.address)
    }

    /// Creates or checks the resources of `links`, which are all of one side of one document.
    fn declare<'a>(&'a self, links: &'a [Arc<Link>], mode: Mode) -> BoxFuture<'a, Result<()>>;

    /// Prepares to send on `link`, without I/O. Called once, and the result is shared.
    fn publisher(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>>;

    /// Starts consuming. Whatever is sent after this resolves is delivered.
    fn subscribe<'a>(
        &'a self,
        link: &'a Arc<Link>,
        options: &'a Subscribe,
    ) -> BoxFuture<'a, Result<Box<dyn Source>>>;

    /// Opens a private address for the replies to requests on `link`. It outlives reconnections.
    fn inbox<'a>(&'a self, link: &'a Arc<Link>) -> BoxFuture<'a, Result<Inbox>>;

    /// Prepares to answer requests from `link`: each message's `address` is a reply address.
    fn replier(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>>;

    /// Flushes settlements and disconnects. Sources then end, and other calls give `Closed`.
    fn close(&self) -> BoxFuture<'_, Result<()>>;
}

/// An endpoint as one side uses it on one broker.
#[derive(Debug)]
pub(crate) struct Link {
    pub(crate) endpoint: &'static Endpoint,
    pub(crate) side: Side,
    /// The route that the transport speaks, with the user's names applied. A placeholder that is
    /// left in it is a parameter of the channel.
    pub(crate) route: Route,
}

impl Link {
    /// What this side does; `None` for a channel that has no operation.
    pub(crate) fn action(&self) -> Option<Action> {
        self.endpoint.action.map(|action| action.of(self.side))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Create what is missing.
    Declare,
    /// Create and change nothing; fail on what is missing or different.
    Verify,
}

/// The values of a channel's parameters, already checked against the protocol's syntax.
#[derive(Debug, Clone, Default)]
pub(crate) struct Values(pub(crate) Vec<(&'static str, String)>);

impl Values {
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|pair| pair.0 == name).map(|pair| pair.1.as_str())
    }

    /// `template` with the known values in place, and the other placeholders kept.
    pub(crate) fn narrow(&self, template: &Template) -> Template {
        template.fill_known(|name| self.get(name))
    }

    /// `template` with every placeholder filled.
    pub(crate) fn fill(&self, template: &Template) -> Result<String> {
        template.fill(|name| self.get(name)).map_err(|name| {
            let problem =
                format!("`{template}` needs a value for `{name}`; give one with `.filter(..)`");
            Error::new(ErrorKind::InvalidInput, problem)
        })
    }
}

/// A message on its way to the broker.
#[derive(Debug, Clone)]
pub(crate) struct Outgoing {
    /// The endpoint's address with `values` filled in.
    pub(crate) address: String,
    /// For the route's own templates.
    pub(crate) values: Values,
    /// Its properties win over those of the route.
    pub(crate) message: RawMessage,
    pub(crate) info: &'static MessageInfo,
}

pub(crate) trait Publisher: Send + Sync {
    /// Resolves once the broker has confirmed. Concurrent calls are pipelined, and go out in the
    /// order in which they are first polled.
    fn publish(&self, message: Outgoing) -> BoxFuture<'_, Result<()>>;

    /// Sends in order, with one result per message. Callers keep a batch to a few hundred.
    fn publish_batch(&self, messages: Vec<Outgoing>) -> BoxFuture<'_, Vec<Result<()>>> {
        Box::pin(crate::future::join_all(messages.into_iter().map(|m| self.publish(m)).collect()))
    }
}

/// How the user wants to consume.
#[derive(Debug, Clone)]
pub(crate) struct Subscribe {
    /// The parameters that are narrowed to one value; the others are wildcards.
    pub(crate) values: Values,
    pub(crate) queue: QueueChoice,
    /// The most deliveries that may be unsettled at once; at least 1.
    pub(crate) prefetch: u16,
}

/// The queue, consumer group or shared subscription to read from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum QueueChoice {
    /// The document's, else a private one.
    Document,
    /// A durable one of this name, created and subscribed if it is missing.
    Named(String),
    /// A temporary one that ends with the consumer.
    Private,
}

/// A running subscription. Dropping it ends the subscription and gives back what it has not
/// handed out; deliveries that it has handed out can still be settled.
pub(crate) trait Source: Send {
    /// An error is a fault that recovery cannot mend by itself, or with the kind `Decode` one
    /// message that has been set aside. `None` is the end.
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>>;
}

pub(crate) struct Inbox {
    /// What a request gives as its `reply_to`.
    pub(crate) address: String,
    pub(crate) source: Box<dyn Source>,
}

/// A message from the broker.
pub(crate) struct Incoming {
    /// What the parameters are read from: AMQP's routing key, or the topic or subject in the form
    /// of the endpoint's address. `None` where the protocol does not carry it.
    pub(crate) address: Option<String>,
    /// The queue or subscription that delivered it.
    pub(crate) source: Arc<str>,
    pub(crate) message: RawMessage,
    /// Whether it may have been delivered before.
    pub(crate) redelivered: bool,
    /// Deliveries with the same key are handled one at a time, in order.
    pub(crate) ordering_key: Option<String>,
    pub(crate) settler: Box<dyn Settle>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// Done with; remove it.
    Ack,
    /// Deliver it again.
    Retry,
    /// The user refuses it: dead-letter it, else do what the protocol does with a refusal.
    Reject,
    /// It cannot be handled, and must not be lost: dead-letter it where the route has a place for
    /// that, else leave it on the broker without delivering it again soon or blocking the rest.
    SetAside,
}

/// Exactly one of the two methods is called.
pub(crate) trait Settle: Send + Sync {
    /// Takes effect even if the future is dropped, or never polled.
    fn settle(self: Box<Self>, outcome: Outcome) -> BoxFuture<'static, Result<()>>;

    /// `Retry`, from a destructor: it cannot wait, and there may be no tokio runtime.
    fn abandon(self: Box<Self>);
}

/// Several sources read as one, in turn. It ends when all have ended.
pub(crate) struct Merged(pub(crate) std::collections::VecDeque<Box<dyn Source>>);

impl Source for Merged {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        for _ in 0..self.0.len() {
            let Some(mut source) = self.0.pop_front() else { break };
            let polled = source.poll_next(cx);
            if !matches!(polled, Poll::Ready(None)) {
                self.0.push_back(source);
                if polled.is_ready() {
                    return polled;
                }
            }
        }
        if self.0.is_empty() { Poll::Ready(None) } else { Poll::Pending }
    }
}

/// Settles a delivery that the broker forgot as it sent it, for the reason given.
pub(crate) struct Unacknowledged(pub(crate) &'static str);

impl Settle for Unacknowledged {
    fn settle(self: Box<Self>, outcome: Outcome) -> BoxFuture<'static, Result<()>> {
        Box::pin(std::future::ready(match outcome {
            Outcome::Ack | Outcome::Reject => Ok(()),
            Outcome::Retry | Outcome::SetAside => Err(Error::new(
                ErrorKind::Unsupported,
                format!("the broker cannot take the message back: {}", self.0),
            )),
        }))
    }

    fn abandon(self: Box<Self>) {}
}
