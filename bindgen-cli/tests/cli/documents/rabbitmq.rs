//! Uses a RabbitMQ that has imported `rabbitmq.json`, and declares nothing.
//! `scripts/check-outside` builds and runs it.

mod api {
    asyncapi_bindgen::asyncapi_bindings!("rabbitmq.yaml");
}

use api::channels::parcels::{Depot, Params};
use api::messages::Parcel;
use asyncapi_bindgen::{Broker, serde_json};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let broker = Broker::connect(std::env::args().nth(1).ok_or("give the broker's URL")?).await?;
    let (app, client) = (api::App::new(&broker), api::Client::new(&broker));
    app.verify().await?;

    let payload = Parcel::decode_payload(br#"{"id":"123e4567-e89b-42d3-a456-426614174000"}"#)?;
    let parcel = Parcel::new(payload, serde_json::from_str(r#"{"attempt":2}"#)?);
    client.sort().send_to(&Params { depot: Depot::South }, parcel.clone()).await?;

    let mut parcels = app.sort().subscribe().await?;
    let delivery = parcels.next().await.ok_or("no parcel")??;
    assert_eq!(delivery.message, parcel);
    delivery.reject().await?;

    let mut failures = app.mend().subscribe().await?;
    let dead_letter = failures.next().await.ok_or("no dead letter")??;
    assert_eq!(Parcel::decode_payload(&dead_letter.message.payload)?, parcel.payload);
    dead_letter.ack().await?;
    Ok(broker.close().await?)
}
