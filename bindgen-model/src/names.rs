//! The names that resources have in one environment.

use std::collections::BTreeMap;

use crate::{Endpoint, Resource, Route, Template};

/// Renames the document's queues, exchanges and topics for one environment. Give it to
/// `Broker::with_names`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Names {
    prefix: String,
    replacements: BTreeMap<(Resource, String), String>,
    placeholders: BTreeMap<String, String>,
}

impl Names {
    /// The document's own names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts `prefix` before every resource name of the document that is not replaced outright.
    #[must_use]
    pub fn prefix(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = prefix.into();
        self
    }

    /// Uses the queue or consumer group `actual` wherever the document says `documented`.
    #[must_use]
    pub fn queue(self, documented: &str, actual: impl Into<String>) -> Self {
        self.replace(Resource::Queue, documented, actual.into())
    }

    /// Uses the exchange `actual` wherever the document says `documented`.
    #[must_use]
    pub fn exchange(self, documented: &str, actual: impl Into<String>) -> Self {
        self.replace(Resource::Exchange, documented, actual.into())
    }

    /// Uses the SNS or Kafka topic `actual` wherever the document says `documented`.
    #[must_use]
    pub fn topic(self, documented: &str, actual: impl Into<String>) -> Self {
        self.replace(Resource::Topic, documented, actual.into())
    }

    /// Fills `{name}` in resource names, where it is not a parameter of the channel.
    #[must_use]
    pub fn placeholder(mut self, name: &str, value: impl Into<String>) -> Self {
        self.placeholders.insert(name.to_owned(), value.into());
        self
    }

    fn replace(mut self, kind: Resource, documented: &str, actual: String) -> Self {
        self.replacements.insert((kind, documented.to_owned()), actual);
        self
    }

    /// Renames the resources of `route`, which belongs to `endpoint`. Gives each placeholder that
    /// still needs a value, with the name that holds it.
    #[doc(hidden)]
    #[must_use]
    #[doc(hidden)]
    pub fn apply(&self, route: &mut Route, endpoint: &Endpoint) -> BTreeMap<String, Template> {
        let is_parameter = |name: &str| endpoint.parameters.iter().any(|p| p.name == name);
        // A name that the caller supplies whole is not the document's to prefix.
        let is_callers = |name: &Template| {
            *name == endpoint.address && endpoint.parameters.iter().any(|p| p.whole_address)
        };
        let mut unfilled = BTreeMap::new();
        route.rename(&mut |kind, name| {
            let renamed = match self.replacements.get(&(kind, name.to_string())) {
                Some(actual) => actual.clone(),
                None if is_callers(name) => return,
                None => format!("{}{name}", self.prefix),
            };
            *name = Template::from(renamed).fill_known(|placeholder| {
                let value = self.placeholders.get(placeholder)?;
                (!is_parameter(placeholder)).then_some(value.as_str())
            });
            let open = name.placeholders().filter(|placeholder| !is_parameter(placeholder));
            unfilled.extend(open.map(|placeholder| (placeholder.to_owned(), name.clone())));
        });
        unfilled
    }
}
