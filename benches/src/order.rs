//! One message of 1 KB, in generated types and in types written by hand.

use serde::{Deserialize, Serialize};

use crate::Result;

pub mod api {
    asyncapi_bindgen::asyncapi_bindings!("orders.yaml");
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Order {
    order_id: String,
    status: Status,
    total_cents: i64,
    express: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    coupon: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
    lines: Vec<Line>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Placed,
    Paid,
    Shipped,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Line {
    sku: String,
    title: String,
    quantity: i64,
    weight_kg: f64,
}

pub fn by_hand() -> Order {
    let line = |n: u8| Line {
        sku: format!("SKU-0042{n}"),
        title: format!("Stainless hinge, {n}0 mm, box of 12"),
        quantity: n.into(),
        weight_kg: f64::from(n) * 0.375,
    };
    Order {
        order_id: "0b6f1c52-7d0e-4c19-9a53-2f8e6d41c7aa".into(),
        status: Status::Placed,
        total_cents: 128_450,
        express: true,
        coupon: None,
        note: Some("Leave it at the side door, and ring twice if the gate is shut.".into()),
        lines: (1..=9).map(line).collect(),
    }
}

/// The same value as [`by_hand`].
pub fn generated() -> Result<api::schemas::Order> {
    Ok(api::messages::OrderPlaced::decode_payload(&serde_json::to_vec(&by_hand())?)?)
}
