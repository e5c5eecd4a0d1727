//! The router of a protocol in which consumers pick topics. Its `Rules` say how.

use std::collections::BTreeMap;
use std::future::ready;
use std::sync::{Arc, Mutex};

use tokio::time::Instant;

use super::queue::{Consume, Queue, QueueSettings, Stored};
use crate::model::{Action, Route, Template};
use crate::sync::lock;
use crate::transport::topics::Selection;
use crate::transport::{
    BoxFuture, Inbox, Link, Mode, Outgoing, Publisher, QueueChoice, Source, Subscribe, Transport,
    Values,
};
use crate::{RawMessage, Result};

pub(super) struct Rules {
    pub(super) speaks: fn(&Route) -> bool,
    pub(super) default_route: fn(&Template) -> Route,
    pub(super) seat: fn(&Link, &Subscribe) -> Result<Seat>,
    /// The flag says that the message's address is a reply address.
    pub(super) post: fn(&Link, Outgoing, bool) -> Result<Post>,
    pub(super) inbox: fn(&Link) -> Result<Selection>,
    /// The channel's address for a message on a topic.
    pub(super) address: fn(&Link, &str, &RawMessage) -> Option<String>,
    /// Whether a consumer passes over a message of a topic that it has selected.
    pub(super) passes_over: fn(&Link, &Values, &RawMessage) -> bool,
}

/// How one consumer is served.
#[derive(Clone)]
pub(super) struct Seat {
    pub(super) selection: Selection,
    /// The parameters by which single messages are passed over.
    pub(super) narrowed: Values,
    /// Consumers of one selection with the same group share its messages.
    pub(super) group: Option<String>,
    /// Whether messages wait for the group while it has no consumer.
    pub(super) is_durable: bool,
    /// Whether it starts with the messages that are kept.
    pub(super) catches_up: bool,
    pub(super) unacknowledged: Option<&'static str>,
}

impl Seat {
    /// A copy of what is sent from now on.
    pub(super) fn new(selection: Selection) -> Self {
        Self {
            selection,
            narrowed: Values::default(),
            group: None,
            is_durable: false,
            catches_up: false,
            unacknowledged: None,
        }
    }
}

/// A message that is sent.
pub(super) struct Post {
    pub(super) topic: String,
    pub(super) stored: Stored,
    pub(super) keep: Keep,
}

/// What a topic keeps for consumers that come later.
#[derive(PartialEq)]
pub(super) enum Keep {
    Nothing,
    /// The last message, unless that is empty.
    Last,
    All,
}

struct Subscriber {
    queue: Arc<Queue>,
    link: Arc<Link>,
    seat: Seat,
}

#[derive(Default)]
struct State {
    subscribers: BTreeMap<String, Subscriber>,
    kept: Vec<(Post, Instant)>,
}

#[derive(Clone)]
pub(super) struct Router {
    rules: &'static Rules,
    state: Arc<Mutex<State>>,
}

impl Router {
    pub(super) fn boxed(rules: &'static Rules) -> Box<dyn Transport> {
        Box::new(Self { rules, state: Arc::default() })
    }

    fn offer(&self, Subscriber { queue, link, seat }: &Subscriber, post: &Post) {
        let Post { topic, stored: Stored { message, .. }, .. } = post;
        if seat.selection.includes(topic)
            && !(self.rules.passes_over)(link, &seat.narrowed, message)
        {
            let address = (self.rules.address)(link, topic, message);
            queue.push(Stored { address, ..post.stored.clone() });
        }
    }

    /// The name and queue of the subscriber for `seat`, which is made if it is missing.
    fn subscriber(&self, state: &mut State, link: &Arc<Link>, seat: Seat) -> (String, Arc<Queue>) {
        let group = seat.group.clone().unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
        let name = format!("{group} on {}", seat.selection.name());
        let subscriber = state.subscribers.entry(name.clone()).or_insert_with(|| {
            let queue = Queue::new(&name, QueueSettings::default());
            let subscriber = Subscriber { queue, link: link.clone(), seat };
            for (post, sent) in state.kept.iter().filter(|_| subscriber.seat.catches_up) {
                if post.stored.time_to_live.is_none_or(|limit| sent.elapsed() < limit) {
                    self.offer(&subscriber, post);
                }
            }
            subscriber
        });
        (name, subscriber.queue.clone())
    }

