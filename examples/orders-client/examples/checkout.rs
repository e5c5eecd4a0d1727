//! Places an order through the billing team's client crate, and checks it as a test would.

use example_orders_client::channels::order_events::{Params, Region};
use example_orders_client::schemas::Order;
use example_orders_client::{App, Broker, Client, Result};

async fn check_out(billing: &Client) -> Result<()> {
    let order = Order { order_id: "C3".into(), total_cents: 450, coupon: Some("WELCOME".into()) };
    billing.bill_order().send_to(&Params { region: Region::Eu }, order).await
}

#[tokio::main]
async fn main() -> Result<()> {
    let broker = Broker::connect("memory://").await?;
    let stand_in = App::new(&broker);
    stand_in.declare().await?;

    check_out(&Client::new(&broker)).await?;

    let mut orders = stand_in.bill_order().subscribe().await?;
    if let Some(delivery) = orders.next().await.transpose()? {
        println!("billing would get order {}", delivery.message.payload.order_id);
        delivery.ack().await?;
    }
    Ok(())
}
