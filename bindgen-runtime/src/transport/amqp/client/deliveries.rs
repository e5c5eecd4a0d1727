//! What a consumer's task, its reader and its unsettled deliveries share.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::host::Host;
use super::inflow::{Arrival, Inflow};
use super::ledger::{Ledger, Verdict, Write};
use crate::sync::lock;
use crate::transport::amqp::intake::AUTO_ACK;
use crate::transport::{BoxFuture, Incoming, Outcome, Settle, Source, Unacknowledged};
use crate::{Error, ErrorKind, Result};

/// The longest that dropping a consumer waits for its last acknowledgements to be written.
const FAREWELL: Duration = Duration::from_millis(50);

pub(super) struct Deliveries {
    pub(super) host: Arc<Host>,
    pub(super) prefetch: usize,
    /// Under `ack: false` we acknowledge on handing over. The broker's own mode for that ignores
    /// the prefetch limit, and would fill the memory of a slow consumer.
    pub(super) auto_ack: bool,
    pub(super) has_dead_letters: bool,
    pub(super) state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) ready: VecDeque<Result<Arrival>>,
    pub(super) session: u64,
    /// `None` between sessions.
    pub(super) ledger: Option<Ledger>,
    pub(super) inflow: Option<Inflow>,
    /// Whether the task is to look again shortly, to send the merged acknowledgements and to
    /// watch the inflow.
    pub(super) visit_due: bool,
    /// How many of this session's deliveries the user holds.
    pub(super) handed_out: usize,
    pub(super) reader: Option<Waker>,
    pub(super) task: Option<Waker>,
    pub(super) reader_left: bool,
    /// Held from when the reader leaves until its messages are back in the queue.
    pub(super) leaving: Option<watch::Receiver<()>>,
    pub(super) ended: bool,
}

impl State {
    pub(super) fn wake_reader(&mut self) {
        self.reader.take().into_iter().for_each(Waker::wake);
    }

    fn wake_task(&mut self) {
        self.task.take().into_iter().for_each(Waker::wake);
    }

    fn ask_for_visit(&mut self) {
        if !std::mem::replace(&mut self.visit_due, true) {
            self.wake_task();
        }
    }

    /// Takes over one delivery that lapin has received, if there is one.
    pub(super) fn take_in(&mut self, cx: &mut Context<'_>) -> bool {
        let (Some(inflow), Some(ledger)) = (&mut self.inflow, &mut self.ledger) else {
            return false;
        };
        let Some(arrival) = inflow.next(cx) else { return false };
        ledger.arrive(arrival.tag);
        self.ready.push_back(Ok(arrival));
        true
    }
}

impl Deliveries {
    fn settle(&self, session: u64, tag: u64, outcome: Outcome) -> Result<Option<Write>> {
        let state = &mut *lock(&self.state);
        if session != state.session {
            return Err(self.too_late());
        }
        state.handed_out = state.handed_out.saturating_sub(1);
        if state.reader_left {
            state.wake_task();
        }
        let Some(ledger) = state.ledger.as_mut().filter(|ledger| ledger.is_connected()) else {
            return Err(self.too_late());
        };
        let verdict = match outcome {
            Outcome::Ack => Verdict::Ack,
            Outcome::Retry => Verdict::Requeue,
            Outcome::Reject => Verdict::Discard,
            Outcome::SetAside if self.has_dead_letters => Verdict::Discard,
            Outcome::SetAside if state.reader_left => Verdict::Requeue,
            Outcome::SetAside => Verdict::Keep,
        };
        let write = ledger.settle(tag, verdict);
        if ledger.is_clogged() {
            state.wake_task();
        } else if ledger.has_merged_acks() {
            state.ask_for_visit();
        }
        if !state.ready.is_empty() {
            state.wake_reader();
        }
        Ok(write)
    }

    fn too_late(&self) -> Error {
        if self.host.is_closed() { Error::closed() } else { link_failed() }
    }
}

fn link_failed() -> Error {
    let problem = "the link failed before the delivery was settled; the broker will send it again";
    Error::new(ErrorKind::Connection, problem)
}

pub(super) struct Reader(pub(super) Arc<Deliveries>);

impl Source for Reader {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        let budget = std::task::ready!(tokio::task::coop::poll_proceed(cx));
        let mut state = lock(&self.0.state);
        if state.ended {
            return Poll::Ready(None);
        }
        // Fetching here saves a switch of tasks for each delivery. One more than is needed tells
        // the ledger that a burst goes on. lapin now wakes us, and we may never be polled again,
        // so the task has to take over.
        if state.ready.len() < 2 {
            while state.ready.len() < 2 && state.take_in(cx) {}
            state.ask_for_visit();
        }
        let has_room = state.handed_out < self.0.prefetch;
        let Some(next) = state.ready.pop_front_if(|next| has_room || next.is_err()) else {
            state.reader = Some(cx.waker().clone());
            return Poll::Pending;
        };
        budget.made_progress();
        let Arrival { tag, session, queue, routing_key, message, redelivered } = next?;
        state.handed_out += usize::from(session == state.session);
        drop(state);
        let settler: Box<dyn Settle> = if self.0.auto_ack {
            // If this is too late, the message comes once more, which does no harm.
            if let Ok(Some(write)) = self.0.settle(session, tag, Outcome::Ack)
                && let Some(ledger) = &mut lock(&self.0.state).ledger
            {
                ledger.leave_unawaited(write);
            }
            Box::new(Unacknowledged(AUTO_ACK))
        } else {
            Box::new(Settler { deliveries: self.0.clone(), session, tag })
        };
        let address = Some(routing_key);
        let incoming =
            Incoming { address, source: queue, message, redelivered, ordering_key: None, settler };
        Poll::Ready(Some(Ok(incoming)))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.reader_left = true;
        state.leaving = (!state.ended).then(|| self.0.host.consumer_in_motion());
        state.wake_task();
        let write = state.ledger.as_mut().and_then(Ledger::begin_ending);
        drop(state);
        // The program may be about to exit. lapin writes from a thread of its own, so this takes
        // microseconds and cannot wait on the runtime that it blocks.
        write.into_iter().for_each(block_briefly);
    }
}

fn block_briefly(mut write: Write) {
    struct Unpark(std::thread::Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
    let start = Instant::now();
    while write.as_mut().poll(&mut Context::from_waker(&waker)).is_pending()
        && let Some(left) = FAREWELL.checked_sub(start.elapsed())
    {
        std::thread::park_timeout(left);
    }
}

struct Settler {
    deliveries: Arc<Deliveries>,
    session: u64,
    tag: u64,
}

impl Settle for Settler {
    fn settle(self: Box<Self>, outcome: Outcome) -> BoxFuture<'static, Result<()>> {
        let write = self.deliveries.settle(self.session, self.tag, outcome);
        Box::pin(async move {
            let Some(write) = write? else { return Ok(()) };
            write.await.map_err(|error| link_failed().caused_by(error))
        })
    }

    fn abandon(self: Box<Self>) {
        // If this is too late, the broker has taken the message back already.
        let _ = self.deliveries.settle(self.session, self.tag, Outcome::Retry);
    }
}
