//! The task that keeps one queue consumed, whether or not anyone is reading just now.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use lapin::options::{BasicCancelOptions, BasicConsumeOptions, BasicQosOptions};
use lapin::types::FieldTable;
use lapin::{Channel, Consumer};
use tokio::time::{Instant, sleep, timeout};

use super::admin::Admin;
use super::deliveries::{Deliveries, Reader, State};
use super::errors::{NOT_FOUND, is_unreadable, reply, translate, unreadable};
use super::host::{Closing, Host, Role};
use super::inflow::Inflow;
use super::ledger::{Ledger, Verdict};
use super::wire::short;
use crate::backoff::Backoff;
use crate::future::unless;
use crate::model::amqp::Topology;
use crate::sync::lock;
use crate::transport::Source;
use crate::transport::amqp::intake::Intake;
use crate::transport::amqp::missing;
use crate::{Error, Result};

/// The longest that an acknowledgement waits for others to go out with, and that the consumer is
/// left to its reader. Each visit wakes a thread and may split a frame of acknowledgements.
const VISIT_PAUSE: Duration = Duration::from_millis(20);
/// A broker that has just started or lost a connection refuses things for a moment.
const FAILURES_BEFORE_REPORTING: u32 = 4;
const CLOSE_LIMIT: Duration = Duration::from_secs(10);

pub(super) async fn start(host: Arc<Host>, intake: Intake) -> Result<Box<dyn Source>> {
    // A consumer that was just dropped may be about to requeue messages, or delete the queue.
    host.consumers_at_rest().await;
    let deliveries = Arc::new(Deliveries {
        host: host.clone(),
        prefetch: intake.prefetch.into(),
        auto_ack: intake.auto_ack,
        has_dead_letters: intake.queue.has_dead_letters(),
        state: Mutex::default(),
    });
    let task = Task { host: host.clone(), intake, deliveries: deliveries.clone() };
    let closing = host.closing();
    let is_supplied = !task.intake.supplies.queues.is_empty();
    let session = host.persist(|| task.attach(is_supplied)).await?;
    host.spawn(task.run(session, closing));
    Ok(Box::new(Reader(deliveries)))
}

/// One channel, and the consumer on it.
struct Session {
    channel: Arc<Channel>,
    consumer: Consumer,
    queue: Arc<str>,
    number: u64,
}

impl Session {
    fn inflow(&self) -> Inflow {
        let (consumer, queue) = (self.consumer.clone(), self.queue.clone());
        Inflow { consumer, session: self.number, queue, end: Poll::Pending }
    }
}

enum Event {
    ReaderLeft,
    Clogged,
    /// The channel failed, or the broker cancelled the consumer.
    Lost(Option<lapin::Error>),
}

struct Task {
    host: Arc<Host>,
    intake: Intake,
    deliveries: Arc<Deliveries>,
}

