//! Operations that receive from the same place, and whose messages must be sorted between them.
//!
//! Left to the broker, consumers of one queue would compete, and each would fail on the others'
//! messages. So they read through one subscription, which hands each message to its operation.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker, ready};

use crate::message::MessageInfo;
use crate::model::{Endpoint, Feed, Side};
use crate::port::Port;
use crate::sync::lock;
use crate::transport::{Incoming, Outcome, QueueChoice, Source, Subscribe};
use crate::{Message, RawMessage, Result};

type Identify = fn(&RawMessage) -> Option<&'static MessageInfo>;

fn identify<M: Message>(raw: &RawMessage) -> Option<&'static MessageInfo> {
    M::decode(raw).ok().map(|message| message.info())
}

/// The operations that share a channel or a queue.
pub struct Sharing {
    members: &'static [Member],
    identify: Option<Identify>,
}

/// One operation of a [`Sharing`].
pub struct Member {
    endpoint: fn() -> &'static Endpoint,
    infos: fn() -> Vec<&'static MessageInfo>,
    identify: Identify,
}

#[allow(missing_docs)]
impl Member {
    pub const fn new<M: Message>(endpoint: fn() -> &'static Endpoint) -> Self {
        Self { endpoint, infos: M::infos, identify: identify::<M> }
    }

    fn carries(&self, info: &MessageInfo) -> bool {
        (self.infos)().iter().any(|own| std::ptr::eq(*own, info))
    }
}

#[allow(missing_docs)]
impl Sharing {
    pub const fn new(members: &'static [Member]) -> Self {
        Self { members, identify: None }
    }

    /// `All` is an enum of the messages that an address does not tell apart.
    #[must_use]
    pub const fn told_apart_by<All: Message>(self) -> Self {
        Self { identify: Some(identify::<All>), ..self }
    }

    /// The members that may have `incoming`; never none.
    fn owners(&self, incoming: &Incoming) -> Vec<usize> {
        let mut owners: Vec<usize> = (0..self.members.len()).collect();
        let narrow = |owners: &mut Vec<usize>, fits: &dyn Fn(&Member) -> bool| {
            let fitting: Vec<usize> =
                owners.iter().copied().filter(|i| fits(&self.members[*i])).collect();
            if !fitting.is_empty() {
                *owners = fitting;
            }
        };
        if let Some(address) = &incoming.address {
            narrow(&mut owners, &|member| (member.endpoint)().is_for(address));
        }
        let raw = &incoming.message;
        if let Some(info) = self.identify.filter(|_| owners.len() > 1).and_then(|which| which(raw))
        {
            narrow(&mut owners, &|member| member.carries(info));
        }
        if owners.len() > 1 {
            narrow(&mut owners, &|member| (member.identify)(raw).is_some());
        }
        owners
    }

    /// Whether `raw` is beyond doubt a message of the channel that `member` does not carry.
    fn is_foreign(&self, member: &Member, raw: &RawMessage) -> bool {
        let info = self.identify.and_then(|which| which(raw));
        let Some(info) = info.filter(|info| !member.carries(info)) else { return false };
        let its_type = info.bindings.amqp.as_ref().and_then(|amqp| amqp.message_type.as_ref());
        let says_so = its_type.is_some() && its_type == raw.properties.message_type.as_ref();
        says_so || (member.identify)(raw).is_none()
    }

    /// Subscribes `port`, whose endpoint is one of the members.
    pub(crate) async fn subscribe(
        &'static self,
        port: &Port,
        options: &Subscribe,
    ) -> Result<Box<dyn Source>> {
        let link = port.link()?;
        let position =
            self.members.iter().position(|m| std::ptr::eq((m.endpoint)(), port.endpoint));
        let Some(member) = position else { return port.subscribe(options).await };
        let feed = match &options.queue {
            QueueChoice::Document => link.route.feed(),
            QueueChoice::Private => Feed::Copy,
            QueueChoice::Named(_) => Feed::Other,
        };
        let place = match feed {
            Feed::Copy => {
                let source = port.subscribe(options).await?;
                return Ok(Box::new(Sieve { source, sharing: self, member }));
            }
            Feed::Queue(queue) => options.values.narrow(queue).to_string(),
            Feed::Group(group) => {
                format!("{group} on {}", options.values.narrow(&port.endpoint.address))
            }
            _ => return port.subscribe(options).await,
        };
        let key = (std::ptr::from_ref(self).addr(), link.side, place, options.values.0.clone());
        let mut hubs = port.broker.hubs.0.lock().await;
        hubs.retain(|_, hub| hub.strong_count() > 0);
        let hub = match hubs.get(&key).and_then(Weak::upgrade) {
            Some(hub) => hub,
            None => Hub::new(self, port.subscribe(options).await?, options.prefetch),
        };
        hubs.insert(key, Arc::downgrade(&hub));
        Ok(Box::new(Tap { hub, member }))
    }
}

