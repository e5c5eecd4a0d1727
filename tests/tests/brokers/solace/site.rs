//! A broker with the shop declared, under names that no other test uses.

use std::time::Duration;

use asyncapi_bindgen::{Broker, Consumer, Delivery, Error, Message, Names, Parameters, RawMessage};

#[cfg(feature = "solace")]
use super::remote::Remote;
use super::shop;
use crate::support::{PATIENCE, soon, unique};

pub(super) struct Site {
    pub(super) broker: Broker,
    pub(super) app: shop::App,
    pub(super) client: shop::Client,
    prefix: String,
    #[cfg(feature = "solace")]
    remote: Option<Remote>,
}

impl Site {
    pub(super) async fn memory() -> Self {
        Self::on(Broker::connect("memory://").await.unwrap()).await
    }

    #[cfg(feature = "solace")]
    pub(super) async fn remote() -> Self {
        let remote = Remote::chosen().await;
        let site = Self::on(remote.connect().await).await;
        Self { remote: Some(remote), ..site }
    }

    pub(super) async fn on(broker: Broker) -> Self {
        let prefix = format!("{}-", unique("t"));
        let broker = broker.with_names(Names::new().prefix(&prefix)).with_timeout(PATIENCE);
        let (app, client) = (shop::App::new(&broker), shop::Client::new(&broker));
        app.declare().await.unwrap();
        Self {
            broker,
            app,
            client,
            prefix,
            #[cfg(feature = "solace")]
            remote: None,
        }
    }

    #[cfg(feature = "solace")]
    pub(super) fn server(&self) -> &Remote {
        self.remote.as_ref().expect("a site that `remote` made")
    }

    /// What the document's queue `name` is called here.
    pub(super) fn queue(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    pub(super) async fn publish(&self, address: &str, body: &'static str) {
        self.app.anywhere().send_to(&to(address), body).await.unwrap();
    }
}

pub(super) fn to(address: &str) -> shop::channels::anywhere::Params {
    shop::channels::anywhere::Params { address: address.into() }
}

pub(super) async fn take<M: Message, P: Parameters>(from: &mut Consumer<M, P>) -> Delivery<M, P> {
    soon(from.next()).await.expect("the stream ended").unwrap()
}

pub(super) async fn take_error<M: Message, P: Parameters>(from: &mut Consumer<M, P>) -> Error {
    soon(from.next()).await.expect("the stream ended").err().expect("an error")
}

/// Acknowledges the next `count` messages, and gives their bodies.
pub(super) async fn bodies<P: Parameters>(
    from: &mut Consumer<RawMessage, P>,
    count: usize,
) -> Vec<String> {
    let mut bodies = Vec::new();
    for _ in 0..count {
        let delivery = take(from).await;
        bodies.push(String::from_utf8(delivery.message.payload.to_vec()).unwrap());
        delivery.ack().await.unwrap();
    }
    bodies
}

pub(super) async fn assert_silent<M: Message, P: Parameters>(consumer: &mut Consumer<M, P>) {
    if let Ok(item) = tokio::time::timeout(Duration::from_millis(300), consumer.next()).await {
        panic!("expected nothing, got {:?}", item.map(|item| item.map(|one| one.envelope)));
    }
}
