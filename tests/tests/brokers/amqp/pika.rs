//! pika confirms each field of the bindings, on code generated from a document.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use asyncapi_bindgen::Properties;
use serde_json::{Value as Json, json};

use super::rig::{Rig, table, url};
use crate::support::{Peer, eventually, soon};

mod api {
    asyncapi_bindgen::asyncapi_bindings!("tests/brokers/amqp/fields.yaml");
}
use api::channels::report_region::Params;
use api::schemas::NotePayload as Note;

pub(super) struct Pika(Peer);

impl Pika {
    pub(super) fn on(url: &str) -> Self {
        Self(Peer::start("amqp/peer.py", &[url]))
    }

    pub(super) async fn call(&mut self, action: &str, arguments: Json) -> Json {
        self.0.call(json!([action, arguments])).await
    }

    pub(super) async fn run(&mut self, action: &str, arguments: Json) {
        assert_eq!(self.call(action, arguments.clone()).await, Json::Null, "{action} {arguments}");
    }

    pub(super) async fn get(&mut self, queue: &str) -> Json {
        self.call("get", json!({"queue": queue})).await
    }

    pub(super) async fn count(&mut self, queue: &str) -> Json {
        self.call("count", json!({"queue": queue})).await
    }

    /// The broker takes a declaration of what exists only if every flag is the same.
    async fn confirm(&mut self, action: &str, mut flags: Json) {
        flags["passive"] = true.into();
        self.run(action, flags.clone()).await;
        flags["passive"] = false.into();
        self.run(action, flags).await;
    }
}

async fn declared() -> (Rig, api::App, api::Client, Pika) {
    let rig = Rig::rabbitmq().await;
    let (app, client) = (api::App::new(&rig.broker), api::Client::new(&rig.broker));
    app.declare().await.unwrap();
    (rig, app, client, Pika::on(&url()))
}

