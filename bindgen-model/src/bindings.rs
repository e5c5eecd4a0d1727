//! Each protocol's bindings, gathered by the object that they stand on.

use crate::document::Located;
use crate::{Protocol, amqp, kafka, mqtt, nats, sns, solace, sqs};

record! {
    /// A server's bindings.
    pub struct ServerBindings {
        /// Solace.
        pub solace: Option<solace::ServerBinding>,
        /// MQTT.
        pub mqtt: Option<mqtt::ServerBinding>,
    }

    /// A message's bindings.
    pub struct MessageBindings {
        /// AMQP.
        pub amqp: Option<amqp::MessageBinding>,
        /// MQTT.
        pub mqtt: Option<mqtt::MessageBinding>,
    }
}

/// A channel's bindings.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct ChannelBindings {
    /// Every protocol that has an entry, even an empty one, in the document's order.
    pub protocols: Vec<Protocol>,
    /// AMQP.
    pub amqp: Option<Located<amqp::ChannelBinding>>,
    /// SQS.
    pub sqs: Option<Located<sqs::ChannelBinding>>,
    /// SNS.
    pub sns: Option<Located<sns::ChannelBinding>>,
    /// Kafka.
    pub kafka: Option<Located<kafka::ChannelBinding>>,
}

/// An operation's bindings.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct OperationBindings {
    /// Every protocol that has an entry, even an empty one, in the document's order.
    pub protocols: Vec<Protocol>,
    /// AMQP.
    pub amqp: Option<Located<amqp::OperationBinding>>,
    /// SQS.
    pub sqs: Option<Located<sqs::OperationBinding>>,
    /// SNS.
    pub sns: Option<Located<sns::OperationBinding>>,
    /// Solace.
    pub solace: Option<Located<solace::OperationBinding>>,
    /// Kafka.
    pub kafka: Option<Located<kafka::OperationBinding>>,
    /// MQTT.
    pub mqtt: Option<Located<mqtt::OperationBinding>>,
    /// NATS.
    pub nats: Option<Located<nats::OperationBinding>>,
}
