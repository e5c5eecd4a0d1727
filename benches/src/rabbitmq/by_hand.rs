//! The same work on lapin alone.

use std::hint::black_box;
use std::iter::repeat_n;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use lapin::options::{
    BasicAckOptions, BasicConsumeOptions, BasicGetOptions, BasicPublishOptions, BasicQosOptions,
    ConfirmSelectOptions, QueueDeclareOptions,
};
use lapin::types::FieldTable;
use lapin::{BasicProperties, Channel, Connection, ConnectionProperties};

use super::{PREFETCH, WINDOW};
use crate::Result;
use crate::order::{self, Order};

const QUEUE: &str = "billing";
const PERSISTENT: u8 = 2;

#[derive(Clone)]
pub struct ByHand {
    connection: Arc<Connection>,
    publishing: Arc<Channel>,
    order: Order,
}

impl ByHand {
    pub async fn connect(url: &str) -> Result<Self> {
        let connection = Connection::connect(url, ConnectionProperties::default()).await?;
        let publishing = Arc::new(connection.create_channel().await?);
        publishing.confirm_select(ConfirmSelectOptions::default()).await?;
        Ok(Self { connection: Arc::new(connection), publishing, order: order::by_hand() })
    }

    async fn send(&self, order: Order) -> Result {
        let properties = BasicProperties::default()
            .with_content_type("application/json".into())
            .with_type("order.placed".into())
            .with_delivery_mode(PERSISTENT);
        let (exchange, key) = ("orders".into(), format!("orders.{}.placed", black_box("eu")));
        let (options, body) = (BasicPublishOptions::default(), serde_json::to_vec(&order)?);
        let sent = self.publishing.basic_publish(exchange, key.into(), options, &body, properties);
        if sent.await?.await?.is_ack() { Ok(()) } else { Err("the broker refused it".into()) }
    }

    /// Waits for neither the socket nor the broker until the window is full.
    pub async fn send_pipelined(&self, count: usize) -> Result {
        let sends = repeat_n(self.order.clone(), count).map(|order| self.send(order));
        stream::iter(sends).buffer_unordered(WINDOW).try_collect().await
    }

    pub async fn send_singly(&self, count: usize) -> Result {
        for order in repeat_n(self.order.clone(), count) {
            self.send(order).await?;
        }
        Ok(())
    }

    /// Acknowledges a quarter of the prefetch with one frame.
    pub async fn receive_merging_acks(&self, count: usize) -> Result {
        self.receive(count, usize::from(PREFETCH / 4)).await
    }

    pub async fn receive_singly(&self, count: usize) -> Result {
        self.receive(count, 1).await
    }

    async fn receive(&self, count: usize, per_ack: usize) -> Result {
        let channel = self.connection.create_channel().await?;
        channel.basic_qos(PREFETCH, BasicQosOptions::default()).await?;
        let (options, arguments) = (BasicConsumeOptions::default(), FieldTable::default());
        let mut orders = channel.basic_consume(QUEUE.into(), "".into(), options, arguments).await?;
        for nth in 1..=count {
            let delivery = orders.next().await.ok_or("the stream ended")??;
            let order: Order = serde_json::from_slice(&delivery.data)?;
            black_box((&order, delivery.routing_key.as_str().split('.').nth(1)));
            if nth % per_ack == 0 || nth == count {
                delivery.ack(BasicAckOptions { multiple: per_ack > 1 }).await?;
            }
        }
        Ok(channel.close(200, "OK".into()).await?)
    }

    /// The exchange, key, properties and body of the oldest message.
    pub async fn take(&self) -> Result<(String, String, BasicProperties, Vec<u8>)> {
        let got = self.publishing.basic_get(QUEUE.into(), BasicGetOptions { no_ack: true }).await?;
        let got = got.ok_or("the queue is empty")?.delivery;
        Ok((got.exchange.into(), got.routing_key.into(), got.properties, got.data))
    }

    /// The queue's length once it has no consumer, when whatever was not acknowledged is back.
    pub async fn queued_at_rest(&self) -> Result<usize> {
        let options = QueueDeclareOptions { passive: true, ..QueueDeclareOptions::default() };
        loop {
            let queue = self.publishing.queue_declare(QUEUE.into(), options, FieldTable::default());
            let queue = queue.await?;
            if queue.consumer_count() == 0 {
                return Ok(queue.message_count().try_into()?);
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
}
