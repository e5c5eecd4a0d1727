//! The protocols, and the way from a `bindings` object to each one's reader.
//!
//! A reader is `fn(&mut Fields) -> Binding`. It is called for an empty binding too.

pub(crate) mod amqp;
pub(crate) mod aws;
pub(crate) mod kafka;
pub(crate) mod mqtt;
pub(crate) mod nats;
pub(crate) mod planning;
mod sns;
pub(crate) mod solace;
mod sqs;
mod topics;

use asyncapi_bindgen_model::document::Located;
use asyncapi_bindgen_model::{
    ChannelBindings, MessageBindings, OperationBindings, Protocol, ServerBindings,
};

use crate::diagnostics::{Code, Diagnostics, nearest};
use crate::load::Node;
use crate::read::{Fields, is_exempt, values};

/// Every key that the AsyncAPI specification allows under `bindings`.
const BINDING_NAMES: [&str; 20] = [
    "amqp",
    "amqp1",
    "anypointmq",
    "googlepubsub",
    "http",
    "ibmmq",
    "jms",
    "kafka",
    "mercure",
    "mqtt",
    "mqtt5",
    "nats",
    "pulsar",
    "redis",
    "ros2",
    "sns",
    "solace",
    "sqs",
    "stomp",
    "ws",
];

pub(crate) fn server_bindings(node: Option<Node>, diagnostics: &mut Diagnostics) -> ServerBindings {
    let mut bindings = ServerBindings::default();
    each(node, "server", diagnostics, |protocol, fields| match protocol {
        // Solace
        Protocol::Solace => bindings.solace = Some(solace::server(fields)),

        // Kafka
        Protocol::Kafka => kafka::server(fields),

        // MQTT
        Protocol::Mqtt => bindings.mqtt = Some(mqtt::server(fields)),
        _ => unsupported(protocol, "a server", fields),
    });
    bindings
}

pub(crate) fn channel_bindings(
    node: Option<Node>,
    diagnostics: &mut Diagnostics,
) -> ChannelBindings {
    let mut bindings = ChannelBindings::default();
    let protocols = each(node, "channel", diagnostics, |protocol, fields| match protocol {
        // AMQP
        Protocol::Amqp => bindings.amqp = located(fields, amqp::channel),

        // SQS and SNS
        Protocol::Sqs => bindings.sqs = located(fields, sqs::channel),
        Protocol::Sns => bindings.sns = located(fields, sns::channel),

        // Kafka
        Protocol::Kafka => bindings.kafka = located(fields, kafka::channel),
        _ => unsupported(protocol, "a channel", fields),
    });
    bindings.protocols = protocols;
    bindings
}

pub(crate) fn operation_bindings(
    node: Option<Node>,
    diagnostics: &mut Diagnostics,
) -> OperationBindings {
    let mut bindings = OperationBindings::default();
    let protocols = each(node, "operation", diagnostics, |protocol, fields| match protocol {
        // AMQP
        Protocol::Amqp => bindings.amqp = located(fields, amqp::operation),

        // SQS and SNS
        Protocol::Sqs => bindings.sqs = located(fields, sqs::operation),
        Protocol::Sns => bindings.sns = located(fields, sns::operation),

        // Solace
        Protocol::Solace => bindings.solace = located(fields, solace::operation),

        // Kafka
        Protocol::Kafka => bindings.kafka = located(fields, kafka::operation),

        // MQTT
        Protocol::Mqtt => bindings.mqtt = located(fields, mqtt::operation),

        // NATS
        Protocol::Nats => bindings.nats = located(fields, nats::operation),
        _ => unsupported(protocol, "an operation", fields),
    });
    bindings.protocols = protocols;
    bindings
}

/// What stands under a message's `bindings`.
pub(crate) struct OnMessage<'a> {
    pub(crate) bindings: MessageBindings,
    pub(crate) protocols: Vec<Protocol>,
    /// The schema of the Kafka key, as it is written.
    pub(crate) record_key: Option<Node<'a>>,
}

pub(crate) fn message_bindings<'a>(
    node: Option<Node<'a>>,
    diagnostics: &mut Diagnostics,
) -> OnMessage<'a> {
    let mut bindings = MessageBindings::default();
    let mut record_key = None;
    let protocols = each(node, "message", diagnostics, |protocol, fields| match protocol {
        // AMQP
        Protocol::Amqp => bindings.amqp = Some(amqp::message(fields)),

        // MQTT
        Protocol::Mqtt => bindings.mqtt = Some(mqtt::message(fields)),

        // Kafka
        Protocol::Kafka => record_key = kafka::message(fields),
        _ => unsupported(protocol, "a message", fields),
    });
    OnMessage { bindings, protocols, record_key }
}

