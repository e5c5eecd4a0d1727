//! The README's example.

mod api {
    asyncapi_bindgen::asyncapi_bindings!("../examples/orders.yaml");
}

use api::channels::order_events::{Params, QUEUE, Region};
use api::schemas::Order;

#[tokio::main]
async fn main() -> asyncapi_bindgen::Result<()> {
    let broker = asyncapi_bindgen::Broker::connect("memory://").await?;
    let (app, client) = (api::App::new(&broker), api::Client::new(&broker));
    app.declare().await?;
    client.bill_order().send_to(&Params { region: Region::Eu }, Order::new("A1", 1200)).await?;

    let mut orders = app.bill_order().subscribe().await?;
    if let Some(delivery) = orders.next().await.transpose()? {
        println!("{QUEUE}: {:?} from {}", delivery.message.payload, delivery.params.region);
        delivery.ack().await?;
    }
    broker.close().await
}
