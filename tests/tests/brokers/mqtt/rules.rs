//! MQTT's own rules, the same in memory as on the server.

use asyncapi_bindgen::{Broker, ErrorKind, Properties};

use super::plant::channels::{beats, readings, states};
use super::plant::{App, Client};
use crate::support::topics::{is_silent, on_both, take};
use crate::support::unique;

on_both!(
    "mqtt",
    crate::mqtt::server::connect_apart,
    [
        the_last_retained_message_comes_once_to_each_consumer,
        qos_0_gives_nothing_back,
        a_shared_subscription_gives_each_message_to_one,
        what_cannot_travel_is_refused,
    ]
);

#[test]
fn constants_follow_the_document() {
    assert_eq!(readings::TOPIC, "plant/{line}/readings");
    assert_eq!(readings::TOPIC_FILTER, "plant/+/readings");
}

async fn the_last_retained_message_comes_once_to_each_consumer(broker: Broker) {
    let line = states::Params { line: unique("l") };
    let sent = App::new(&broker).announce().send_batch_to(&line, [1, 2]).await;
    sent.into_iter().for_each(Result::unwrap);
    let states = Client::new(&broker).announce().filter(line);
    let mut first = states.clone().subscribe().await.unwrap();
    let mut second = states.subscribe().await.unwrap();
    for consumer in [&mut first, &mut second] {
        let state = take(consumer).await;
        assert_eq!(state.message.payload, 2);
        state.reject().await.unwrap();
        assert!(is_silent(consumer).await);
    }
}

async fn qos_0_gives_nothing_back(broker: Broker) {
    let line = beats::Params { line: unique("l") };
    let mut beats = Client::new(&broker).beat().filter(line.clone()).subscribe().await.unwrap();
    let sent = App::new(&broker).beat().send_batch_to(&line, ["a", "b"]).await;
    sent.into_iter().for_each(Result::unwrap);
    assert_eq!(take(&mut beats).await.retry().await.unwrap_err().kind(), ErrorKind::Unsupported);
    drop(take(&mut beats).await);
    assert!(is_silent(&mut beats).await);
}

async fn a_shared_subscription_gives_each_message_to_one(broker: Broker) {
    let line = readings::Params { line: unique("l") };
    let shared = App::new(&broker).record().filter(line.clone());
    let error = shared.clone().queue("a/b").subscribe().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    let mut one = shared.clone().queue("team").subscribe().await.unwrap();
    let mut other = shared.queue("team").subscribe().await.unwrap();
    Client::new(&broker).record().send_to(&line, 1).await.unwrap();
    take(&mut one).await.ack().await.unwrap();
    assert!(is_silent(&mut other).await);
}

async fn what_cannot_travel_is_refused(broker: Broker) {
    for (line, properties, kind) in [
        ("a/b", Properties::new(), ErrorKind::InvalidInput),
        ("#", Properties::new(), ErrorKind::InvalidInput),
        ("a\0", Properties::new(), ErrorKind::InvalidInput),
        ("a", Properties::new().header("nul", "\0"), ErrorKind::InvalidInput),
        ("a", Properties::new().header("long", "x".repeat(70_000)), ErrorKind::InvalidInput),
        ("a", Properties::new().reply_to("a/+"), ErrorKind::InvalidInput),
        ("a", Properties::new().priority(1), ErrorKind::Unsupported),
    ] {
        let producer = Client::new(&broker).record().with_properties(properties);
        let error = producer.send_to(&readings::Params { line: line.into() }, 1).await.unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
    }
}
