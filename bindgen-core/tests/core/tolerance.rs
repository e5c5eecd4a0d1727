//! Awkward documents that the official parser calls valid.

use serde_json::{Value, json};

use crate::{accepted, code, codes, run};

fn inspected(text: &str) -> Value {
    accepted(run(text)).inspection().to_json()
}

#[test]
fn a_message_that_is_listed_twice_is_one_type_and_two_entries() {
    let version_2 = "
asyncapi: 2.6.0
channels:
  bells:
    publish: { message: { oneOf: [$ref: '#/components/messages/Ring', $ref: '#/components/messages/Ring'] } }
components: { messages: { Ring: {} } }
";
    let version_3 = "
asyncapi: 3.0.0
channels:
  bells:
    messages: { front: { $ref: '#/components/messages/Ring' }, back: { $ref: '#/components/messages/Ring' } }
operations: { hear: { action: receive, channel: { $ref: '#/channels/bells' } } }
components: { messages: { Ring: {} } }
";
    for text in [version_2, version_3] {
        assert_eq!(accepted(run(text)).document().operations[0].messages.len(), 1);
        assert_eq!(inspected(text)["operations"][0]["messages"], json!(["Ring", "Ring"]));
    }
}

#[test]
fn a_message_may_be_named_like_an_extension() {
    let found = inspected(
        "
asyncapi: 3.0.0
channels: { scans: { messages: { x-ray: { name: ray } } } }
operations: { scan: { action: send, channel: { $ref: '#/channels/scans' } } }
",
    );
    assert_eq!(found["operations"][0]["messages"], json!(["XRay"]));
}

#[test]
fn a_bad_value_with_a_safe_default_is_a_warning_and_is_left_out() {
    let document = |channel: &str, operation: &str| {
        format!(
            "asyncapi: 2.6.0\nchannels:\n  a:\n    bindings: {{ {channel} }}\n    \
             publish: {{ bindings: {{ {operation} }} }}"
        )
    };
    let kafka = |fields| document(&format!("kafka: {{ {fields} }}"), "");
    let amqp = |fields| document("", &format!("amqp: {{ {fields} }}"));
    let solace = |fields| document("", &format!("solace: {{ destinations: [{{ {fields} }}] }}"));
    for (faulty, clean) in [
        (kafka("partitions: 0"), kafka("")),
        (kafka("replicas: -1"), kafka("")),
        (amqp("priority: 1000"), amqp("")),
        (amqp("expiration: 99999999999999"), amqp("")),
        (solace("deliveryMode: guaranteed, queue: { name: q }"), solace("queue: { name: q }")),
        (solace("destinationType: endpoint, queue: { name: q }"), solace("queue: { name: q }")),
        (solace("queue: { name: q, accessType: shared }"), solace("queue: { name: q }")),
    ] {
        assert!(codes(&run(&faulty)).contains(&"invalid-value"), "{faulty}");
        assert!(code(run(&faulty)) == code(run(&clean)), "{faulty}");
    }
}

#[test]
fn a_delayed_exchange_gets_its_argument_from_beside_its_type() {
    let with = |argument| {
        code(run(&format!(
            "asyncapi: 2.6.0\nchannels:\n  a:\n    bindings:\n      amqp:\n        \
             exchange: {{ name: later, type: x-delayed-message, {argument} }}"
        )))
    };
    assert!(with("x-delayed-type: topic") == with("x-arguments: { x-delayed-type: topic }"));
    assert!(with("x-delayed-type: topic") != with(""));
}

#[test]
fn resources_that_are_defined_elsewhere_are_listed() {
    let found = inspected(
        "
asyncapi: 3.0.0
channels:
  news: { bindings: { sns: { name: 'arn:aws:sns:eu-west-1:123456789012:news' } } }
  jobs:
    bindings:
      sqs: { queue: { name: jobs, fifoQueue: true, redrivePolicy: { deadLetterQueue: { name: failed } } } }
",
    );
    assert_eq!(found["queues"], json!(["failed.fifo", "jobs.fifo"]));
    assert_eq!(found["topics"], json!(["arn:aws:sns:eu-west-1:123456789012:news", "news"]));
}
