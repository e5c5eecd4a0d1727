//! The README's example on serde, serde_json and tokio, with a channel for a broker.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Order {
    order_id: String,
    total_cents: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    coupon: Option<String>,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (exchange, mut queue) = tokio::sync::mpsc::channel(128);
    let order = Order { order_id: "A1".into(), total_cents: 1200, coupon: None };
    exchange.send(("orders.eu.placed", serde_json::to_vec(&order)?)).await?;

    if let Some((key, body)) = queue.recv().await {
        let order: Order = serde_json::from_slice(&body)?;
        let region = key.split('.').nth(1).ok_or("the key has no region")?;
        println!("billing: {order:?} from {region}");
    }
    Ok(())
}
