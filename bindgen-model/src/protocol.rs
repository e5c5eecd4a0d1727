//! The list of protocols. Each has a module with its bindings, a `Route` and a `Topology`.

use std::fmt;

use crate::{Syntax, Template, amqp, aws, kafka, mqtt, nats, solace};

choice! {
    /// What a server speaks, with or without TLS.
    #[derive(Eq, Hash, PartialOrd, Ord)]
    #[non_exhaustive]
    pub enum Protocol {
        /// AMQP 0-9-1.
        Amqp,
        /// Amazon SQS.
        Sqs,
        /// Amazon SNS.
        Sns,
        /// Solace.
        Solace,
        /// Kafka.
        Kafka,
        /// MQTT 3.1.1 or 5.
        Mqtt,
        /// NATS.
        Nats,
        /// A protocol that has no transport, by the document's name for it.
        Other(String),
    }

    /// How one protocol carries an endpoint's messages.
    #[non_exhaustive]
    #[allow(clippy::large_enum_variant, reason = "one is built per operation, once")]
    pub enum Route {
        /// Through an exchange and a queue.
        Amqp(amqp::Route),
        /// Through an SQS queue, an SNS topic, or both.
        Aws(aws::Route),
        /// Through Solace topics and queues.
        Solace(solace::Route),
        /// Through a Kafka topic.
        Kafka(kafka::Route),
        /// Through an MQTT topic.
        Mqtt(mqtt::Route),
        /// Through a NATS subject.
        Nats(nats::Route),
        /// By address alone, on `memory://`.
        Plain(PlainRoute),
    }
}

record! {
    /// The route of a protocol that has no transport.
    pub struct PlainRoute {
        /// The document's name for the protocol.
        pub protocol: String,
    }
}

impl Protocol {
    /// The protocol that a server's `protocol` or a key under `bindings` names, in lower case.
    pub fn from_name(name: &str) -> Self {
        match name {
            "amqp" | "amqps" => Self::Amqp,
            "sqs" => Self::Sqs,
            "sns" => Self::Sns,
            "solace" | "solaces" | "smf" | "smfs" => Self::Solace,
            "kafka" | "kafka-secure" => Self::Kafka,
            "mqtt" | "mqtts" | "secure-mqtt" | "mqtt5" => Self::Mqtt,
            "nats" => Self::Nats,
            other => Self::Other(other.to_owned()),
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Amqp => "amqp",
            Self::Sqs => "sqs",
            Self::Sns => "sns",
            Self::Solace => "solace",
            Self::Kafka => "kafka",
            Self::Mqtt => "mqtt",
            Self::Nats => "nats",
            Self::Other(name) => name,
        })
    }
}

/// A kind of named thing on a broker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Resource {
    /// A queue, or a group of consumers that stands for one.
    Queue,
    /// An AMQP exchange.
    Exchange,
    /// A topic.
    Topic,
}

/// Changes a resource's name in place.
#[doc(hidden)]
pub type Rename<'a> = dyn FnMut(Resource, &mut Template) + 'a;

/// How the consumer of a route gets its messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Feed<'a> {
    /// It has a copy of each, which nobody else misses.
    Copy,
    /// It takes them from this queue, whichever channel they came by.
    Queue(&'a Template),
    /// It shares the channel's messages with the other members of this group.
    Group(&'a Template),
    /// In a way that the transport sorts out itself.
    Other,
}

impl Route {
    /// How a consumer gets its messages, unless it chooses another queue.
    #[doc(hidden)]
    pub fn feed(&self) -> Feed<'_> {
        match self {
            Self::Amqp(route) => match &route.queue {
                Some(queue) if !route.own_queue => Feed::Queue(&queue.name),
                _ => Feed::Copy,
            },
            Self::Aws(route) => {
                route.queue.as_ref().map_or(Feed::Copy, |queue| Feed::Queue(&queue.name))
            }
            Self::Solace(route) if route.consumed_queues().next().is_some() => Feed::Other,
            Self::Solace(_) | Self::Plain(_) => Feed::Copy,
            Self::Kafka(route) => route.group_id.as_ref().map_or(Feed::Copy, Feed::Group),
            Self::Mqtt(route) if route.is_kept => Feed::Group(&route.topic),
            Self::Mqtt(_) => Feed::Copy,
            Self::Nats(route) => route.queue.as_ref().map_or(Feed::Copy, Feed::Group),
        }
    }

    /// What a request gives as its reply address when this route, of the channel at `address`,
    /// carries the replies. `None` if the protocol's reply address cannot name this route.
    #[doc(hidden)]
    pub fn reply_address<'a>(&'a self, address: &'a Template) -> Option<&'a Template> {
        match self {
            Self::Aws(route) => route.reply_address(),
            Self::Amqp(route) => route.reply_address(),
            Self::Kafka(route) => Some(&route.topic.name),
            _ => Some(address),
        }
    }
}

macro_rules! protocols {
    ($($variant:ident => $module:ident: $title:literal,)*) => {
        /// What must exist on the brokers.
        #[derive(Debug, Clone, PartialEq, Default)]
        #[non_exhaustive]
        pub struct Topology {
            $(#[doc = concat!("The resources of ", $title, ".")] pub $module: $module::Topology,)*
        }

        impl Topology {
            /// The resources that `routes` need, each once.
            pub fn of<'a>(routes: impl IntoIterator<Item = &'a Route>) -> Self {
                let routes: Vec<&Route> = routes.into_iter().collect();
                Self {$(
                    $module: $module::Topology::of(routes.iter().filter_map(|route| match route {
                        Route::$variant(route) => Some(route),
                        _ => None,
                    })),
                )*}
            }
        }

        impl Route {
            /// The protocol's name, for people.
            pub fn title(&self) -> &str {
                match self {
                    $(Self::$variant(_) => $title,)*
                    Self::Plain(route) => &route.protocol,
                }
            }

            /// The characters that mean something in this route's addresses.
            #[doc(hidden)]
            pub fn syntax(&self) -> Syntax {
                match self {
                    $(Self::$variant(route) => route.syntax(),)*
                    Self::Plain(_) => Syntax::FLAT,
                }
            }

            /// Passes every mention of a resource's name to `rename`.
            #[doc(hidden)]
            pub fn rename(&mut self, rename: &mut Rename<'_>) {
                match self {
                    $(Self::$variant(route) => route.rename(rename),)*
                    Self::Plain(_) => {}
                }
            }
        }
    };
}

protocols! {
    Amqp => amqp: "AMQP",
    Aws => aws: "SQS and SNS",
    Solace => solace: "Solace",
    Kafka => kafka: "Kafka",
    Mqtt => mqtt: "MQTT",
    Nats => nats: "NATS",
}
