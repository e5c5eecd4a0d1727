//! Sending and receiving through generated bindings.

use std::hint::black_box;
use std::iter::repeat_n;
use std::sync::atomic::{AtomicUsize, Ordering};

use asyncapi_bindgen::{Broker, HandlerResult, Received, RunningService};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::{PREFETCH, WINDOW};
use crate::Result;
use crate::order::api::channels::orders::{Params, Region};
use crate::order::api::messages::OrderPlaced;
use crate::order::api::schemas::Order;
use crate::order::{self, api};

const EU: &Params = &Params { region: Region::Eu };

#[derive(Clone)]
pub struct Generated {
    broker: Broker,
    app: api::App,
    client: api::Client,
    order: Order,
}

impl Generated {
    pub async fn connect(url: &str) -> Result<Self> {
        let broker = Broker::connect(url).await?;
        let (app, client) = (api::App::new(&broker), api::Client::new(&broker));
        app.declare().await?;
        Ok(Self { broker, app, client, order: order::generated()? })
    }

    pub async fn close(&self) -> Result {
        Ok(self.broker.close().await?)
    }

    pub async fn send_concurrently(&self, count: usize) -> Result {
        let producer = self.client.bill_order();
        let sends = repeat_n(self.order.clone(), count).map(|order| producer.send_to(EU, order));
        Ok(stream::iter(sends).buffer_unordered(WINDOW).try_collect().await?)
    }

    pub async fn send_batch(&self, count: usize) -> Result {
        let orders = repeat_n(self.order.clone(), count);
        let results = self.client.bill_order().send_batch_to(EU, orders).await;
        Ok(results.into_iter().collect::<asyncapi_bindgen::Result<()>>()?)
    }

    pub async fn receive(&self, count: usize) -> Result {
        let mut orders = self.app.bill_order().prefetch(PREFETCH).subscribe().await?;
        for _ in 0..count {
            let delivery = orders.next().await.ok_or("the stream ended")??;
            black_box((&delivery.message, &delivery.params));
            delivery.ack().await?;
        }
        Ok(())
    }

    pub async fn serve(&self, count: usize) -> Result {
        let (service, mut handled) = self.start_service(vec![count]).await?;
        handled.recv().await.ok_or("the service ended")?;
        Ok(service.shutdown().await?)
    }

    /// A service, and a signal for each time that its count of messages reaches a milestone.
    pub async fn start_service(
        &self,
        milestones: Vec<usize>,
    ) -> Result<(RunningService, UnboundedReceiver<()>)> {
        let (reached, signals) = unbounded_channel();
        let counter = Counter { handled: AtomicUsize::new(0), milestones, reached };
        Ok((self.app.serve(counter).prefetch(PREFETCH).start().await?, signals))
    }
}

struct Counter {
    handled: AtomicUsize,
    milestones: Vec<usize>,
    reached: UnboundedSender<()>,
}

impl api::Handler for Counter {
    async fn bill_order(&self, received: Received<OrderPlaced, Params>) -> HandlerResult {
        black_box(&received);
        if self.milestones.contains(&(self.handled.fetch_add(1, Ordering::Relaxed) + 1)) {
            self.reached.send(())?;
        }
        Ok(())
    }
}
