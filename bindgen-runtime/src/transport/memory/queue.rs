//! The queue that every router of `memory://` stores messages in.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::future::ready;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::time::Instant;

use crate::sync::lock;
use crate::transport::{BoxFuture, Incoming, Outcome, Settle, Source, Unacknowledged};
use crate::{Error, RawMessage, Result};

/// A message in a queue.
#[derive(Debug, Clone)]
pub(super) struct Stored {
    pub(super) address: Option<String>,
    pub(super) message: RawMessage,
    /// Higher goes first.
    pub(super) priority: u8,
    /// How long it may wait. With zero it is kept only if a consumer has room for it.
    pub(super) time_to_live: Option<Duration>,
    /// How long it stays hidden at first.
    pub(super) delay: Duration,
    /// Messages of a group go to one consumer at a time, in order.
    pub(super) group: Option<String>,
}

impl Stored {
    pub(super) fn new(address: Option<String>, message: RawMessage) -> Self {
        Self {
            address,
            message,
            priority: 0,
            time_to_live: None,
            delay: Duration::ZERO,
            group: None,
        }
    }
}

/// Why a message leaves its queue unacknowledged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Death {
    Rejected,
    Expired,
    DeliveryLimit,
    Overflow,
}

/// Called with no queue locked, so it may push to any. It may also be called from within `push`.
pub(super) type DeadLetter = Box<dyn Fn(Stored, Death) + Send + Sync>;

#[derive(Default)]
pub(super) struct QueueSettings {
    /// With none, a message that dies is discarded.
    pub(super) dead_letter: Option<DeadLetter>,
    /// A message that comes back after this many deliveries dies.
    pub(super) delivery_limit: Option<u32>,
    /// Only the oldest consumer receives.
    pub(super) single_active_consumer: bool,
    /// With no `dead_letter`, a message that is rejected or set aside is hidden for this long.
    /// Without this, the one is discarded and the other waits for its consumer to end.
    pub(super) hide_refused_for: Option<Duration>,
    /// A group's next message waits until the last is settled, even for the same consumer.
    pub(super) one_per_group: bool,
}

pub(super) struct Consume {
    prefetch: u16,
    unacknowledged: Option<&'static str>,
    on_end: Option<Box<dyn FnOnce() + Send>>,
}

impl Consume {
    pub(super) fn new(prefetch: u16) -> Self {
        Self { prefetch, unacknowledged: None, on_end: None }
    }

    /// Forgets each message as it is delivered; `why` explains that to a user who retries one.
    pub(super) fn unacknowledged(mut self, why: &'static str) -> Self {
        self.unacknowledged = Some(why);
        self
    }

    /// Runs after the consumer has left, with no queue locked.
    pub(super) fn on_end(mut self, action: impl FnOnce() + Send + 'static) -> Self {
        self.on_end = Some(Box::new(action));
        self
    }
}

/// A message's place in line, which it keeps when it comes back.
type Place = (Reverse<u8>, u64);

struct Entry {
    stored: Stored,
    deliveries: u32,
    expires: Option<Instant>,
    hidden_until: Option<Instant>,
}

struct Seat {
    prefetch: usize,
    unsettled: usize,
    set_aside: Vec<(Place, Entry)>,
    last_turn: u64,
    waker: Option<Waker>,
}

#[derive(Default)]
struct State {
    waiting: BTreeMap<Place, Entry>,
    /// When a waiting message expires or reappears.
    deadlines: BTreeSet<(Instant, Place)>,
    /// When the timer that is running fires.
    alarm: Option<Instant>,
    consumers: BTreeMap<u64, Seat>,
    /// For each group with unsettled messages: their consumer, and how many there are.
    busy_groups: HashMap<String, (u64, usize)>,
    next_id: u64,
    closed: bool,
}

impl State {
    fn insert(&mut self, place: Place, entry: Entry) {
        self.deadlines.extend(entry.deadlines(place));
        self.waiting.insert(place, entry);
    }

    fn remove(&mut self, place: Place) -> Option<Entry> {
        let entry = self.waiting.remove(&place)?;
        for deadline in entry.deadlines(place) {
            self.deadlines.remove(&deadline);
        }
        Some(entry)
    }

    /// Reveals what is due, and takes out what has expired.
    fn take_expired(&mut self) -> Vec<Stored> {
        let mut expired = Vec::new();
        while let Some(&(due, place)) = self.deadlines.first().filter(|d| d.0 <= Instant::now()) {
            self.deadlines.pop_first();
            let Some(mut entry) = self.remove(place) else { continue };
            if entry.expires == Some(due) {
                expired.push(entry.stored);
            } else {
                entry.hidden_until = None;
                self.insert(place, entry);
            }
        }
        expired
    }

