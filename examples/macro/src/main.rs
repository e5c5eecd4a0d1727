//! Places an order and bills it. Give a URL such as `amqp://127.0.0.1` to use RabbitMQ.

mod api {
    asyncapi_bindgen::asyncapi_bindings!("orders.yaml");
}

use api::channels::order_events::{self, Params, Region};
use api::schemas::{Invoice, Order};
use asyncapi_bindgen::Broker;

#[tokio::main]
async fn main() -> asyncapi_bindgen::Result<()> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "memory://".into());
    let broker = Broker::connect(url).await?;
    let billing = api::App::new(&broker);
    let shop = api::Client::new(&broker);
    billing.declare().await?;

    let mut orders = billing.bill_order().subscribe().await?;
    let mut invoices = shop.issue_invoice().subscribe().await?;

    let order = Order { order_id: "A1".into(), total_cents: 1200, coupon: None };
    shop.bill_order().send_to(&Params { region: Region::Eu }, order).await?;

    if let Some(delivery) = orders.next().await.transpose()? {
        let order = &delivery.message.payload;
        let (queue, region) = (order_events::QUEUE, delivery.params.region);
        println!("{queue}: order {} from {region}, {} cents", order.order_id, order.total_cents);
        billing.issue_invoice().send(Invoice { order_id: order.order_id.clone() }).await?;
        delivery.ack().await?;
    }
    if let Some(delivery) = invoices.next().await.transpose()? {
        println!("shop: invoice for {}", delivery.message.payload.order_id);
        delivery.ack().await?;
    }
    broker.close().await
}
