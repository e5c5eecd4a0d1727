//! Requests and replies.

use std::collections::{HashMap, VecDeque};
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use crate::consumer::DEFAULT_PREFETCH;
use crate::future::within;
use crate::message::MessageInfo;
use crate::model::{Feed, Location};
use crate::port::Port;
use crate::sync::lock;
use crate::transport::{
    Incoming, Outcome, Outgoing, QueueChoice, Settle, Source, Subscribe, Values,
};
use crate::{Envelope, Error, ErrorKind, RawMessage, Result, location};

/// A reply that nobody here awaits may be another process's, so it goes back to a shared queue
/// after this pause, at most `STRAY_RETURNS` times.
const STRAY_PAUSE: Duration = Duration::from_millis(20);
const STRAY_RETURNS: usize = 50;
/// How many sightings of stray replies are remembered.
const STRAY_MEMORY: usize = 4096;

/// Who waits for which correlation id; `None` once the replies have ended.
type Waiting = Arc<Mutex<Option<HashMap<String, Waiter>>>>;

struct Waiter {
    reply: oneshot::Sender<RawMessage>,
    /// The request's body, where replies come on the request's own channel and so it does too.
    echo: Option<Bytes>,
}

/// Receives the replies to one operation's requests.
pub(crate) struct Requester {
    /// The private reply address; `None` where the document fixes one.
    inbox: Option<String>,
    waiting: Waiting,
    reader: AbortHandle,
}

impl Requester {
    async fn start(port: &Port, infos: Vec<&'static MessageInfo>) -> Result<Self> {
        let (inbox, source) = match &port.replies {
            Some(replies) => {
                let options = Subscribe {
                    values: Values::default(),
                    queue: QueueChoice::Document,
                    prefetch: DEFAULT_PREFETCH,
                };
                (None, replies.subscribe(&options).await?)
            }
            None => {
                let inbox = port.broker.transport.inbox(port.link()?).await?;
                (Some(inbox.address), inbox.source)
            }
        };
        let feed =
            port.replies.as_ref().and_then(|replies| Some(replies.link().ok()?.route.feed()));
        let is_shared = feed.is_some_and(|feed| feed != Feed::Copy);
        let waiting = Arc::new(Mutex::new(Some(HashMap::new())));
        let reader = Reader {
            operation: port.name(),
            infos,
            waiting: waiting.clone(),
            strays: is_shared.then(VecDeque::new),
        };
        Ok(Self { inbox, waiting, reader: tokio::spawn(reader.run(source)).abort_handle() })
    }

    async fn of(port: &Port, infos: fn() -> Vec<&'static MessageInfo>) -> Result<Arc<Self>> {
        let mut slot = port.requester.lock().await;
        if let Some(running) = slot.as_ref().filter(|one| lock(&one.waiting).is_some()) {
            return Ok(running.clone());
        }
        Ok(slot.insert(Arc::new(Self::start(port, infos()).await?)).clone())
    }

    fn expect(
        &self,
        id: String,
        echo: Option<Bytes>,
    ) -> Result<(Expectation<'_>, oneshot::Receiver<RawMessage>)> {
        let mut waiting = lock(&self.waiting);
        let waiting = waiting.as_mut().ok_or_else(replies_ended)?;
        if waiting.contains_key(&id) {
            let problem =
                format!("another request with the correlation id `{id}` is still waiting");
            return Err(Error::new(ErrorKind::InvalidInput, problem));
        }
        let (sender, receiver) = oneshot::channel();
        waiting.insert(id.clone(), Waiter { reply: sender, echo });
        Ok((Expectation { waiting: &self.waiting, id }, receiver))
    }
}

impl Drop for Requester {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

/// Forgets a request that timed out or was cancelled.
struct Expectation<'a> {
    waiting: &'a Waiting,
    id: String,
}

impl Drop for Expectation<'_> {
    fn drop(&mut self) {
        if let Some(waiting) = lock(self.waiting).as_mut() {
            waiting.remove(&self.id);
        }
    }
}

fn replies_ended() -> Error {
    Error::new(ErrorKind::Connection, "the subscription to the replies ended")
}

struct Reader {
    operation: &'static str,
    infos: Vec<&'static MessageInfo>,
    waiting: Waiting,
    /// The ids of recent strays; `None` where no other process can be waiting for one.
    strays: Option<VecDeque<String>>,
}

impl Reader {
    async fn run(mut self, mut source: Box<dyn Source>) {
        while let Some(item) = poll_fn(|cx| source.poll_next(cx)).await {
            match item {
                Ok(reply) => self.deliver(reply),
                Err(error) => tracing::warn!(operation = self.operation, %error, "reading replies"),
            }
        }
    }

