//! Messages that a broker has handed over, until they are settled.
//!
//! None of these brokers takes a single message back at once, so a retry is served from here.

use std::collections::{BTreeMap, HashMap};
use std::future::ready;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use tokio::sync::Notify;

use crate::sync::lock;
use crate::transport::{BoxFuture, Incoming, Outcome, Settle, Source, Unacknowledged};
use crate::{Error, RawMessage, Result};

/// How many messages may wait that the broker sends with no regard to our pace.
const MOST_UNPACED: usize = 65_536;

/// The broker's hold on one message.
pub(crate) trait Claim: Send + Sync {
    /// Whether the broker has taken the message back, to deliver it anew.
    fn is_void(&self) -> bool {
        false
    }

    /// Whether a later consumer gets the message from this mailbox, not anew from the broker.
    /// Only then is a message that is set aside kept in memory.
    fn stays_in_mailbox(&self) -> bool {
        false
    }

    /// Ends the hold, even if the future is dropped.
    fn release(&self, outcome: Outcome) -> BoxFuture<'static, Result<()>>;
}

#[derive(Clone)]
pub(crate) enum Hold {
    Claimed(Arc<dyn Claim>),
    /// The broker forgot the message as it sent it, for this reason.
    Forgotten(&'static str),
}

#[derive(Clone)]
pub(crate) struct Letter {
    pub(crate) address: Option<String>,
    pub(crate) message: RawMessage,
    pub(crate) redelivered: bool,
    pub(crate) ordering_key: Option<String>,
    pub(crate) hold: Hold,
}

impl Letter {
    pub(crate) fn is_void(&self) -> bool {
        matches!(&self.hold, Hold::Claimed(claim) if claim.is_void())
    }

    /// Acknowledges a message that nobody is to see.
    pub(crate) fn pass_over(self) {
        if let Hold::Claimed(claim) = self.hold {
            drop(claim.release(Outcome::Ack));
        }
    }
}

#[derive(Default)]
struct Seat {
    unsettled: usize,
    set_aside: Vec<(u64, Letter)>,
    waker: Option<Waker>,
}

#[derive(Default)]
struct State {
    /// By order of arrival, which a message keeps when it comes back.
    waiting: BTreeMap<u64, Letter>,
    seats: HashMap<u64, Seat>,
    unsettled: usize,
    next_id: u64,
    fault: Option<Error>,
    is_overflowing: bool,
    is_closed: bool,
}

pub(crate) struct Mailbox {
    name: Arc<str>,
    state: Mutex<State>,
    changed: Notify,
}

impl Mailbox {
    pub(crate) fn new(name: &str) -> Arc<Self> {
        Arc::new(Self { name: name.into(), state: Mutex::default(), changed: Notify::new() })
    }

    pub(crate) fn push(&self, letter: Letter) {
        self.change(|state| {
            if matches!(letter.hold, Hold::Forgotten(_)) && state.waiting.len() >= MOST_UNPACED {
                if !std::mem::replace(&mut state.is_overflowing, true) {
                    tracing::warn!(source = &*self.name, "a slow consumer is losing messages");
                }
                return;
            }
            state.is_overflowing &= !state.waiting.is_empty();
            state.next_id += 1;
            state.waiting.insert(state.next_id, letter);
        });
    }

    /// Gives one consumer this error, unless another is still waiting for one.
    pub(crate) fn fail(&self, fault: Error) {
        self.change(|state| state.fault = state.fault.take().or(Some(fault)));
    }

    /// Ends every consumer.
    pub(crate) fn close(&self) {
        self.change(|state| state.is_closed = true);
    }

    /// Takes out whatever waits.
    pub(crate) fn drain(&self) -> impl Iterator<Item = Letter> + use<> {
        self.change(|state| std::mem::take(&mut state.waiting)).into_values()
    }

    pub(crate) fn waiting(&self) -> usize {
        lock(&self.state).waiting.len()
    }

    pub(crate) fn has_consumer(&self) -> bool {
        !lock(&self.state).seats.is_empty()
    }

    /// Whether its consumers are gone, and all that they took is settled.
    pub(crate) fn is_deserted(&self) -> bool {
        let state = lock(&self.state);
        state.seats.is_empty() && state.unsettled == 0
    }

