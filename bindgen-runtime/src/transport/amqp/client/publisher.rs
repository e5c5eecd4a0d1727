//! Publishes on one channel, in order, from a task of its own. Callers only queue a job and wait
//! for its result, so cancelling one cannot disturb the others.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use lapin::options::ConfirmSelectOptions;
use tokio::sync::oneshot;

use super::admin::Admin;
use super::errors::{NOT_FOUND, code, translate};
use super::host::{Host, Role};
use super::window::{Job, Window};
use crate::future::unless;
use crate::model::amqp::Route;
use crate::sync::lock;
use crate::transport::amqp::missing;
use crate::transport::amqp::publication::Publication;
use crate::transport::{BoxFuture, Outgoing, Publisher};
use crate::{Error, ErrorKind, Result};

/// The jobs that have not gone out yet.
#[derive(Default)]
struct Backlog {
    jobs: VecDeque<Job>,
    /// The length at which jobs whose callers have given up are next swept out.
    sweep_at: usize,
    task: Option<Waker>,
    ended: bool,
}

impl Backlog {
    fn push(&mut self, job: Job) {
        if self.jobs.len() >= self.sweep_at {
            self.jobs.retain(|job| !job.is_abandoned());
            self.sweep_at = 2 * self.jobs.len() + 16;
        }
        self.jobs.push_back(job);
    }

    fn register(&mut self, cx: &Context<'_>) {
        self.task.get_or_insert_with(|| cx.waker().clone());
    }
}

pub(super) struct Sender {
    /// `None` for replies. Those are never mandatory: RabbitMQ returns a mandatory direct reply
    /// even as it delivers it.
    route: Option<Route>,
    backlog: Arc<Mutex<Backlog>>,
    /// Dropping it ends the task.
    _alive: oneshot::Sender<()>,
}

impl Sender {
    pub(super) fn start(host: Arc<Host>, route: Option<Route>) -> Self {
        let backlog = Arc::<Mutex<Backlog>>::default();
        let (alive, dropped) = oneshot::channel();
        let mandatory = route.as_ref().is_some_and(|route| route.publishing.mandatory);
        let mut task = Task { host: host.clone(), backlog: backlog.clone(), mandatory };
        let mut closing = host.closing();
        host.spawn(async move {
            unless(dropped, unless(closing.begins(), task.run())).await;
        });
        Self { route, backlog, _alive: alive }
    }
}

impl Publisher for Sender {
    fn publish(&self, outgoing: Outgoing) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let (job, result) = Job::new(Publication::new(self.route.as_ref(), outgoing)?);
            let task = {
                let mut backlog = lock(&self.backlog);
                if backlog.ended {
                    return Err(Error::closed());
                }
                backlog.push(job);
                backlog.task.take()
            };
            task.into_iter().for_each(Waker::wake);
            result.await.unwrap_or_else(|_| Err(Error::closed()))
        })
    }
}

struct Task {
    host: Arc<Host>,
    backlog: Arc<Mutex<Backlog>>,
    mandatory: bool,
}

impl Task {
    async fn run(&mut self) {
        loop {
            poll_fn(|cx| {
                let mut backlog = lock(&self.backlog);
                backlog.register(cx);
                if backlog.jobs.is_empty() { Poll::Pending } else { Poll::Ready(()) }
            })
            .await;
            match self.host.persist(|| self.open()).await {
                Ok(mut window) => {
                    let fault = poll_fn(|cx| self.pump(&mut window, cx)).await;
                    self.recover(window.into_unconfirmed(), fault).await;
                }
                Err(error) => {
                    let jobs = std::mem::take(&mut lock(&self.backlog).jobs);
                    jobs.into_iter().for_each(|job| job.finish(Err(error.duplicate())));
                }
            }
        }
    }

    async fn open(&self) -> Result<Window> {
        let connection = self.host.connection(Role::Publishing).await?;
        let opening = async {
            let channel = connection.create_channel().await?;
            channel.confirm_select(ConfirmSelectOptions::default()).await?;
            Ok(channel)
        };
        let channel = opening.await.map_err(|error| translate(&error, "opening a channel"))?;
        Ok(Window::new(channel, connection.configuration().frame_max(), self.mandatory))
    }

    /// Sends and confirms until the channel fails. `None` is a failure that hit no message.
    fn pump(&self, window: &mut Window, cx: &mut Context<'_>) -> Poll<Option<lapin::Error>> {
        loop {
            if let Err(fault) = window.confirm(cx) {
                return Poll::Ready(Some(fault));
            }
            let mut sent = false;
            while let Some(job) = self.next_for(window, cx) {
                sent = true;
                if let Some(unsent) = window.send(job) {
                    lock(&self.backlog).jobs.push_front(unsent);
                    // The cause comes with the result of a message that is still out.
                    return match window.confirm(cx) {
                        Err(fault) => Poll::Ready(Some(fault)),
                        Ok(()) if window.is_empty() => Poll::Ready(None),
                        Ok(()) => Poll::Pending,
                    };
                }
            }
            if !sent {
                return Poll::Pending;
            }
            std::task::ready!(tokio::task::coop::poll_proceed(cx)).made_progress();
        }
    }

    fn next_for(&self, window: &Window, cx: &Context<'_>) -> Option<Job> {
        let mut backlog = lock(&self.backlog);
        while backlog.jobs.pop_front_if(|job| job.is_abandoned()).is_some() {}
        if backlog.jobs.is_empty() {
            backlog.register(cx);
        }
        backlog.jobs.pop_front_if(|job| window.admits(job))
    }

    async fn recover(&self, mut jobs: Vec<Job>, fault: Option<lapin::Error>) {
        let Some(fault) = fault else { return };
        if !fault.is_amqp_soft_error() {
            let lost = "the link failed before the broker confirmed; the message may have arrived";
            tracing::warn!(%fault, unconfirmed = jobs.len(), "lost the publishing channel");
            for job in jobs {
                job.finish(Err(Error::new(ErrorKind::Connection, lost).caused_by(fault.clone())));
            }
            return;
        }
        // The broker refused one message and closed the channel, without saying which it was.
        if let [job] = jobs.as_mut_slice() {
            let exchange = &job.publication.exchange;
            let error = if code(&fault) != Some(NOT_FOUND) {
                Some(translate(&fault, &format!("sending to {}", job.publication.destination())))
            } else if !std::mem::replace(&mut job.restored, true) && self.restore(exchange).await {
                None
            } else {
                Some(missing("exchange", exchange))
            };
            if let Some(error) = error {
                return jobs.remove(0).finish(Err(error));
            }
        }
        let mut backlog = lock(&self.backlog);
        for mut job in jobs.into_iter().rev() {
            job.suspect = true;
            backlog.jobs.push_front(job);
        }
    }

    /// Declares an exchange again that has been deleted since; `false` if it never was declared.
    async fn restore(&self, exchange: &str) -> bool {
        let declared = self.host.declared_around_exchange(exchange);
        let attempt = || async {
            let connection = self.host.connection(Role::Consuming).await?;
            Admin::new(&connection).restore(&declared).await
        };
        !declared.exchanges.is_empty() && self.host.persist(attempt).await.is_ok()
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        let mut backlog = lock(&self.backlog);
        backlog.ended = true;
        backlog.jobs.clear();
    }
}
