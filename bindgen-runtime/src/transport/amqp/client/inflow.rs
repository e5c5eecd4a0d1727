//! Where a session's deliveries come from.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_core::Stream;
use lapin::Consumer;

use super::wire::read_properties;
use crate::RawMessage;

pub(super) struct Arrival {
    pub(super) tag: u64,
    /// Which of the consumer's successive channels it came on.
    pub(super) session: u64,
    pub(super) queue: Arc<str>,
    pub(super) routing_key: String,
    pub(super) message: RawMessage,
    pub(super) redelivered: bool,
}

pub(super) struct Inflow {
    pub(super) consumer: Consumer,
    pub(super) session: u64,
    pub(super) queue: Arc<str>,
    /// Ready once the consumer has ended, with the fault unless it was cancelled.
    pub(super) end: Poll<Option<lapin::Error>>,
}

impl Inflow {
    /// A delivery that lapin has received. Of those who found none, only the last is woken.
    pub(super) fn next(&mut self, cx: &mut Context<'_>) -> Option<Arrival> {
        if self.end.is_ready() {
            return None;
        }
        match Pin::new(&mut self.consumer).poll_next(cx) {
            Poll::Ready(Some(Ok(delivery))) => Some(Arrival {
                tag: delivery.delivery_tag,
                session: self.session,
                queue: self.queue.clone(),
                routing_key: delivery.routing_key.into(),
                redelivered: delivery.redelivered,
                message: RawMessage {
                    properties: read_properties(&delivery.properties),
                    payload: delivery.data.into(),
                },
            }),
            other => {
                self.end = other.map(|end| end.and_then(Result::err));
                None
            }
        }
    }
}