    pub(crate) async fn until(&self, holds: impl Fn(&Self) -> bool) {
        loop {
            let changed = self.changed.notified();
            if holds(self) {
                return;
            }
            changed.await;
        }
    }

    /// A consumer that may have `prefetch` deliveries unsettled.
    pub(crate) fn consume(self: &Arc<Self>, prefetch: u16) -> Box<dyn Source> {
        let mut state = lock(&self.state);
        state.next_id += 1;
        let id = state.next_id;
        state.seats.insert(id, Seat::default());
        Box::new(Reader { mailbox: self.clone(), id, prefetch: prefetch.into() })
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.state);
        let output = change(&mut state);
        let asleep: Vec<_> = state.seats.values_mut().filter_map(|s| s.waker.take()).collect();
        drop(state);
        asleep.into_iter().for_each(Waker::wake);
        self.changed.notify_waiters();
        output
    }
}

struct Reader {
    mailbox: Arc<Mailbox>,
    id: u64,
    prefetch: usize,
}

impl Source for Reader {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        let budget = std::task::ready!(tokio::task::coop::poll_proceed(cx));
        let mailbox = &self.mailbox;
        let state = &mut *lock(&mailbox.state);
        if let Some(fault) = state.fault.take() {
            return Poll::Ready(Some(Err(fault)));
        }
        let Some(seat) = state.seats.get_mut(&self.id).filter(|_| !state.is_closed) else {
            return Poll::Ready(None);
        };
        let has_room = seat.unsettled < self.prefetch;
        let mut next = std::iter::from_fn(|| has_room.then(|| state.waiting.pop_first())?);
        let Some((place, letter)) = next.find(|(_, letter)| !letter.is_void()) else {
            seat.waker = Some(cx.waker().clone());
            return Poll::Pending;
        };
        budget.made_progress();
        mailbox.changed.notify_waiters();
        let Letter { address, message, redelivered, ordering_key, hold } = letter.clone();
        let settler: Box<dyn Settle> = match hold {
            Hold::Forgotten(why) => Box::new(Unacknowledged(why)),
            Hold::Claimed(claim) => {
                seat.unsettled += 1;
                state.unsettled += 1;
                Box::new(Lease { mailbox: mailbox.clone(), seat: self.id, place, letter, claim })
            }
        };
        let source = mailbox.name.clone();
        let incoming = Incoming { address, source, message, redelivered, ordering_key, settler };
        Poll::Ready(Some(Ok(incoming)))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.mailbox.change(|state| {
            let seat = state.seats.remove(&self.id);
            state.waiting.extend(seat.into_iter().flat_map(|seat| seat.set_aside));
        });
    }
}

struct Lease {
    mailbox: Arc<Mailbox>,
    seat: u64,
    place: u64,
    letter: Letter,
    claim: Arc<dyn Claim>,
}

impl Settle for Lease {
    fn settle(self: Box<Self>, outcome: Outcome) -> BoxFuture<'static, Result<()>> {
        let Self { mailbox, seat, place, mut letter, claim } = *self;
        let is_final = matches!(outcome, Outcome::Ack | Outcome::Reject);
        // Released first, since a deserted mailbox is closed.
        let settled: BoxFuture<'static, _> = match lock(&mailbox.state).is_closed {
            true => Box::pin(ready(Err(Error::closed()))),
            false if is_final => claim.release(outcome),
            false => Box::pin(ready(Ok(()))),
        };
        letter.redelivered = true;
        mailbox.change(|state| {
            state.unsettled -= 1;
            let mut seat = state.seats.get_mut(&seat);
            seat.iter_mut().for_each(|seat| seat.unsettled -= 1);
            match seat {
                _ if is_final || (outcome == Outcome::SetAside && !claim.stays_in_mailbox()) => {}
                Some(seat) if outcome == Outcome::SetAside => seat.set_aside.push((place, letter)),
                _ => drop(state.waiting.insert(place, letter)),
            }
        });
        settled
    }

    fn abandon(self: Box<Self>) {
        drop(self.settle(Outcome::Retry));
    }
}