/// A reader's result with the binding's place.
fn located<'a, T>(
    fields: &mut Fields<'a, '_>,
    read: impl FnOnce(&mut Fields<'a, '_>) -> T,
) -> Option<Located<T>> {
    Some(Located { span: fields.span(), value: read(fields) })
}

/// Reads each protocol's entry, and returns the protocols in the document's order.
fn each<'a>(
    bindings: Option<Node<'a>>,
    holder: &str,
    diagnostics: &mut Diagnostics,
    mut read: impl FnMut(&Protocol, &mut Fields<'a, '_>),
) -> Vec<Protocol> {
    let mut entries: Vec<(Protocol, Node)> = Vec::new();
    for (key, value) in bindings.map_or_else(Vec::new, |node| entries_of(node, diagnostics)) {
        let Some(protocol) = protocol_of(key, value, diagnostics) else { continue };
        // `mqtt` and `mqtt5` are one protocol.
        match entries.iter_mut().find(|(seen, _)| *seen == protocol) {
            Some((_, earlier)) => *earlier = earlier.patched(value, diagnostics),
            None => entries.push((protocol, value)),
        }
    }
    for (protocol, value) in &entries {
        let what = format!("the `{protocol}` {holder} binding");
        Fields::read(*value, what, diagnostics, |fields| read(protocol, fields));
    }
    entries.into_iter().map(|(protocol, _)| protocol).collect()
}

fn entries_of<'a>(bindings: Node<'a>, diagnostics: &mut Diagnostics) -> Vec<(&'a str, Node<'a>)> {
    let Some(bindings) = bindings.expand(diagnostics) else { return Vec::new() };
    if bindings.items().len() > 0 && bindings.items().all(Node::is_object) {
        diagnostics
            .warning(
                Code::RepairedValue,
                bindings.span(),
                "a list of bindings is read as one object",
            )
            .help("remove the `-` before each protocol");
        let objects = bindings.items().filter_map(|item| item.expand(diagnostics));
        return objects.flat_map(Node::entries).collect();
    }
    if bindings.scalar_text().is_some() || bindings.items().len() > 0 {
        values::wrong_type::<()>(bindings, "an object", diagnostics);
    }
    bindings.entries().collect()
}

fn protocol_of(key: &str, value: Node, diagnostics: &mut Diagnostics) -> Option<Protocol> {
    if is_exempt(key) {
        return None;
    }
    let lower = key.to_ascii_lowercase();
    let protocol = Protocol::from_name(match lower.as_str() {
        "rabbitmq" => "amqp",
        "websocket" | "websockets" | "wss" => "ws",
        other => other,
    });
    if BINDING_NAMES.contains(&key) {
        return Some(protocol);
    }
    if BINDING_NAMES.contains(&protocol.to_string().as_str()) {
        diagnostics
            .warning(
                Code::RepairedField,
                value.key_span(),
                format!("`{key}` is read as `{protocol}`"),
            )
            .help(format!("write `{protocol}`"));
        return Some(protocol);
    }
    let message = format!("`{key}` is not a protocol that has bindings; it is not applied");
    diagnostics.warning(Code::UnknownField, value.key_span(), message).help(
        nearest(key, BINDING_NAMES).map_or_else(
            || "put a binding's fields under its protocol's name, such as `amqp`".to_owned(),
            |near| format!("did you mean `{near}`?"),
        ),
    );
    None
}

/// Reports a binding that nothing reads, unless it is empty.
fn unsupported(protocol: &Protocol, holder: &str, fields: &mut Fields) {
    fields.ignore_rest();
    let given = fields.this().entries().map(|(key, _)| key).filter(|key| !is_exempt(key));
    let given = given.collect::<Vec<_>>().join("`, `");
    if given.is_empty() {
        return;
    }
    let (reason, help) = match protocol {
        Protocol::Other(_) => (
            format!("there is no transport for `{protocol}`"),
            "types and constants are still generated, and run on `memory://`",
        ),
        _ => (
            format!("`{protocol}` defines no binding on {holder}"),
            "move the fields to the object that the binding's specification names",
        ),
    };
    let (span, message) = (fields.span(), format!("not applied, since {reason}: `{given}`"));
    fields.diagnostics.warning(Code::UnsupportedBinding, span, message).help(help);
}
