//! What Kafka, MQTT and NATS have in common: a consumer picks topics by name or by pattern.

pub(crate) mod headers;
#[cfg(any(feature = "kafka", feature = "mqtt", feature = "nats"))]
pub(crate) mod mailbox;
#[cfg(any(feature = "kafka", feature = "mqtt", feature = "nats"))]
pub(crate) mod url;

use super::{Link, Values};
use crate::model::{Route, Template, kafka, mqtt, nats};
use crate::{Error, ErrorKind, Result};

/// The topics that one consumer wants.
#[derive(Debug, Clone)]
pub(crate) struct Selection {
    /// What is subscribed to, with the protocol's wildcards.
    pub(crate) filter: String,
    /// What a topic must also fit, where a wildcard stands for only part of a level.
    shape: Option<Template>,
    separator: Option<char>,
    matches: fn(&str, &str) -> bool,
}

impl Selection {
    /// The topics of `link` that have these `values`.
    pub(crate) fn of(link: &Link, values: &Values) -> Result<Self> {
        let is_open =
            values.0.is_empty() && link.endpoint.parameters.iter().any(|one| one.whole_address);
        match &link.route {
            Route::Kafka(route) if is_open => {
                Ok(Self::kafka(values.fill(&route.topic.name)?.into()))
            }
            Route::Kafka(route) => Ok(Self::kafka(values.narrow(&route.topic.name))),
            Route::Mqtt(_) if is_open => Self::mqtt("#".into()),
            Route::Mqtt(route) => Self::mqtt(values.narrow(&route.topic)),
            Route::Nats(_) if is_open => Self::nats(">".into()),
            Route::Nats(route) => Self::nats(values.narrow(&route.subject)),
            _ => Err(foreign_route()),
        }
    }

    pub(crate) fn kafka(topic: Template) -> Self {
        let (filter, separator) = (topic.to_string(), kafka::SYNTAX.separator);
        Self { filter, shape: Some(topic), separator, matches: |_, _| true }
    }

    pub(crate) fn mqtt(topic: Template) -> Result<Self> {
        let filter = mqtt::filter(&topic);
        check("MQTT filter", &filter, mqtt::filter_fault)?;
        let shape = Some(topic).filter(|topic| !topic.as_str().contains(mqtt::SYNTAX.wildcards));
        Ok(Self { filter, shape, separator: mqtt::SYNTAX.separator, matches: mqtt::matches })
    }

    pub(crate) fn nats(subject: Template) -> Result<Self> {
        let filter = nats::filter(&subject);
        check("NATS subject", &filter, nats::filter_fault)?;
        let shape = Some(subject).filter(|one| !one.as_str().contains(nats::SYNTAX.wildcards));
        Ok(Self { filter, shape, separator: nats::SYNTAX.separator, matches: nats::matches })
    }

    /// Whether the broker delivers `topic`, which may still not fit.
    pub(crate) fn is_subscribed_to(&self, topic: &str) -> bool {
        (self.matches)(&self.filter, topic)
    }

    pub(crate) fn includes(&self, topic: &str) -> bool {
        let fits = |shape: &Template| shape.captures(topic, self.separator).is_some();
        self.is_subscribed_to(topic) && self.shape.as_ref().is_none_or(fits)
    }

    /// The one topic, if it has no open parameter.
    pub(crate) fn as_literal(&self) -> Option<&str> {
        self.shape.as_ref()?.as_literal()
    }

    /// What tells it from every other selection.
    pub(crate) fn name(&self) -> &str {
        self.shape.as_ref().map_or(&self.filter, Template::as_str)
    }
}

/// Refuses a `name` in which `fault_of` finds a fault.
pub(crate) fn check(
    kind: &str,
    name: &str,
    fault_of: fn(&str) -> Option<&'static str>,
) -> Result<()> {
    fault_of(name).map_or(Ok(()), |fault| {
        Err(Error::new(
            ErrorKind::InvalidInput,
            format!("`{name}` is not a usable {kind}: {fault}"),
        ))
    })
}

pub(crate) fn foreign_route() -> Error {
    Error::new(ErrorKind::Unsupported, "the channel is on another protocol")
}

/// A number for `bytes` that every release computes alike (FNV-1a), for names that a broker keeps.
pub(crate) fn fingerprint(bytes: impl AsRef<[u8]>) -> u32 {
    let mix = |hash: u32, byte: &u8| (hash ^ u32::from(*byte)).wrapping_mul(0x0100_0193);
    bytes.as_ref().iter().fold(0x811c_9dc5, mix)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameter_that_is_part_of_a_level_selects_only_what_fits() {
        let selection = Selection::mqtt("a/v{n}".into()).unwrap();
        assert_eq!(selection.filter, "a/+");
        assert!(selection.includes("a/v1") && !selection.includes("a/w1"));
        assert!(Selection::nats("a.>".into()).unwrap().includes("a.b.c"));
        let selection = Selection::kafka("a.{n}".into());
        assert!(selection.includes("a.b") && !selection.includes("a.b.c"));
    }

    #[test]
    fn fingerprints_never_change() {
        assert_eq!(fingerprint("foobar"), 0xbf9c_f968);
    }
}
