//! Runs billing as a service. Give a URL such as `amqp://127.0.0.1` to use RabbitMQ.

mod api {
    asyncapi_bindgen::include_bindings!("orders");
}

use api::channels::order_events::{Params, Region};
use api::messages::OrderPlaced;
use api::schemas::{Invoice, Order};
use asyncapi_bindgen::{Broker, HandlerResult, Received};

struct Billing(api::App);

impl api::Handler for Billing {
    async fn bill_order(&self, order: Received<OrderPlaced, Params>) -> HandlerResult {
        let invoice = Invoice { order_id: order.message.payload.order_id };
        Ok(self.0.issue_invoice().send(invoice).await?)
    }
}

#[tokio::main]
async fn main() -> asyncapi_bindgen::Result<()> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "memory://".into());
    let broker = Broker::connect(url).await?;
    let app = api::App::new(&broker);
    app.declare().await?;
    let service = app.serve(Billing(app.clone())).concurrency(8).start().await?;

    let shop = api::Client::new(&broker);
    let mut invoices = shop.issue_invoice().subscribe().await?;
    let order = Order { order_id: "B2".into(), total_cents: 800, coupon: None };
    shop.bill_order().send_to(&Params { region: Region::Us }, order).await?;
    if let Some(delivery) = invoices.next().await.transpose()? {
        println!("shop: invoice for {}", delivery.message.payload.order_id);
        delivery.ack().await?;
    }

    service.shutdown().await?;
    broker.close().await
}
