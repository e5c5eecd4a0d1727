//! Typed producers and consumers from an AsyncAPI document.
//!
//! `asyncapi_bindings!("api.yaml")`, inside a module, generates the document's types and constants,
//! an `App` for the application that it describes, and a `Client` for whoever talks to that. Each
//! operation is a method of both, which gives a [`Producer`] on one side and a [`Subscription`] on
//! the other. `App::serve` runs a generated `Handler` as a [`Service`].
//!
//! All of them work through a [`Broker`], whose URL chooses the transport:
//!
//! | URL | Feature |
//! |---|---|
//! | `memory://`, a broker inside the process | none |
//! | `amqp://`, `amqps://` | `amqp`, and `tls` for the second |
//! | `aws://` | `sqs`, `sns` |
//! | `solace://`, `solaces://` | `solace` |
//! | `kafka://`, `kafkas://` | `kafka`, and `kafka-tls` for the second |
//! | `mqtt://`, `mqtts://` | `mqtt` |
//! | `nats://` | `nats` |
//!
//! The feature `validate` serves the option of that name, and `macro` is on by default.
//!
//! ```
//! use asyncapi_bindgen::{Broker, Names};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> asyncapi_bindgen::Result<()> {
//! let broker = Broker::connect("memory://").await?.with_names(Names::new().prefix("test."));
//! broker.close().await
//! # }
//! ```

// Each transport uses only part of what they all share, so only a full build can tell what is dead.
#![cfg_attr(
    not(all(
        feature = "amqp",
        feature = "sns",
        feature = "solace",
        feature = "kafka",
        feature = "mqtt",
        feature = "nats"
    )),
    allow(dead_code)
)]

mod backoff;
mod broker;
mod codec;
mod consumer;
mod delivery;
mod error;
mod future;
mod location;
mod message;
mod parameters;
mod party;
mod port;
mod producer;
mod properties;
mod request;
mod serve;
mod sharing;
mod sync;
mod tls;
mod transport;

#[cfg(feature = "macro")]
pub use asyncapi_bindgen_macro::asyncapi_bindings;
pub use asyncapi_bindgen_model as model;
pub use bytes::Bytes;
pub use {chrono, serde_json, uuid};

#[cfg(feature = "sns")]
pub use aws_sdk_sns;
pub use broker::{Broker, BrokerBuilder, TransportOptions};
pub use codec::{DateTime, Nullable};
pub use consumer::{Consumer, Subscription};
pub use delivery::{Delivery, Envelope, Receipt};
pub use error::{Error, ErrorKind, Result};
pub use message::{Message, RawMessage};
pub use model::Names;
pub use parameters::{NamedParameters, Parameters};
pub use producer::{NoReply, Producer};
pub use properties::Properties;
pub use serve::{HandlerError, HandlerResult, Received, RunningService, Service};
pub use tls::Tls;
#[cfg(feature = "mqtt")]
pub use transport::mqtt::client::MqttOptions;
#[cfg(feature = "nats")]
pub use {async_nats, transport::nats::client::NatsOptions};
#[cfg(feature = "sqs")]
pub use {aws_config, aws_sdk_sqs, transport::aws::client::AwsOptions};
#[cfg(feature = "solace")]
pub use {fe2o3_amqp, transport::solace::client::SolaceOptions};
#[cfg(feature = "amqp")]
pub use {lapin, transport::amqp::client::AmqpOptions};
#[cfg(feature = "kafka")]
pub use {rdkafka, transport::kafka::client::KafkaOptions};

/// Includes the bindings that `asyncapi_bindgen_build` generated, by the stem of the document's
/// file: `include_bindings!("orders")` for `orders.yaml`. Use it inside a module.
#[macro_export]
macro_rules! include_bindings {
    ($name:literal) => {
        ::core::include!(::core::concat!(::core::env!("OUT_DIR"), "/", $name, ".rs"));
    };
}

/// What generated code calls. Committed code depends on it, so it only ever grows.
#[doc(hidden)]
pub mod __private {
    pub use crate::codec::generated as codec;
    pub use crate::message::MessageInfo;
    pub use crate::parameters::{ParameterValues, not_one_of};
    pub use crate::party::{Party, topology};
    pub use crate::serve::ServiceBuilder;
    pub use crate::sharing::{Member, Sharing};
    pub use serde;
}