/// Passes over the other operations' messages in a consumer's own copy of a channel.
struct Sieve {
    source: Box<dyn Source>,
    sharing: &'static Sharing,
    member: usize,
}

impl Source for Sieve {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        let member = &self.sharing.members[self.member];
        loop {
            match ready!(self.source.poll_next(cx)) {
                Some(Ok(other)) if self.sharing.is_foreign(member, &other.message) => {
                    drop(other.settler.settle(Outcome::Ack));
                }
                item => return Poll::Ready(item),
            }
        }
    }
}

/// The sharing, the side, the queue, and the narrowed parameters.
type HubKey = (usize, Side, String, Vec<(&'static str, String)>);

/// The shared subscriptions of one connection.
#[derive(Default)]
pub(crate) struct Hubs(tokio::sync::Mutex<HashMap<HubKey, Weak<Hub>>>);

/// One subscription for several operations. Whichever is polled fetches for all.
struct Hub {
    sharing: &'static Sharing,
    capacity: usize,
    state: Mutex<HubState>,
    sleepers: Arc<Sleepers>,
}

struct HubState {
    /// `None` once it has ended.
    source: Option<Box<dyn Source>>,
    /// Fetched and not yet asked for, each with its owners.
    held: VecDeque<(Vec<usize>, Incoming)>,
    has_warned: bool,
}

#[derive(Default)]
struct Sleepers(Mutex<Vec<Waker>>);

impl Wake for Sleepers {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let sleepers = std::mem::take(&mut *lock(&self.0));
        sleepers.into_iter().for_each(Waker::wake);
    }
}

impl Hub {
    fn new(sharing: &'static Sharing, source: Box<dyn Source>, prefetch: u16) -> Arc<Self> {
        let state = HubState { source: Some(source), held: VecDeque::new(), has_warned: false };
        let (state, sleepers) = (Mutex::new(state), Arc::default());
        Arc::new(Self { sharing, capacity: prefetch.into(), state, sleepers })
    }
}

impl Drop for HubState {
    fn drop(&mut self) {
        self.held.drain(..).for_each(|(_, incoming)| incoming.settler.abandon());
    }
}

/// One operation's view of a hub.
struct Tap {
    hub: Arc<Hub>,
    member: usize,
}

impl Source for Tap {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        let Hub { sharing, capacity, state, sleepers } = &*self.hub;
        let state = &mut *lock(state);
        let Some(source) = &mut state.source else { return Poll::Ready(None) };
        if let Some(own) = state.held.iter().position(|held| held.0.contains(&self.member)) {
            if state.held.len() >= *capacity {
                sleepers.wake_by_ref();
            }
            return Poll::Ready(state.held.remove(own).map(|(_, incoming)| Ok(incoming)));
        }
        {
            let mut sleepers = lock(&sleepers.0);
            if !sleepers.iter().any(|sleeper| sleeper.will_wake(cx.waker())) {
                sleepers.push(cx.waker().clone());
            }
        }
        let everybody = Waker::from(sleepers.clone());
        while state.held.len() < *capacity {
            let item = ready!(source.poll_next(&mut Context::from_waker(&everybody)));
            // The source has no waker now, and the others may have something to fetch.
            sleepers.wake_by_ref();
            match item {
                Some(Ok(incoming)) => match sharing.owners(&incoming) {
                    owners if owners.contains(&self.member) => {
                        return Poll::Ready(Some(Ok(incoming)));
                    }
                    owners => state.held.push_back((owners, incoming)),
                },
                Some(Err(error)) => return Poll::Ready(Some(Err(error))),
                None => {
                    state.source = None;
                    return Poll::Ready(None);
                }
            }
        }
        if let Some((owners, held)) = state.held.front().filter(|_| !state.has_warned) {
            state.has_warned = true;
            tracing::warn!(
                queue = &*held.source,
                waiting_for = (sharing.members[owners[0]].endpoint)().name,
                "a shared queue waits until another of its operations is consumed"
            );
        }
        Poll::Pending
    }
}
