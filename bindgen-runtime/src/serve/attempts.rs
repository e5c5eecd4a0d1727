//! Handles one delivery: calls the handler until it succeeds or is given up on, and settles.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Poll;

use super::{HandlerError, HandlerResult, Received, Shared};
use crate::consumer::Intake;
use crate::delivery::{self, Arrival, Receipt};
use crate::future::unless;
use crate::message::MessageInfo;
use crate::transport::{BoxFuture, Outcome};
use crate::{Envelope, ErrorKind, Message, Parameters, RawMessage, Result, request};

pub(super) struct Answer {
    pub(super) message: RawMessage,
    pub(super) info: &'static MessageInfo,
}

/// One call of the handler, which starts when it is first polled.
type Call<'a> = BoxFuture<'a, HandlerResult<Option<Answer>>>;

/// A handler's method, without its types.
pub(super) trait Dispatch: Send + Sync {
    fn first(&self, intake: &Intake, arrival: Arrival) -> Result<(Envelope, Call<'_>)>;
    fn again(&self, envelope: Envelope, attempt: u32) -> Call<'_>;
}

pub(super) struct Typed<M, P, C>(C, PhantomData<fn(M, P)>);

impl<M, P, C> Typed<M, P, C> {
    pub(super) fn new<F>(call: C) -> Self
    where
        C: Fn(Received<M, P>) -> F,
    {
        Self(call, PhantomData)
    }
}

impl<M: Message, P: Parameters, C, F> Dispatch for Typed<M, P, C>
where
    C: Fn(Received<M, P>) -> F + Send + Sync,
    F: Future<Output = HandlerResult<Option<Answer>>> + Send + 'static,
{
    fn first(&self, intake: &Intake, arrival: Arrival) -> Result<(Envelope, Call<'_>)> {
        let (message, params, envelope) = delivery::decode(intake, arrival)?;
        let received = Received { message, params, envelope: envelope.clone(), attempt: 1 };
        Ok((envelope, Box::pin(async move { self.0(received).await })))
    }

    fn again(&self, envelope: Envelope, attempt: u32) -> Call<'_> {
        Box::pin(async move {
            let (message, params) = envelope.decode_again().map_err(HandlerError::permanent)?;
            self.0(Received { message, params, envelope, attempt }).await
        })
    }
}

pub(super) struct Operation {
    pub(super) intake: Intake,
    pub(super) dispatch: Arc<dyn Dispatch>,
    pub(super) shared: Arc<Shared>,
}

pub(super) async fn handle(operation: Arc<Operation>, arrival: Arrival, receipt: Receipt) {
    // With no outcome the service is stopping, and dropping the receipt gives the message back.
    let Some(outcome) = operation.outcome(arrival).await else { return };
    if let Err(error) = receipt.settle(outcome).await {
        tracing::warn!(%error, ?outcome, "the message could not be settled");
    }
}

impl Operation {
    async fn outcome(&self, arrival: Arrival) -> Option<Outcome> {
        let (envelope, mut call) = match self.dispatch.first(&self.intake, arrival) {
            Ok(decoded) => decoded,
            Err(error) => {
                tracing::error!(%error, "giving up on a message that cannot be decoded");
                return Some(self.intake.hopeless);
            }
        };
        let mut attempt = 1;
        loop {
            // Held only for the call, so that a message that waits costs the others nothing.
            let running = self.shared.handlers.acquire().await.ok()?;
            let result = catching_panics(call).await;
            drop(running);
            match result {
                Ok(None) => return Some(Outcome::Ack),
                Ok(Some(answer)) => return self.answer(&envelope, answer).await,
                Err(error) if error.permanent || attempt >= self.shared.settings.attempts => {
                    tracing::error!(%error, attempt, "the handler failed; giving up on the message");
                    return Some(self.intake.hopeless);
                }
                Err(error) => tracing::warn!(%error, attempt, "the handler failed; trying again"),
            }
            self.pause(attempt).await?;
            attempt += 1;
            call = self.dispatch.again(envelope.clone(), attempt);
        }
    }

    /// Sends the reply, trying again without calling the handler again.
    async fn answer(&self, request: &Envelope, answer: Answer) -> Option<Outcome> {
        let port = &self.intake.port;
        if port.replies.is_none() && request::reply_address(port, request).is_none() {
            tracing::debug!("the sender asked for no reply");
            return Some(Outcome::Ack);
        }
        let mut attempt = 1;
        loop {
            match request::reply(port, request, answer.message.clone(), answer.info).await {
                Ok(()) => return Some(Outcome::Ack),
                Err(error) if error.kind() == ErrorKind::Unroutable => {
                    tracing::warn!(%error, "the requester is gone");
                    return Some(Outcome::Ack);
                }
                Err(error) if !error.is_transient() || attempt >= self.shared.settings.attempts => {
                    tracing::error!(%error, attempt, "replying failed; giving up on the request");
                    return Some(self.intake.hopeless);
                }
                Err(error) => tracing::warn!(%error, attempt, "replying failed; trying again"),
            }
            self.pause(attempt).await?;
            attempt += 1;
        }
    }

    /// `None` if the service stops first.
    async fn pause(&self, failures: u32) -> Option<()> {
        let pause = self.shared.settings.backoff.after(failures);
        unless(self.shared.stopped(), tokio::time::sleep(pause)).await
    }
}

async fn catching_panics(mut call: Call<'_>) -> HandlerResult<Option<Answer>> {
    poll_fn(|cx| {
        catch_unwind(AssertUnwindSafe(|| call.as_mut().poll(cx))).unwrap_or_else(|panic| {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let text = owned.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("");
            Poll::Ready(Err(format!("panicked: {text}").into()))
        })
    })
    .await
}
