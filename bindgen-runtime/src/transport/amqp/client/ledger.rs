//! The unsettled deliveries of one channel.
//!
//! A delivery tag means something only on its own channel, so a ledger ends with the channel.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use lapin::Channel;
use lapin::options::{BasicAckOptions, BasicRejectOptions};

use crate::transport::BoxFuture;

/// Settlements this close together are a burst, once there have been `BURST_LENGTH` of them.
const BURST_GAP: Duration = Duration::from_millis(5);
const BURST_LENGTH: u32 = 32;
const MOST_MERGED: usize = 64;

/// A frame that is queued already. It resolves once the frame is written to the socket.
pub(super) type Write = BoxFuture<'static, lapin::Result<()>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Ack,
    Requeue,
    Discard,
    /// Stays unacknowledged until the consumer ends.
    Keep,
}

pub(super) struct Ledger {
    channel: Arc<Channel>,
    prefetch: usize,
    /// The tags that have arrived and are not acknowledged or rejected, the kept ones included.
    open: BTreeSet<u64>,
    kept: Vec<u64>,
    /// How many places in the present consumer's prefetch window the kept ones may be taking.
    blocked_places: usize,
    arrivals: u64,
    highest_tag: u64,
    /// The acknowledgements that wait to go out together.
    merged: Vec<u64>,
    streak: (Instant, u32),
    is_ending: bool,
    unawaited: Option<Write>,
}

impl Ledger {
    pub(super) fn new(channel: Arc<Channel>, prefetch: u16) -> Self {
        Self {
            channel,
            prefetch: prefetch.into(),
            open: BTreeSet::new(),
            kept: Vec::new(),
            blocked_places: 0,
            arrivals: 0,
            highest_tag: 0,
            merged: Vec::new(),
            streak: (Instant::now(), 0),
            is_ending: false,
            unawaited: None,
        }
    }

    pub(super) fn is_connected(&self) -> bool {
        self.channel.status().connected()
    }

    pub(super) fn arrive(&mut self, tag: u64) {
        self.open.insert(tag);
        self.arrivals += 1;
        self.highest_tag = self.highest_tag.max(tag);
    }

    /// How many deliveries are still to be settled.
    pub(super) fn pending(&self) -> usize {
        self.open.len() - self.kept.len()
    }

    /// Whether the kept deliveries are all that stops the broker from sending more.
    pub(super) fn is_clogged(&self) -> bool {
        let pending = self.pending();
        pending < self.prefetch && pending + self.blocked_places >= self.prefetch
    }

    /// A new consumer has a new window.
    pub(super) fn unclog(&mut self) {
        self.blocked_places = 0;
    }

    pub(super) fn has_merged_acks(&self) -> bool {
        !self.merged.is_empty()
    }

    /// Settles a delivery, and gives the write that its caller should wait for.
    ///
    /// Waiting for every write would halve the throughput, and waiting for none would lose the
    /// last acknowledgement of a program that then exits. So only within a burst does nobody wait.
    pub(super) fn settle(&mut self, tag: u64, verdict: Verdict) -> Option<Write> {
        if verdict == Verdict::Keep {
            self.kept.push(tag);
            self.blocked_places += 1;
            return None;
        }
        self.open.remove(&tag);
        let unhurried = self.is_ending || !self.is_in_burst();
        if verdict == Verdict::Ack {
            self.merged.push(tag);
        } else {
            // Before any flush, which would acknowledge this tag now that it is not open.
            self.write(tag, verdict, false);
        }
        if unhurried || self.merged.len() >= (self.prefetch / 4).min(MOST_MERGED) {
            self.flush();
        }
        self.unawaited.take_if(|_| unhurried)
    }

    fn is_in_burst(&mut self) -> bool {
        let (now, (latest, length)) = (Instant::now(), self.streak);
        self.streak = (now, if now - latest < BURST_GAP { length.saturating_add(1) } else { 1 });
        self.streak.1 > BURST_LENGTH
    }

    /// Sends the acknowledgements that were waiting, in as few frames as it can.
    pub(super) fn flush(&mut self) {
        // One frame acknowledges every tag up to its own, so none of those may be open or unseen.
        let all_seen = self.arrivals == self.highest_tag;
        let barrier = if all_seen { self.open.first().copied().unwrap_or(u64::MAX) } else { 0 };
        let mut tags = std::mem::take(&mut self.merged);
        tags.sort_unstable();
        let (together, apart) = tags.split_at(tags.partition_point(|tag| *tag < barrier));
        if let Some(last) = together.last() {
            self.write(*last, Verdict::Ack, together.len() > 1);
        }
        for tag in apart {
            self.write(*tag, Verdict::Ack, false);
        }
        tags.clear();
        self.merged = tags;
    }

    /// Merges no more, since the program may be about to exit. Gives the last write that nobody
    /// has waited for.
    pub(super) fn begin_ending(&mut self) -> Option<Write> {
        self.is_ending = true;
        self.flush();
        self.unawaited.take()
    }

    /// Takes back a write from `settle` for which its caller cannot wait.
    pub(super) fn leave_unawaited(&mut self, write: Write) {
        self.unawaited.get_or_insert(write);
    }

    pub(super) fn requeue_kept(&mut self) {
        for tag in std::mem::take(&mut self.kept) {
            self.settle(tag, Verdict::Requeue);
        }
    }

    fn write(&mut self, tag: u64, verdict: Verdict, multiple: bool) {
        let channel = self.channel.clone();
        let mut write: Write = Box::pin(async move {
            match verdict {
                Verdict::Ack => channel.basic_ack(tag, BasicAckOptions { multiple }).await,
                _ => {
                    let requeue = verdict == Verdict::Requeue;
                    channel.basic_reject(tag, BasicRejectOptions { requeue }).await
                }
            }
        });
        // The first poll queues the frame, and needs no runtime.
        if let Poll::Ready(done) = write.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            write = Box::pin(std::future::ready(done));
        }
        self.unawaited = Some(write);
    }
}