    /// The first message that `consumer` may have.
    fn first_for(&self, consumer: u64, one_per_group: bool) -> Option<Place> {
        let mut held_up = HashSet::new();
        let found = self.waiting.iter().find(|(_, entry)| {
            let hidden = entry.hidden_until.is_some();
            let Some(group) = &entry.stored.group else { return !hidden };
            if hidden {
                held_up.insert(group);
            }
            let may_share = |busy: &(u64, usize)| busy.0 == consumer && !one_per_group;
            !held_up.contains(group) && self.busy_groups.get(group).is_none_or(may_share)
        });
        found.map(|(place, _)| *place)
    }

    /// Whoever has waited longest is woken first, so that consumers take turns.
    fn wake_consumers(&mut self) {
        let seats = self.consumers.values_mut();
        let mut asleep: Vec<_> =
            seats.filter_map(|s| Some((s.last_turn, s.waker.take()?))).collect();
        asleep.sort_by_key(|(last_turn, _)| *last_turn);
        asleep.into_iter().for_each(|(_, waker)| waker.wake());
    }
}

impl Entry {
    fn deadlines(&self, place: Place) -> impl Iterator<Item = (Instant, Place)> + use<> {
        [self.expires, self.hidden_until].into_iter().flatten().map(move |due| (due, place))
    }
}

pub(super) struct Queue {
    name: Arc<str>,
    settings: Mutex<Arc<QueueSettings>>,
    state: Mutex<State>,
}

impl Queue {
    pub(super) fn new(name: &str, settings: QueueSettings) -> Arc<Self> {
        let settings = Mutex::new(Arc::new(settings));
        Arc::new(Self { name: name.into(), settings, state: Mutex::default() })
    }

    pub(super) fn reconfigure(&self, settings: QueueSettings) {
        *lock(&self.settings) = Arc::new(settings);
    }

    fn settings(&self) -> Arc<QueueSettings> {
        lock(&self.settings).clone()
    }

    pub(super) fn push(self: &Arc<Self>, stored: Stored) {
        self.change(|state| {
            let room: usize = state.consumers.values().map(|s| s.prefetch - s.unsettled).sum();
            let taken_at_once = |ttl: &Duration| ttl.is_zero() && room > state.waiting.len();
            let after = |pause| Instant::now().checked_add(pause);
            let expires = stored.time_to_live.filter(|ttl| !taken_at_once(ttl)).and_then(after);
            let hidden_until = Some(stored.delay).filter(|d| !d.is_zero()).and_then(after);
            state.next_id += 1;
            let place = (Reverse(stored.priority), state.next_id);
            state.insert(place, Entry { stored, deliveries: 0, expires, hidden_until });
        });
    }

    pub(super) fn consume(self: &Arc<Self>, options: Consume) -> Box<dyn Source> {
        let mut state = lock(&self.state);
        state.next_id += 1;
        let (id, prefetch) = (state.next_id, options.prefetch.into());
        let seat =
            Seat { prefetch, unsettled: 0, set_aside: Vec::new(), last_turn: 0, waker: None };
        state.consumers.insert(id, seat);
        Box::new(Reader { queue: self.clone(), id, options })
    }

    /// Lets the first messages die until at most `length` wait.
    pub(super) fn shorten_to(self: &Arc<Self>, length: usize) {
        let take_first = |state: &mut State| {
            let first = *state.waiting.keys().next().filter(|_| state.waiting.len() > length)?;
            state.remove(first)
        };
        while let Some(entry) = self.change(take_first) {
            self.bury(entry.stored, Death::Overflow);
        }
    }

    /// How many messages wait to be delivered.
    pub(super) fn len(&self) -> usize {
        lock(&self.state).waiting.len()
    }

    pub(super) fn consumers(&self) -> usize {
        lock(&self.state).consumers.len()
    }

    /// Ends every consumer.
    pub(super) fn close(&self) {
        let mut state = lock(&self.state);
        state.closed = true;
        state.wake_consumers();
    }

    /// Applies `change`, and then does whatever has become due.
    fn change<T>(self: &Arc<Self>, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.state);
        let output = change(&mut state);
        let expired = state.take_expired();
        self.set_alarm(&mut state);
        state.wake_consumers();
        drop(state);
        expired.into_iter().for_each(|stored| self.bury(stored, Death::Expired));
        output
    }

    fn set_alarm(self: &Arc<Self>, state: &mut State) {
        let Some(&(due, _)) = state.deadlines.first() else { return };
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        if state.alarm.is_none_or(|alarm| due < alarm) {
            state.alarm = Some(due);
            let queue = Arc::downgrade(self);
            runtime.spawn(async move {
                tokio::time::sleep_until(due).await;
                if let Some(queue) = queue.upgrade() {
                    queue.change(|state| state.alarm.take_if(|alarm| *alarm == due));
                }
            });
        }
    }

    fn bury(&self, stored: Stored, death: Death) {
        if let Some(dead_letter) = &self.settings().dead_letter {
            dead_letter(stored, death);
        }
    }
}

