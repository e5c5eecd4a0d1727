//! Operations with several messages.

use asyncapi_bindgen::ErrorKind::{Decode, UnknownMessage};
use asyncapi_bindgen::{Bytes, Message, Properties, RawMessage};

use crate::assert_fails;
use crate::messages::raw;
use api::operations::{headed, mixed, shaped, typed};
use api::{messages::*, schemas::*};

mod api {
    asyncapi_bindgen::asyncapi_bindings!("tests/payloads/choices.yaml", deny_warnings);
}

#[track_caller]
fn assert_arrives_as_sent<M: Message + PartialEq + std::fmt::Debug>(message: M) {
    assert_eq!(M::decode(&message.encode().unwrap()).unwrap(), message);
}

#[test]
fn by_message_type() {
    assert_arrives_as_sent(typed::Message::from(Created::new(1)));
    assert_arrives_as_sent(typed::Message::from(Deleted::new(1)));
    let with_type =
        |body, name| typed::Message::decode(&raw(body, Properties::new().message_type(name)));
    assert_fails(with_type("1", "moved"), UnknownMessage, r#"the message type is "moved""#);
    assert_fails(with_type("true", "deleted"), Decode, "Deleted: payload: invalid type");
}

#[test]
fn by_constant_header() {
    assert_arrives_as_sent(headed::Message::from(Left::new(1)));
    assert_arrives_as_sent(headed::Message::from(Right::new(1)));
    let other = raw("1", Properties::new().header("__TypeId__", b"up".to_vec()));
    assert_fails(headed::Message::decode(&other), UnknownMessage, r#"`__TypeId__` is "up""#);
}

#[test]
fn by_constant_property_then_shape() {
    let decode = |body: &'static str| shaped::Message::decode(&RawMessage::new(body));
    assert!(matches!(decode(r#"{"event":"ping","id":"1"}"#), Ok(shaped::Message::Ping(_))));
    assert!(matches!(decode(r#"{"id":"1"}"#), Ok(shaped::Message::Brief(_))));
    assert!(matches!(decode(r#"{"id":"1","text":"a","new":1}"#), Ok(shaped::Message::Full(_))));
    assert!(matches!(decode(r#"{"id":"1","data":{"b":[1,2]}}"#), Ok(shaped::Message::Nested(_))));
    assert_arrives_as_sent(shaped::Message::from(Full::new(FullPayload::new("1", "a"))));

    assert_fails(decode(r#"{"event":"ping","n":"x","id":"1"}"#), Decode, "Ping: payload: at `/n`");
    for unknown in [r#"{"colour":"red"}"#, "[]", "<xml/>"] {
        assert_fails(decode(unknown), UnknownMessage, "the message is none of");
    }
}

#[test]
fn bytes_come_last_unless_their_content_type_names_them() {
    assert_arrives_as_sent(mixed::Message::from(Blob::new(Bytes::from("1"))));
    assert_eq!(mixed::Message::decode(&RawMessage::new("1")).unwrap(), Count::new(1).into());
    assert!(matches!(mixed::Message::decode(&RawMessage::new("x")), Ok(mixed::Message::Blob(_))));
}
