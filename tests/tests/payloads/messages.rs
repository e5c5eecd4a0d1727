//! Headers, keys, content types and content encodings.

use std::io::{Read, Write};

use asyncapi_bindgen::ErrorKind::Decode;
use asyncapi_bindgen::model::Value;
use asyncapi_bindgen::{Bytes, Message, Nullable, Properties, RawMessage};

use crate::assert_fails;
use api::{messages::*, schemas::*};

mod api {
    asyncapi_bindgen::asyncapi_bindings!("tests/payloads/messages.yaml", deny_warnings);
}

pub(crate) fn raw(body: impl AsRef<[u8]>, properties: Properties) -> RawMessage {
    let mut raw = RawMessage::new(body.as_ref().to_vec());
    raw.properties = properties;
    raw
}

fn traced() -> Traced {
    let headers = TracedHeaders {
        attempt: Some(2),
        urgent: Some(true),
        route: Some(vec![1, 2]),
        parent: Nullable::Null,
        grade: Some(TracedHeadersGrade::V1),
        ..TracedHeaders::new("42")
    };
    Traced::new(7, headers)
}

#[test]
fn headers_are_typed_on_the_wire() {
    let sent = traced().encode().unwrap();
    assert_eq!(sent.payload, "7");
    assert_eq!(sent.properties.content_type.as_deref(), Some("application/json"));
    assert_eq!(sent.properties.headers["tenant"], Value::from("42"));
    assert_eq!(sent.properties.headers["attempt"], Value::Integer(2));
    assert!(!sent.properties.headers.contains_key("trace"));
    assert_eq!(Traced::decode(&sent).unwrap(), traced());
}

#[test]
fn headers_are_read_from_text_and_bytes() {
    let forms: [fn(String) -> Value; 2] = [Value::Text, |text| Value::Bytes(text.into())];
    for form in forms {
        let mut sent = traced().encode().unwrap();
        for value in sent.properties.headers.values_mut() {
            *value = form(value.to_text().into_owned());
        }
        assert_eq!(Traced::decode(&sent).unwrap(), traced());
    }
    let foreign = Properties::new().header("tenant", 42).header("urgent", "False");
    let headers = Traced::decode(&raw("7", foreign)).unwrap().headers;
    assert_eq!((&*headers.tenant, headers.urgent), ("42", Some(false)));
}

#[test]
fn wrong_headers_are_named() {
    let missing = Traced::decode(&raw("7", Properties::new()));
    assert_fails(missing, Decode, "Traced: headers: missing field `tenant`");
    let wrong = Properties::new().header("tenant", "a").header("attempt", "soon");
    assert_fails(Traced::decode(&raw("7", wrong)), Decode, "headers: at `/attempt`");
}

#[test]
fn native_properties_stand_in_for_headers_that_they_fit() {
    let native =
        Properties::new().header("tenant", "a").correlation_id("c").reply_to("r").priority(5);
    let headers = Traced::decode(&raw("7", native.clone())).unwrap().headers;
    assert_eq!((headers.trace.as_deref(), headers.reply_to.as_deref()), (Some("c"), Some("r")));
    assert_eq!(headers.priority, None);
    let both = Traced::decode(&raw("7", native.header("trace", "own"))).unwrap();
    assert_eq!(both.headers.trace.as_deref(), Some("own"));
}

#[test]
fn headers_that_a_broker_adds_are_tolerated() {
    let death = Value::List(vec![Value::Integer(1)]);
    let delivery =
        raw("", Properties::new().header("id", 1).header("mine", "a").header("x-death", death));
    let open = Open::decode(&delivery).unwrap().headers;
    assert_eq!(open.extra.keys().collect::<Vec<_>>(), ["mine"]);
    assert_eq!(Closed::decode(&delivery).unwrap().headers.id, Some(1));
}

#[test]
fn a_headers_schema_that_names_none_gives_no_field() {
    let message = Undocumented { payload: "a".to_owned() };
    assert_eq!(message.encode().unwrap().payload, "\"a\"");
}