impl Task {
    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        lock(&self.deliveries.state)
    }

    /// Gives the reader an error, in place of any that it has not read yet.
    fn report(&self, error: Error) {
        let mut state = self.state();
        state.ready.retain(Result::is_ok);
        state.ready.push_back(Err(error));
        state.wake_reader();
    }

    async fn run(mut self, mut session: Session, mut closing: Closing) {
        unless(closing.begins(), self.serve(&mut session)).await;
        self.end_session(&session).await;
    }

    async fn serve(&mut self, session: &mut Session) {
        let mut began = Instant::now();
        loop {
            let fault = match self.receive().await {
                Event::ReaderLeft => return self.wind_down(session).await,
                Event::Clogged => match self.renew(session).await {
                    Ok(()) => continue,
                    Err(fault) => Some(fault),
                },
                Event::Lost(fault) => fault,
            };
            if fault.as_ref().is_some_and(is_unreadable) {
                self.report(unreadable());
                began = Instant::now() + Backoff::RECONNECT.longest;
            }
            let cause = fault.map_or("the broker cancelled it".into(), |fault| fault.to_string());
            tracing::warn!(queue = &*session.queue, cause, "lost the consumer");
            let deliveries = self.deliveries.clone();
            let reader_left = poll_fn(|cx| wait_until(&deliveries, cx, |state| state.reader_left));
            match unless(reader_left, self.recover(session, began)).await {
                Some(next) => (*session, began) = (next, Instant::now()),
                None => return,
            }
        }
    }

    /// Starts a session. With `restore`, what was declared for the queue is created if missing.
    async fn attach(&self, restore: bool) -> Result<Session> {
        let connection = self.host.connection(Role::Consuming).await?;
        let name = self.intake.queue.name.as_str();
        let mut admin = Admin::new(&connection);
        if restore {
            admin.restore(&self.host.declared_around_queue(name)).await?;
        }
        admin.supply(&self.intake.supplies).await?;
        if !self.intake.supplies.exchanges.is_empty() {
            self.host.remember(Topology::new().exchanges(self.intake.supplies.exchanges.clone()));
        }
        let opening = async {
            let channel = Arc::new(connection.create_channel().await?);
            channel.basic_qos(self.intake.prefetch, BasicQosOptions { global: false }).await?;
            Ok((consume(&channel, name).await?, channel))
        };
        let (consumer, channel) = opening.await.map_err(|error| match reply(&error) {
            Some((NOT_FOUND, text)) if text.contains("no queue") => missing("queue", name),
            _ => translate(&error, &format!("consuming from the queue `{name}`")),
        })?;
        let mut state = self.state();
        state.ledger = Some(Ledger::new(channel.clone(), self.intake.prefetch));
        let session = Session { channel, consumer, queue: name.into(), number: state.session };
        state.inflow = Some(session.inflow());
        Ok(session)
    }

    /// Passes deliveries on until something else needs doing.
    async fn receive(&self) -> Event {
        let mut visit = pin!(sleep(VISIT_PAUSE));
        let mut is_timing = false;
        poll_fn(|cx| {
            let state = &mut *self.state();
            state.task = Some(cx.waker().clone());
            if state.visit_due && !std::mem::replace(&mut is_timing, true) {
                visit.as_mut().reset(Instant::now() + VISIT_PAUSE);
            }
            if is_timing && visit.as_mut().poll(cx).is_ready() {
                (is_timing, state.visit_due) = (false, false);
                state.ledger.iter_mut().for_each(Ledger::flush);
            }
            if let Poll::Ready(fault) = drain(state, cx) {
                return Poll::Ready(Event::Lost(fault));
            }
            if state.reader_left {
                return Poll::Ready(Event::ReaderLeft);
            }
            let Some(ledger) = state.ledger.as_mut().filter(|ledger| ledger.is_clogged()) else {
                return Poll::Pending;
            };
            ledger.flush();
            Poll::Ready(Event::Clogged)
        })
        .await
    }

    /// Replaces the consumer, whose prefetch window is taken up by messages that were set aside.
    /// The new one starts first, or an auto-delete queue would go with the old.
    async fn renew(&self, session: &mut Session) -> lapin::Result<()> {
        self.state().ledger.iter_mut().for_each(Ledger::unclog);
        let next = consume(&session.channel, &session.queue).await?;
        self.cancel(session).await?;
        session.consumer = next;
        self.state().inflow = Some(session.inflow());
        Ok(())
    }

    async fn cancel(&self, session: &Session) -> lapin::Result<()> {
        session.channel.basic_cancel(session.consumer.tag(), BasicCancelOptions::default()).await?;
        let _ = drain(&mut self.state(), &mut Context::from_waker(Waker::noop()));
        Ok(())
    }

    /// Gives back what the user has not seen, and waits for the rest to be settled.
    async fn wind_down(&self, session: &Session) {
        // Closing the channel gives back everything at once.
        if self.state().handed_out == 0 || self.cancel(session).await.is_err() {
            return;
        }
        {
            let state = &mut *self.state();
            if let Some(ledger) = &mut state.ledger {
                ledger.requeue_kept();
                for unseen in
                    state.ready.drain(..).flatten().filter(|a| a.session == session.number)
                {
                    ledger.settle(unseen.tag, Verdict::Requeue);
                }
            }
            state.leaving = None;
        }
        poll_fn(|cx| {
            self.state().ledger.iter_mut().for_each(Ledger::flush);
            wait_until(&self.deliveries, cx, |state| {
                state.handed_out == 0 || state.ledger.as_ref().is_none_or(|l| !l.is_connected())
            })
        })
        .await;
    }

    /// Closes the channel. Its goodbye also says that the broker has seen every settlement.
    async fn end_session(&self, session: &Session) {
        {
            let mut state = self.state();
            state.ledger.take().iter_mut().for_each(Ledger::flush);
            state.inflow = None;
            state.session += 1;
            state.handed_out = 0;
            // The broker sends these again, unless their queue has gone with the connection.
            if !self.intake.queue.exclusive {
                state.ready.retain(Result::is_err);
            }
            state.wake_reader();
        }
        if session.channel.status().connected() {
            // If this fails, the channel is closed anyway.
            let _ = timeout(CLOSE_LIMIT, session.channel.close(200, "OK".into())).await;
        }
    }

    async fn recover(&mut self, lost: &Session, began: Instant) -> Session {
        let mut in_motion = Some(self.host.consumer_in_motion());
        self.end_session(lost).await;
        tokio::time::sleep_until(began + Backoff::RECONNECT.first).await;
        let mut failures = 0u32;
        loop {
            if self.intake.anonymous {
                self.intake.rename();
            }
            let error = match self.host.persist(|| self.attach(true)).await {
                Ok(session) => {
                    tracing::info!(queue = &*session.queue, "consuming again");
                    return session;
                }
                Err(error) => error,
            };
            failures = failures.saturating_add(1);
            tracing::warn!(queue = %self.intake.queue.name, %error, "cannot consume yet");
            if failures == FAILURES_BEFORE_REPORTING {
                in_motion.take();
                self.report(error);
            }
            sleep(Backoff::RECONNECT.after(failures)).await;
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        let mut state = self.state();
        state.ended = true;
        state.leaving = None;
        state.inflow = None;
        state.ready.clear();
        state.wake_reader();
    }
}

/// Takes over all that lapin has received. It is ready when the consumer has ended.
fn drain(state: &mut State, cx: &mut Context<'_>) -> Poll<Option<lapin::Error>> {
    if state.take_in(cx) {
        while state.take_in(cx) {}
        state.wake_reader();
    }
    state.inflow.as_ref().map_or(Poll::Pending, |inflow| inflow.end.clone())
}

fn wait_until(deliveries: &Deliveries, cx: &Context<'_>, holds: fn(&State) -> bool) -> Poll<()> {
    let mut state = lock(&deliveries.state);
    state.task = Some(cx.waker().clone());
    if holds(&state) { Poll::Ready(()) } else { Poll::Pending }
}

async fn consume(channel: &Channel, queue: &str) -> lapin::Result<Consumer> {
    let options = BasicConsumeOptions::default();
    channel.basic_consume(short(queue), short(""), options, FieldTable::default()).await
}
