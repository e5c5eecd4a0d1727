//! The messages that are out on one channel, and which result belongs to which.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use lapin::message::BasicReturnMessage;
use lapin::options::BasicPublishOptions;
use lapin::{Channel, Confirmation};
use tokio::sync::oneshot;

use super::errors::translate;
use super::wire::{read_properties, short, write_properties};
use crate::transport::BoxFuture;
use crate::transport::amqp::publication::{BCC, Publication, texts};
use crate::{Properties, Result};

const MOST_MESSAGES: usize = 2048;
const MOST_BYTES: usize = 64 << 20;
/// A body of up to this size is assumed to be below any broker's limit.
const SMALL_BODY: usize = 256 << 10;
const MOST_PROVEN_NAMES: usize = 4096;

pub(super) struct Job {
    pub(super) publication: Publication,
    /// Whether it was out when the broker refused a message, so that it must go alone.
    pub(super) suspect: bool,
    /// Whether its exchange has been declared again for it.
    pub(super) restored: bool,
    result: oneshot::Sender<Result<()>>,
}

impl Job {
    pub(super) fn new(publication: Publication) -> (Self, oneshot::Receiver<Result<()>>) {
        let (result, receiver) = oneshot::channel();
        (Self { publication, suspect: false, restored: false, result }, receiver)
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.result.is_closed()
    }

    pub(super) fn finish(self, result: Result<()>) {
        // Its caller may have given up.
        let _ = self.result.send(result);
    }

    fn size(&self) -> usize {
        self.publication.message.payload.len()
    }
}

enum Progress {
    Out(BoxFuture<'static, lapin::Result<Confirmation>>),
    Acked,
    Nacked,
    Failed(lapin::Error),
}

struct Flight {
    job: Job,
    progress: Progress,
    returned: bool,
}

/// What the broker has taken on this channel. A refusal closes the channel and leaves the fate of
/// the messages before it unknown, so a message that tries something new goes out alone.
#[derive(Default)]
struct Proven {
    exchanges: HashSet<String>,
    users: HashSet<String>,
    size: usize,
}

impl Proven {
    fn covers(&self, job: &Job) -> bool {
        let user = job.publication.message.properties.user_id.as_ref();
        job.size() <= self.size.max(SMALL_BODY)
            && self.exchanges.contains(&job.publication.exchange)
            && user.is_none_or(|user| self.users.contains(user))
    }