#[test]
fn text_is_not_quoted() {
    assert_eq!(Note::from("grüß".to_owned()).encode().unwrap().payload, "grüß");
    assert_eq!(Note::decode_payload(b"\"12\"").unwrap(), "\"12\"");
    assert_fails(Note::decode_payload(b"\xff"), Decode, "Note: payload: not text");
    assert_eq!(Reading::encode_payload(&-4).unwrap(), b"-4");
    assert_eq!(Reading::decode_payload(b"-4\n").unwrap(), -4);
}

#[test]
fn a_charset_is_only_a_label() {
    let sent = Vendor::from("a".to_owned()).encode().unwrap();
    let labels = Properties::new().content_type(Vendor::CONTENT_TYPE).content_encoding("UTF-8");
    assert_eq!(sent, raw("\"a\"", labels.message_type("shop.vendor")));
    assert_eq!((Vendor::NAME, Vendor::CONTENT_TYPE), ("vendor.v1", "application/vnd.shop+json"));
}

/// `"hello"` in quotes, then twice without, as Python's `gzip` and `zlib` compress it.
const GZIP: &[u8] = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x02\x03\x53\xca\x48\xcd\xc9\xc9\x57\x02\x00\xb2\xce\x03\x77\x07\x00\x00\x00";
const ZLIB: &[u8] = b"\x78\x9c\xcb\x48\xcd\xc9\xc9\x07\x00\x06\x2c\x02\x15";
const BARE_DEFLATE: &[u8] = b"\xcb\x48\xcd\xc9\xc9\x07\x00";

#[test]
fn compression_is_applied() {
    let sent = Zipped::from("hello".to_owned()).encode().unwrap();
    assert_eq!(sent.properties.content_encoding.as_deref(), Some("gzip"));
    let mut text = String::new();
    flate2::read::GzDecoder::new(&*sent.payload).read_to_string(&mut text).unwrap();
    assert_eq!(text, "\"hello\"");
    assert_eq!(Deflated::from(Bytes::from("hello")).encode().unwrap().payload, ZLIB);
}

#[test]
fn compression_is_undone_as_the_label_or_the_document_says() {
    let labelled = |label| Properties::new().content_encoding(label);
    assert_eq!(Zipped::decode(&raw(GZIP, Properties::new())).unwrap().payload, "hello");
    assert_eq!(Vendor::decode(&raw(GZIP, labelled("gzip:UTF-8"))).unwrap().payload, "hello");
    assert_eq!(Zipped::decode(&raw("\"hello\"", labelled("gzip"))).unwrap().payload, "hello");
    for body in [ZLIB, BARE_DEFLATE, b"hello"] {
        assert_eq!(Deflated::decode(&raw(body, labelled("deflate"))).unwrap().payload, "hello");
    }
    assert_fails(Zipped::decode(&raw(&GZIP[..15], labelled("gzip"))), Decode, "cannot be inflated");
}

#[test]
fn inflating_has_a_limit() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(&vec![0; 1 << 20]).unwrap();
    let members = encoder.finish().unwrap().repeat(1000);
    assert_fails(Zipped::decode(&raw(members, Properties::new())), Decode, "larger than 128 MiB");
}

#[test]
fn keys_are_text_or_json_and_may_be_left_out() {
    let text = TextKey { key: Some("12".to_owned()), payload: Bytes::new() };
    let json = JsonKey { key: Some(JsonKeyKey::new(1)), payload: Bytes::new() };
    let (sent_text, sent_json) = (text.encode().unwrap(), json.encode().unwrap());
    assert_eq!(sent_text.properties.key.as_deref(), Some(&b"12"[..]));
    assert_eq!(sent_json.properties.key.as_deref(), Some(&br#"{"id":1}"#[..]));
    assert_eq!(
        (TextKey::decode(&sent_text).unwrap(), JsonKey::decode(&sent_json).unwrap()),
        (text, json)
    );
    assert_eq!(JsonKey::decode(&RawMessage::new("")).unwrap().key, None);
    assert_fails(JsonKey::decode(&sent_text), Decode, "JsonKey: key: ");
}
