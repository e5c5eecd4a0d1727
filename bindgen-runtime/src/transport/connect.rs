//! Chooses a transport by the URL's scheme.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use super::{Transport, memory};
use crate::model::Server;
use crate::{Error, ErrorKind, Result, Tls, TransportOptions};

/// Everything that the user said about a connection.
pub(crate) struct Connect {
    /// May hold credentials, so it never goes into an error or a log.
    pub(crate) url: String,
    pub(crate) timeout: Duration,
    pub(crate) tls: Option<Tls>,
    pub(crate) server: Option<Server>,
    pub(crate) options: Vec<Box<dyn Any + Send + Sync>>,
}

impl Connect {
    /// The options of one transport; the last given wins.
    pub(crate) fn options<T: TransportOptions>(&self) -> Option<&T> {
        self.options.iter().rev().find_map(|options| options.downcast_ref())
    }

    /// The URL's scheme in lower case; empty if it has none.
    pub(crate) fn scheme(&self) -> String {
        let scheme = self.url.split_once("://").map_or("", |(scheme, _)| scheme);
        let plausible = scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b));
        if plausible { scheme.to_ascii_lowercase() } else { String::new() }
    }
}

/// Each scheme and the cargo feature that it needs.
const FEATURES: &[(&str, &str)] = &[
    ("amqp", "amqp"),
    ("amqps", "amqp"),
    ("aws", "sqs"),
    ("solace", "solace"),
    ("solaces", "solace"),
    ("kafka", "kafka"),
    ("kafkas", "kafka"),
    ("mqtt", "mqtt"),
    ("mqtts", "mqtt"),
    ("nats", "nats"),
    ("tls", "nats"),
];

pub(crate) async fn connect(settings: Connect) -> Result<Arc<dyn Transport>> {
    match settings.scheme().as_str() {
        "memory" => Ok(Arc::new(memory::Memory::default())),
        // AMQP
        #[cfg(feature = "amqp")]
        "amqp" | "amqps" => Ok(Arc::new(super::amqp::client::Amqp::connect(&settings).await?)),

        // SQS and SNS
        #[cfg(feature = "sqs")]
        "aws" => Ok(Arc::new(super::aws::client::Aws::connect(&settings).await?)),

        // Solace
        #[cfg(feature = "solace")]
        "solace" | "solaces" => super::solace::client::connect(settings).await,

        // Kafka, MQTT and NATS
        #[cfg(feature = "kafka")]
        "kafka" | "kafkas" => super::kafka::client::connect(settings).await,
        #[cfg(feature = "mqtt")]
        "mqtt" | "mqtts" => super::mqtt::client::connect(settings).await,
        #[cfg(feature = "nats")]
        "nats" | "tls" => super::nats::client::connect(settings).await,
        scheme => Err(unavailable(scheme)),
    }
}

fn unavailable(scheme: &str) -> Error {
    if let Some((_, feature)) = FEATURES.iter().find(|known| known.0 == scheme) {
        let problem = format!("`{scheme}://` needs the feature `{feature}` of asyncapi-bindgen");
        return Error::new(ErrorKind::Unsupported, problem);
    }
    let known: Vec<String> = FEATURES.iter().map(|(scheme, _)| format!("{scheme}://")).collect();
    let problem = format!("a broker's URL starts with one of: memory://, {}", known.join(", "));
    Error::new(ErrorKind::InvalidInput, problem)
}
