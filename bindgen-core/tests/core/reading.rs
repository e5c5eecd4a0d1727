//! Both versions of AsyncAPI, read to the one model.

use asyncapi_bindgen_model::document::{Document, MessageId, ParameterKind, Payload};
use asyncapi_bindgen_model::{Action, Location};

use crate::{SHOP_V2, SHOP_V3, accepted, code, run};

fn keys<'d>(document: &'d Document, ids: &[MessageId]) -> Vec<&'d str> {
    ids.iter().map(|id| document.messages[id.0].key.as_str()).collect()
}

#[test]
fn version_2_is_read_from_the_application_side() {
    let bindings = accepted(run(SHOP_V2));
    let document = bindings.document();
    let [restock, doors] = &document.operations[..] else { panic!("{document:?}") };
    assert_eq!((restock.id.as_deref(), restock.action), (Some("restock"), Action::Receive));
    assert_eq!((doors.id.as_deref(), doors.action), (None, Action::Send));
    assert_eq!(keys(document, &restock.messages), ["Counted", "Emptied"]);
    assert!(document.messages[restock.messages[0].0].record_key.is_some());
    assert!(matches!(document.messages[doors.messages[0].0].payload, Payload::Foreign(_)));
    assert_eq!(document.channels[0].parameters[0].kind, ParameterKind::Integer);
    assert_eq!(document.channels[1].servers, ["devices"]);
}

#[test]
fn version_3_operations_default_to_their_channels_messages() {
    let bindings = accepted(run(SHOP_V3));
    let document = bindings.document();
    assert_eq!(keys(document, &document.operations[0].messages), ["Placed", "cancelled"]);
    assert_eq!(keys(document, &document.operations[1].messages), ["Placed"]);
    let reply = document.operations[0].reply.as_ref().unwrap();
    assert_eq!(keys(document, &reply.messages), ["receipt"]);
    assert_eq!(reply.location, Some(Location::Header("/replyTo".into())));
    let parameters = document.channels[0].parameters.iter();
    assert_eq!(parameters.map(|p| p.name.as_str()).collect::<Vec<_>>(), ["region", "id"]);
    assert_eq!(document.channels[1].address, None);
}

#[test]
fn a_trait_wins_in_version_2_and_loses_in_version_3() {
    for (version, winner) in [("2.6.0", "text/last"), ("3.0.0", "text/own")] {
        let bindings = accepted(run(&format!(
            "
asyncapi: {version}
components:
  schemas:
    Own: {{ type: object, properties: {{ own: {{ type: string }} }} }}
  messages:
    m:
      contentType: text/own
      headers: {{ $ref: '#/components/schemas/Own' }}
      traits:
        - {{ name: first, contentType: text/first, headers: {{ properties: {{ added: {{}} }} }} }}
        - {{ name: last, contentType: text/last }}
"
        )));
        let document = bindings.document();
        let message = &document.messages[0];
        assert_eq!(message.content_type.as_deref(), Some(winner));
        assert_eq!(message.name.as_deref(), Some("last"));
        assert_eq!(document.schemas[message.headers.unwrap()].properties.len(), 2);
    }
}

#[test]
fn a_servers_scheme_selects_its_transport() {
    for (protocol, url, expected) in [
        ("amqp", "host:5672", "amqp://host:5672"),
        ("amqp", "amqps://host/v", "amqps://host/v"),
        ("kafka-secure", "host:9093", "kafkas://host:9093"),
        ("mqtt", "ssl://host", "mqtts://host"),
        ("mqtt", "{scheme}://host", "{scheme}://host"),
        ("wss", "host/feed", "wss://host/feed"),
    ] {
        let text =
            format!("asyncapi: 2.6.0\nservers: {{ s: {{ url: '{url}', protocol: {protocol} }} }}");
        assert_eq!(accepted(run(&text)).document().servers[0].0.url, expected);
    }
}

#[test]
fn the_same_input_gives_the_same_code() {
    for text in [SHOP_V2, SHOP_V3] {
        let first = code(run(text));
        assert!((0..5).all(|_| code(run(text)) == first));
    }
}

#[test]
fn faults_in_unused_parts_do_not_stop_a_build() {
    accepted(run("
asyncapi: 3.0.0
info: [not, an, object]
tags: 7
components:
  messages:
    text: not an object
    looped: { $ref: '#/components/messages/looped' }
    remote: { payload: { $ref: 'https://specs.example/a.json' } }
    ranged: { bindings: { amqp: { messageType: [] } }, examples: [{ $ref: absent.yaml }] }
  channels:
    absent: { $ref: absent.yaml }
"));
}

#[test]
fn messages_without_a_name_of_their_own_are_named_after_their_places() {
    let version_3 = "
asyncapi: 3.0.0
channels:
  orders: { messages: { event: { payload: { type: string } } } }
  refunds: { messages: { event: { payload: { type: number } } } }
";
    let version_2 = "
asyncapi: 2.6.0
channels:
  chat: { publish: { message: {} }, subscribe: { message: {} } }
";
    for (text, names) in [
        (version_3, ["OrdersEvent", "RefundsEvent"]),
        (version_2, ["ChatPublishMessage", "ChatSubscribeMessage"]),
    ] {
        let code = code(run(text));
        assert!(names.iter().all(|name| code.contains(&format!("struct {name} "))), "{code}");
    }
}