    fn deliver(&mut self, Incoming { message, settler, .. }: Incoming) {
        let ids = location::correlation_ids(&message, &self.infos);
        let is_echo = lock(&self.waiting).as_ref().is_some_and(|waiting| {
            let mut waiters = ids.iter().filter_map(|id| waiting.get(id));
            waiters.any(|waiter| waiter.echo.as_ref() == Some(&message.payload))
        });
        if is_echo {
            // On a queue, the request is still to reach its responder.
            return if self.strays.is_some() {
                give_back_later(settler)
            } else {
                drop(settler.settle(Outcome::Ack))
            };
        }
        let waiter = ids.iter().find_map(|id| lock(&self.waiting).as_mut()?.remove(id));
        let outcome = match (waiter, &mut self.strays) {
            (Some(waiter), _) => {
                // The requester may have given up just now.
                let _ = waiter.reply.send(message);
                Outcome::Ack
            }
            (None, None) => {
                tracing::debug!(operation = self.operation, ?ids, "dropping a late reply");
                Outcome::Ack
            }
            (None, Some(strays)) => match ids.into_iter().next() {
                Some(id) if strays.iter().filter(|seen| **seen == id).count() < STRAY_RETURNS => {
                    if strays.len() == STRAY_MEMORY {
                        strays.pop_front();
                    }
                    strays.push_back(id);
                    return give_back_later(settler);
                }
                id => {
                    tracing::warn!(operation = self.operation, ?id, "nobody awaits this reply");
                    Outcome::SetAside
                }
            },
        };
        drop(settler.settle(outcome));
    }
}

fn give_back_later(settler: Box<dyn Settle>) {
    tokio::spawn(async move {
        tokio::time::sleep(STRAY_PAUSE).await;
        settler.abandon();
    });
}

impl Drop for Reader {
    fn drop(&mut self) {
        lock(&self.waiting).take();
    }
}

/// Sends `outgoing` with a correlation id and a reply address, and waits for the answer.
pub(crate) async fn request(
    port: &Port,
    mut outgoing: Outgoing,
    reply_infos: fn() -> Vec<&'static MessageInfo>,
    timeout: Duration,
) -> Result<RawMessage> {
    within(timeout, "the reply", async {
        let requester = Requester::of(port, reply_infos).await?;
        let message = &mut outgoing.message;
        let id = &mut message.properties.correlation_id;
        let id = id.get_or_insert_with(|| uuid::Uuid::new_v4().to_string()).clone();
        location::align_correlation_id(message, outgoing.info);

        let reply_to = match (&requester.inbox, &port.replies) {
            (None, Some(replies)) => fixed_reply_to(replies, &outgoing.values)?,
            (inbox, _) => inbox.clone(),
        };
        if let (Some(place), Some(address)) = (reply_location(port), &reply_to)
            && !location::write(message, place, address.as_str().into())
        {
            let problem = format!("the request has no place for its reply address at `{place}`");
            return Err(Error::new(ErrorKind::Encode, problem));
        }
        message.properties.reply_to = reply_to;

        let one_channel = port
            .replies
            .as_ref()
            .is_some_and(|replies| replies.endpoint.address == port.endpoint.address);
        let (_expectation, reply) =
            requester.expect(id, one_channel.then(|| message.payload.clone()))?;
        port.send(port.publisher()?, outgoing, timeout).await?;
        reply.await.map_err(|_| replies_ended())
    })
    .await
}

fn reply_location(port: &Port) -> Option<&'static Location> {
    port.endpoint.reply.as_ref()?.location.as_ref()
}

/// The reply channel as the protocol's own `reply_to`, where it can be said that way.
fn fixed_reply_to(replies: &Port, values: &Values) -> Result<Option<String>> {
    let link = replies.link()?;
    let address = link.route.reply_address(&link.endpoint.address);
    address.map(|address| values.fill(address)).transpose()
}

/// Where `request` wants its reply, unless that is the document's reply channel.
pub(crate) fn reply_address(port: &Port, request: &Envelope) -> Option<String> {
    let raw = request.raw_message();
    let named = reply_location(port).and_then(|place| location::read_text(raw, place));
    let address = named.or_else(|| raw.properties.reply_to.clone()).filter(|a| !a.is_empty())?;
    let is_fixed = port.replies.as_ref().is_some_and(|replies| {
        let values = &request.0.values;
        values.narrow(&replies.endpoint.address) == address.as_str()
            || fixed_reply_to(replies, values).is_ok_and(|fixed| fixed.as_ref() == Some(&address))
    });
    (!is_fixed).then_some(address)
}

/// Sends `reply` to whoever sent `request`.
pub(crate) async fn reply(
    port: &Port,
    request: &Envelope,
    mut reply: RawMessage,
    info: &'static MessageInfo,
) -> Result<()> {
    let asked = request.raw_message();
    let native = asked.properties.correlation_id.clone();
    let documented =
        request.0.info.correlation_id.as_ref().and_then(|at| location::read(asked, at));
    reply.properties.correlation_id =
        native.or_else(|| documented.as_ref().map(|id| id.to_text().into_owned()));
    // Copied as a value, so that an id that is a number stays one.
    if let (Some(place), Some(id)) = (&info.correlation_id, documented) {
        location::write(&mut reply, place, id);
    }

    let timeout = port.broker.timeout;
    match (reply_address(port, request), &port.replies) {
        (Some(address), _) => {
            location::align_correlation_id(&mut reply, info);
            let outgoing = Outgoing { address, values: Values::default(), message: reply, info };
            port.send(port.replier()?, outgoing, timeout).await
        }
        (None, Some(replies)) => {
            let mut values = request.0.values.clone();
            values
                .0
                .retain(|(name, _)| replies.endpoint.parameters.iter().any(|p| p.name == *name));
            let outgoing = replies.outgoing(values, reply, info)?;
            replies.send(replies.publisher()?, outgoing, timeout).await
        }
        (None, None) => {
            Err(Error::new(ErrorKind::InvalidInput, "the request names no address for its reply"))
        }
    }
}