    fn consume(&self, link: &Arc<Link>, seat: Seat, prefetch: u16) -> Box<dyn Source> {
        let mut options = Consume::new(prefetch);
        if let Some(why) = seat.unacknowledged {
            options = options.unacknowledged(why);
        }
        let mut state = lock(&self.state);
        let (name, queue) = self.subscriber(&mut state, link, seat);
        let shared = self.state.clone();
        queue.consume(options.on_end(move || {
            let subscribers = &mut lock(&shared).subscribers;
            let is_over = |one: &Subscriber| !one.seat.is_durable && one.queue.consumers() == 0;
            if subscribers.get(&name).is_some_and(is_over) {
                subscribers.remove(&name);
            }
        }))
    }

    fn sender(&self, link: &Arc<Link>, is_reply: bool) -> Result<Arc<dyn Publisher>> {
        Ok(Arc::new(Sender { router: self.clone(), link: link.clone(), is_reply }))
    }
}

impl Transport for Router {
    fn speaks(&self, route: &Route) -> bool {
        (self.rules.speaks)(route)
    }

    fn default_route(&self, address: &Template) -> Route {
        (self.rules.default_route)(address)
    }

    fn declare<'a>(&'a self, links: &'a [Arc<Link>], mode: Mode) -> BoxFuture<'a, Result<()>> {
        let options =
            Subscribe { values: Values::default(), queue: QueueChoice::Document, prefetch: 1 };
        let receives = |link: &&Arc<Link>| link.action() == Some(Action::Receive);
        for link in links.iter().filter(receives).filter(|_| mode == Mode::Declare) {
            // What needs values from a consumer is made when that subscribes.
            if let Ok(seat @ Seat { is_durable: true, .. }) = (self.rules.seat)(link, &options) {
                self.subscriber(&mut lock(&self.state), link, seat);
            }
        }
        Box::pin(ready(Ok(())))
    }

    fn publisher(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        self.sender(link, false)
    }

    fn subscribe<'a>(
        &'a self,
        link: &'a Arc<Link>,
        options: &'a Subscribe,
    ) -> BoxFuture<'a, Result<Box<dyn Source>>> {
        let seat = (self.rules.seat)(link, options);
        Box::pin(ready(seat.map(|seat| self.consume(link, seat, options.prefetch))))
    }

    fn inbox<'a>(&'a self, link: &'a Arc<Link>) -> BoxFuture<'a, Result<Inbox>> {
        Box::pin(ready((self.rules.inbox)(link).map(|selection| Inbox {
            address: selection.filter.clone(),
            source: self.consume(link, Seat::new(selection), u16::MAX),
        })))
    }

    fn replier(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        self.sender(link, true)
    }

    fn close(&self) -> BoxFuture<'_, Result<()>> {
        lock(&self.state).subscribers.values().for_each(|subscriber| subscriber.queue.close());
        Box::pin(ready(Ok(())))
    }
}

struct Sender {
    router: Router,
    link: Arc<Link>,
    is_reply: bool,
}

impl Publisher for Sender {
    fn publish(&self, sent: Outgoing) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let post = (self.router.rules.post)(&self.link, sent, self.is_reply)?;
            let mut state = lock(&self.router.state);
            state.subscribers.values().for_each(|one| self.router.offer(one, &post));
            if post.keep == Keep::Last {
                state.kept.retain(|(earlier, _)| earlier.topic != post.topic);
            }
            let is_empty = post.stored.message.payload.is_empty();
            if post.keep == Keep::All || (post.keep == Keep::Last && !is_empty) {
                state.kept.push((post, Instant::now()));
            }
            Ok(())
        })
    }
}