    fn learn(&mut self, job: &Job) {
        if self.exchanges.len() + self.users.len() >= MOST_PROVEN_NAMES {
            *self = Self::default();
        }
        self.exchanges.insert(job.publication.exchange.clone());
        self.users.extend(job.publication.message.properties.user_id.clone());
        self.size = self.size.max(job.size());
    }
}

pub(super) struct Window {
    channel: Arc<Channel>,
    largest_frame: usize,
    mandatory: bool,
    flights: VecDeque<Flight>,
    bytes: usize,
    /// Whether the one message that is out must stay the only one.
    on_trial: bool,
    proven: Proven,
}

impl Window {
    pub(super) fn new(channel: Channel, largest_frame: u32, mandatory: bool) -> Self {
        Self {
            channel: Arc::new(channel),
            largest_frame: usize::try_from(largest_frame).unwrap_or(usize::MAX),
            mandatory,
            flights: VecDeque::new(),
            bytes: 0,
            on_trial: false,
            proven: Proven::default(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.flights.is_empty()
    }

    /// Whether `job` may go out now.
    pub(super) fn admits(&self, job: &Job) -> bool {
        let Some(latest) = self.flights.back() else { return true };
        // A return shows no `BCC`, so it cannot tell apart messages that differ only in that.
        let hidden_keys =
            |job: &'_ Job| job.publication.message.properties.headers.get(BCC).cloned();
        !self.on_trial
            && self.flights.len() < MOST_MESSAGES
            && self.bytes < MOST_BYTES
            && !job.suspect
            && self.proven.covers(job)
            && (!self.mandatory || hidden_keys(job) == hidden_keys(&latest.job))
    }

    /// Gives the job back if the channel is closed.
    pub(super) fn send(&mut self, job: Job) -> Option<Job> {
        if let Err(error) = job.publication.check_frame(self.largest_frame) {
            job.finish(Err(error));
            return None;
        }
        let Publication { exchange, key, message, .. } = &job.publication;
        let (exchange, key, body) = (short(exchange), short(key), message.payload.clone());
        let properties = write_properties(&message.properties);
        let options = BasicPublishOptions { mandatory: self.mandatory, immediate: false };
        let channel = self.channel.clone();
        let mut publishing: BoxFuture<'static, _> = Box::pin(async move {
            channel.basic_publish(exchange, key, options, &body, properties).await?.await
        });
        // The first poll queues the frames. Only the oldest message needs to wake us.
        let progress = match publishing.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Err(error)) => match error.kind() {
                lapin::ErrorKind::SerialisationError(_) => {
                    job.finish(Err(translate(&error, "encoding the properties")));
                    return None;
                }
                lapin::ErrorKind::InvalidChannelState(..) => return Some(job),
                _ => Progress::Failed(error),
            },
            Poll::Ready(confirmed) => Progress::Out(Box::pin(std::future::ready(confirmed))),
            Poll::Pending => Progress::Out(publishing),
        };
        if self.flights.is_empty() {
            self.on_trial = job.suspect || !self.proven.covers(&job);
        }
        self.bytes += job.size();
        self.flights.push_back(Flight { job, progress, returned: false });
        None
    }

    /// Finishes the oldest messages that have their answer. The error is the channel's.
    pub(super) fn confirm(&mut self, cx: &mut Context<'_>) -> lapin::Result<()> {
        let mut answered = 0;
        while answered < self.flights.len() && self.poll_flight(answered, cx) {
            answered += 1;
        }
        // lapin hands a return to whichever confirm completes next. That is never one that
        // completes after the returned message's own, but it may be a later message's.
        if self.mandatory && answered > 0 {
            for at in answered + 1..self.flights.len() {
                self.poll_flight(at, &mut Context::from_waker(Waker::noop()));
            }
        }
        for _ in 0..answered {
            if let Some(Flight { progress: Progress::Failed(fault), .. }) = self.flights.front() {
                return Err(fault.clone());
            }
            let Some(Flight { job, progress, returned }) = self.flights.pop_front() else { break };
            self.bytes -= job.size();
            if std::mem::take(&mut self.on_trial) {
                self.proven.learn(&job);
            }
            let result = match progress {
                Progress::Acked if returned => Err(job.publication.unroutable()),
                Progress::Acked => Ok(()),
                _ => Err(job.publication.not_taken()),
            };
            job.finish(result);
        }
        Ok(())
    }

    /// Whether the message at this place has its answer.
    fn poll_flight(&mut self, at: usize, cx: &mut Context<'_>) -> bool {
        let Progress::Out(publishing) = &mut self.flights[at].progress else { return true };
        let Poll::Ready(answer) = publishing.as_mut().poll(cx) else { return false };
        let (progress, returned) = match answer {
            Ok(answer) if answer.is_ack() => (Progress::Acked, answer.take_message()),
            Ok(answer) => (Progress::Nacked, answer.take_message()),
            Err(fault) => (Progress::Failed(fault), None),
        };
        self.flights[at].progress = progress;
        if let Some(returned) = returned {
            self.mark(&returned);
        }
        true
    }

    /// Finds a returned message by its content. Messages that are alike in all of it are
    /// interchangeable, so it does not matter which of them is marked.
    fn mark(&mut self, returned: &BasicReturnMessage) {
        let properties = read_properties(&returned.properties);
        let candidates = self.flights.iter().enumerate().filter(|(_, flight)| {
            let Publication { exchange, key, message, .. } = &flight.job.publication;
            !flight.returned
                && key == returned.routing_key.as_str()
                && exchange == returned.exchange.as_str()
                && message.payload == returned.data
        });
        // A broker's plug-in may have added to the properties, so the closest will have to do.
        let mut closest: Option<(usize, usize)> = None;
        for (at, flight) in candidates {
            let distance = distance(&flight.job.publication.message.properties, &properties);
            if closest.is_none_or(|(_, least)| distance < least) {
                closest = Some((at, distance));
            }
            if distance == 0 {
                break;
            }
        }
        match closest {
            Some((at, _)) => self.flights[at].returned = true,
            None => tracing::error!(key = %returned.routing_key, "a return matches no message"),
        }
    }

    /// After a failure: the jobs whose fate is unknown, in order.
    pub(super) fn into_unconfirmed(mut self) -> Vec<Job> {
        for at in 0..self.flights.len() {
            self.poll_flight(at, &mut Context::from_waker(Waker::noop()));
        }
        let mut unconfirmed = Vec::new();
        for Flight { job, progress, .. } in self.flights {
            match progress {
                // A mandatory message is only certain once all that are like it have answers.
                Progress::Acked if !self.mandatory => job.finish(Ok(())),
                _ => unconfirmed.push(job),
            }
        }
        unconfirmed
    }
}

/// In how many properties and headers a returned message differs from one that was sent.
fn distance(sent: &Properties, returned: &Properties) -> usize {
    let names = sent.headers.keys().chain(returned.headers.keys()).filter(|name| *name != BCC);
    let headers = names.map(|name| sent.headers.get(name) != returned.headers.get(name));
    let texts = texts(sent).into_iter().zip(texts(returned)).map(|(one, other)| one != other);
    let others = [
        sent.priority != returned.priority,
        sent.persistent != returned.persistent,
        sent.expiration != returned.expiration,
        sent.timestamp != returned.timestamp,
    ];
    headers.chain(texts).chain(others).filter(|differs| *differs).count()
}
