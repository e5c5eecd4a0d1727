//! The option `validate`.

use asyncapi_bindgen::ErrorKind::{Decode, Encode};
use asyncapi_bindgen::uuid::Uuid;
use asyncapi_bindgen::{Bytes, Message, Properties};

use crate::messages::raw;
use crate::{assert_fails, round_trip};
use parts::messages::{Closed, JsonKey, Note, Traced};
use shapes::{messages, schemas::*};

mod shapes {
    asyncapi_bindgen::asyncapi_bindings!("tests/payloads/shapes.yaml", validate);
}

mod parts {
    asyncapi_bindgen::asyncapi_bindings!("tests/payloads/messages.yaml", validate);
}

#[test]
fn a_payload_is_checked_both_ways() {
    let order = Order::new(Uuid::nil(), None, vec![OrderLine::new(101)]);
    let place = "Order: payload: at `/lines/0/count`: 101 is greater than the maximum of 100";
    assert_fails(messages::Order::encode_payload(&order), Encode, place);
    let bytes = serde_json::to_vec(&order).unwrap();
    assert_fails(messages::Order::decode_payload(&bytes), Decode, place);
    assert_fails(Note::encode_payload(&"far too long".to_owned()), Encode, "longer than 8");
}

#[test]
fn what_types_tolerate_is_refused() {
    let order = |more: &str| {
        let text = format!(r#"{{"id":"{}","version":2,"lines":[],{more}}}"#, Uuid::nil());
        messages::Order::decode_payload(text.as_bytes())
    };
    assert!(order(r#""note":null,"giftWrap":null"#).is_ok());
    assert_fails(order(r#""giftWrap":true"#), Decode, r#""note" is a required property"#);
    assert_fails(order(r#""note":null,"giftWrap":1"#), Decode, "at `/giftWrap`");
    assert_fails(order(r#""note":null,"coupon":null"#), Decode, "at `/coupon`");
    assert_fails(
        order(r#""note":null,"placedAt":"2024-05-01T12:00:00""#),
        Decode,
        "at `/placedAt`",
    );
}

#[test]
fn a_discriminator_decides_among_branches_that_overlap() {
    round_trip!(messages::Vehicle, {"kind": "Car", "doors": 4});
    round_trip!(messages::Pet, {"species": "puppy", "name": "Rex"});
    assert_fails(messages::Vehicle::decode_payload(b"{}"), Decode, "Vehicle: payload");
}

#[test]
fn declared_headers_and_keys_are_checked() {
    let traced = Traced::new(1, parts::schemas::TracedHeaders::new("too long"));
    assert_fails(traced.encode(), Encode, "Traced: headers: at `/tenant`");
    let delivery = raw("1", Properties::new().header("tenant", "too long"));
    assert_fails(Traced::decode(&delivery), Decode, "Traced: headers: at `/tenant`");
    let from_broker = raw("", Properties::new().header("id", "1").header("x-delivery-count", 2));
    assert_eq!(Closed::decode(&from_broker).unwrap().headers.id, Some(1));

    let keyed = JsonKey { key: Some(parts::schemas::JsonKeyKey::new(0)), payload: Bytes::new() };
    assert_fails(keyed.encode(), Encode, "JsonKey: key: at `/id`");
}