struct Reader {
    queue: Arc<Queue>,
    id: u64,
    options: Consume,
}

impl Source for Reader {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        let budget = std::task::ready!(tokio::task::coop::poll_proceed(cx));
        let mut state = lock(&self.queue.state);
        if state.closed {
            return Poll::Ready(None);
        }
        let settings = self.queue.settings();
        let standby =
            settings.single_active_consumer && state.consumers.keys().next() != Some(&self.id);
        let full = state.consumers.get(&self.id).is_none_or(|s| s.unsettled >= s.prefetch);
        let place =
            if standby || full { None } else { state.first_for(self.id, settings.one_per_group) };
        let Some((place, mut entry)) = place.and_then(|place| Some((place, state.remove(place)?)))
        else {
            state.consumers.entry(self.id).and_modify(|seat| seat.waker = Some(cx.waker().clone()));
            return Poll::Pending;
        };
        budget.made_progress();
        state.next_id += 1;
        let turn = state.next_id;
        state.consumers.entry(self.id).and_modify(|seat| seat.last_turn = turn);
        entry.deliveries = entry.deliveries.saturating_add(1);
        let Stored { address, message, group, .. } = entry.stored.clone();
        let redelivered = entry.deliveries > 1;
        let settler: Box<dyn Settle> = match self.options.unacknowledged {
            Some(why) => Box::new(Unacknowledged(why)),
            None => {
                state.consumers.entry(self.id).and_modify(|seat| seat.unsettled += 1);
                if let Some(group) = &group {
                    state.busy_groups.entry(group.clone()).or_insert((self.id, 0)).1 += 1;
                }
                Box::new(Lease { queue: self.queue.clone(), consumer: self.id, place, entry })
            }
        };
        let source = self.queue.name.clone();
        let incoming =
            Incoming { address, source, message, redelivered, ordering_key: group, settler };
        Poll::Ready(Some(Ok(incoming)))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.queue.change(|state| {
            let set_aside = state.consumers.remove(&self.id).map(|seat| seat.set_aside);
            set_aside.into_iter().flatten().for_each(|(place, entry)| state.insert(place, entry));
        });
        if let Some(action) = self.options.on_end.take() {
            action();
        }
    }
}

/// A delivered message, until it is settled.
struct Lease {
    queue: Arc<Queue>,
    consumer: u64,
    place: Place,
    entry: Entry,
}

impl Lease {
    fn end(self, outcome: Outcome) -> Result<()> {
        let Self { queue, consumer, place, mut entry } = self;
        let settings = queue.settings();
        let exhausted = settings.delivery_limit.is_some_and(|limit| entry.deliveries >= limit);
        let dead = queue.change(|state| {
            if state.closed {
                return Err(Error::closed());
            }
            state.consumers.entry(consumer).and_modify(|seat| seat.unsettled -= 1);
            if let Some(group) = &entry.stored.group
                && let Some((_, unsettled)) = state.busy_groups.get_mut(group)
            {
                *unsettled -= 1;
                if *unsettled == 0 {
                    state.busy_groups.remove(group);
                }
            }
            match (outcome, settings.dead_letter.is_some(), settings.hide_refused_for) {
                (Outcome::Ack, ..) => {}
                (Outcome::Retry, ..) if exhausted => {
                    return Ok(Some((entry.stored, Death::DeliveryLimit)));
                }
                (Outcome::Retry, ..) => state.insert(place, entry),
                (_, true, _) | (Outcome::Reject, _, None) => {
                    return Ok(Some((entry.stored, Death::Rejected)));
                }
                (_, false, Some(pause)) => {
                    entry.hidden_until = Instant::now().checked_add(pause);
                    state.insert(place, entry);
                }
                (Outcome::SetAside, false, None) => match state.consumers.get_mut(&consumer) {
                    Some(seat) => seat.set_aside.push((place, entry)),
                    None => state.insert(place, entry),
                },
            }
            Ok(None)
        })?;
        if let Some((stored, death)) = dead {
            queue.bury(stored, death);
        }
        Ok(())
    }
}

impl Settle for Lease {
    fn settle(self: Box<Self>, outcome: Outcome) -> BoxFuture<'static, Result<()>> {
        Box::pin(ready(self.end(outcome)))
    }

    fn abandon(self: Box<Self>) {
        // This fails only on a closed broker, which keeps nothing.
        let _ = self.end(Outcome::Retry);
    }
}
