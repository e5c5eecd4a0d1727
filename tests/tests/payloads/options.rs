//! The user's own types and derives.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use asyncapi_bindgen::ErrorKind::Decode;

use crate::{assert_fails, round_trip};
use api::messages::Visit;

mod api {
    asyncapi_bindgen::asyncapi_bindings!(
        "tests/payloads/options.yaml",
        derive = [Eq, std::hash::Hash, Clone],
        schema_type = { "Port" = std::num::NonZeroU16 },
        format_type = { "ipv4" = std::net::Ipv4Addr },
        types_only,
    );
}

#[test]
fn own_types_and_derives_are_used() {
    let visit = round_trip!(Visit, {"from": "127.0.0.1", "port": 80, "kind": "again"});
    assert_eq!((visit.from, visit.port.get()), (Ipv4Addr::LOCALHOST, 80));
    assert_eq!(HashSet::from([visit.clone(), visit]).len(), 1);
    let zero = Visit::decode_payload(br#"{"from":"127.0.0.1","port":0,"kind":"first"}"#);
    assert_fails(zero, Decode, "at `/port`");
}