fn note() -> Note {
    Note { text: "héllo".into() }
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn the_channels_fields_are_declared() {
    let (rig, app, _, mut pika) = declared().await;
    for (name, kind, durable) in
        [("reports", "topic", true), ("passing", "direct", false), ("sorted", "headers", true)]
    {
        let flags = json!({"exchange": rig.name(name), "exchange_type": kind, "durable": durable,
                           "auto_delete": !durable});
        pika.confirm("exchange_declare", flags).await;
    }
    let ranked =
        json!({"queue": rig.name("reports"), "durable": true, "arguments": {"x-max-priority": 9}});
    pika.confirm("queue_declare", ranked).await;
    pika.confirm("queue_declare", json!({"queue": rig.name("plain"), "durable": true})).await;

    // Others may publish to an exclusive queue, but not use it.
    let session = rig.name("session");
    assert_eq!(pika.count(&session).await, json!({"refused": 405}));
    pika.run("publish", json!({"exchange": rig.name("passing"), "key": "session", "body": "1"}))
        .await;
    let mut consumer = app.session().subscribe().await.unwrap();
    soon(consumer.next()).await.unwrap().unwrap().ack().await.unwrap();
    drop(consumer);
    let is_gone = async || pika.count(&session).await == json!({"refused": 404});
    eventually("the queue is auto-deleted", is_gone).await;

    app.declare().await.unwrap();
    assert_eq!(pika.count(&session).await, json!({"refused": 405}));
    rig.broker.close().await.unwrap();
    let is_gone = async || pika.count(&session).await == json!({"refused": 404});
    eventually("the queue ends with its connection", is_gone).await;
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn a_vhost_has_a_connection_of_its_own() {
    let (rig, _, client, mut pika) = declared().await;
    let name = rig.name("everyone");
    client.everyone().send("1").await.unwrap();
    assert_eq!(pika.count(&name).await, json!({"refused": 404}));
    let mut second = Pika::on(&format!("{}/second", url()));
    let fanout = json!({"exchange": name, "exchange_type": "fanout", "durable": true});
    second.confirm("exchange_declare", fanout).await;
    assert_eq!(second.get(&name).await["body"], "1");
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn the_operations_and_messages_fields_are_on_the_wire() {
    let (rig, app, _, mut pika) = declared().await;
    let exchange = rig.name("reports");
    for key in ["copy", "blind"] {
        pika.run("queue_declare", json!({"queue": rig.name(key), "exclusive": true})).await;
        pika.run(
            "queue_bind",
            json!({"queue": rig.name(key), "exchange": exchange, "routing_key": key}),
        )
        .await;
    }
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let (before, eu) = (now(), Params { region: "eu".into() });
    app.report().send_to(&eu, note()).await.unwrap();
    for queue in ["reports", "copy", "blind"] {
        let mut seen = pika.get(&rig.name(queue)).await;
        let sent = seen["properties"].as_object_mut().unwrap().remove("timestamp").unwrap();
        assert!((before..=now()).contains(&sent.as_u64().unwrap()));
        let properties = json!({
            "content_type": "application/json", "content_encoding": "utf-8", "type": "note.made",
            "expiration": "600000", "user_id": "guest", "headers": {"CC": ["copy"]}, "priority": 7,
            "delivery_mode": 1, "reply_to": rig.name("answers"),
        });
        let body = r#"{"text":"héllo"}"#;
        assert_eq!(
            seen,
            json!({"exchange": exchange, "key": "report.eu", "body": body, "properties": properties})
        );
    }

    for queue in ["reports", "copy", "blind"] {
        pika.run("queue_delete", json!({"queue": rig.name(queue)})).await;
    }
    let returned = app.report().send_to(&eu, note()).await.unwrap_err();
    assert_eq!(returned.kind(), asyncapi_bindgen::ErrorKind::Unroutable);
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn with_no_fields_nothing_is_added_but_persistence() {
    let (rig, _, client, mut pika) = declared().await;
    client.glance().send("1").await.unwrap();
    let queue = rig.name("glance");
    let expected =
        json!({"exchange": "", "key": queue, "body": "1", "properties": {"delivery_mode": 2}});
    assert_eq!(pika.get(&queue).await, expected);
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn every_property_travels_both_ways() {
    let (rig, app, client, mut pika) = declared().await;
    let headers = json!({"text": "é", "small": -1, "large": 1i64 << 40, "yes": true, "none": null,
                         "list": [1, "a"], "table": {"inner": 2}});
    let mut ours = Properties::new()
        .content_type("application/json")
        .content_encoding("identity")
        .message_type("note.made")
        .message_id("m")
        .correlation_id("c")
        .reply_to("r")
        .user_id("guest")
        .app_id("shop")
        .priority(255)
        .persistent(false)
        .expiration(Duration::from_secs(600))
        .timestamp(UNIX_EPOCH + Duration::from_secs(1_700_000_000));
    ours.headers = table(headers.clone());
    let theirs = json!({
        "content_type": "application/json", "content_encoding": "identity", "type": "note.made",
        "message_id": "m", "correlation_id": "c", "reply_to": "r", "user_id": "guest",
        "app_id": "shop", "priority": 255, "delivery_mode": 1, "expiration": "600000",
        "timestamp": 1_700_000_000, "headers": headers,
    });
    let queue = rig.name("plain");
    client.note().with_properties(ours.clone()).send(note()).await.unwrap();
    assert_eq!(pika.get(&queue).await["properties"], theirs);

    let body = r#"{"text": "héllo"}"#;
    pika.run("publish", json!({"exchange": "", "key": queue, "body": body, "properties": theirs}))
        .await;
    let mut notes = app.note().subscribe().await.unwrap();
    let delivery = soon(notes.next()).await.unwrap().unwrap();
    assert_eq!((&delivery.message.payload, delivery.envelope.properties()), (&note(), &ours));
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn extra_bindings_match_keys_and_headers() {
    let (rig, _, _, mut pika) = declared().await;
    let (reports, sorted) = (rig.name("reports"), rig.name("sorted"));
    for key in ["other", "legacy.a.b"] {
        pika.run("publish", json!({"exchange": reports, "key": key, "body": ""})).await;
    }
    assert_eq!(pika.get(&reports).await["key"], "legacy.a.b");
    for (headers, is_taken) in [
        (json!({"a": 1}), false),
        (json!({"a": "1", "b": "two"}), false),
        (json!({"a": 1, "b": "two"}), true),
        (json!({"c": false}), false),
        (json!({"d": 4}), true),
    ] {
        let properties = json!({"headers": headers});
        pika.run(
            "publish",
            json!({"exchange": sorted, "key": "", "body": "", "properties": properties}),
        )
        .await;
        if is_taken {
            assert_eq!(pika.get(&sorted).await["properties"], properties);
        }
    }
}

#[tokio::test]
#[ignore = "needs RabbitMQ"]
async fn only_without_ack_is_an_unsettled_message_gone() {
    let (rig, app, client, mut pika) = declared().await;
    client.note().send(note()).await.unwrap();
    client.glance().send("1").await.unwrap();
    let mut notes = app.note().subscribe().await.unwrap();
    let mut glances = app.glance().subscribe().await.unwrap();
    let _held =
        (soon(notes.next()).await.unwrap().unwrap(), soon(glances.next()).await.unwrap().unwrap());
    rig.broker.close().await.unwrap();
    assert_eq!(pika.get(&rig.name("plain")).await["body"], r#"{"text":"héllo"}"#);
    assert_eq!(pika.count(&rig.name("glance")).await, 0);
}
