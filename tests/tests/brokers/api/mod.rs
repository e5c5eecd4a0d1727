//! The generated API as a user meets it, on `memory://`.

mod addressing;
mod replies;
mod sharing;

use std::time::Duration;

use asyncapi_bindgen::{Broker, Consumer, Delivery, Message, Parameters};

async fn memory() -> Broker {
    Broker::connect("memory://").await.unwrap()
}

/// The delivery that is waiting. Time is paused in these tests, so this never really waits.
async fn waiting<M: Message, P: Parameters, R>(
    consumer: &mut Consumer<M, P, R>,
) -> Option<Delivery<M, P, R>> {
    let next = tokio::time::timeout(Duration::from_secs(1), consumer.next()).await;
    next.ok().map(|item| item.unwrap().unwrap())
}
