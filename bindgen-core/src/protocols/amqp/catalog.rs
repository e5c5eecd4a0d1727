//! Each exchange and queue of the document, put together from all the channels that mention it.

use std::collections::HashMap;
use std::fmt::Display;

use asyncapi_bindgen_model::amqp::{
    ChannelBinding, ChannelKind, Exchange, ExchangeFields, ExchangeKind, Queue, QueueFields,
};
use asyncapi_bindgen_model::document::{Located, Span};
use asyncapi_bindgen_model::{Table, Template};

use super::route::{binding, span};
use crate::diagnostics::{Code, Diagnostics};
use crate::protocols::planning::Site;

type Key = (Option<String>, Template);

#[derive(Default)]
pub(super) struct Catalog {
    exchanges: HashMap<Key, Located<ExchangeFields>>,
    queues: HashMap<Key, Located<QueueFields>>,
}

/// The name of the binding's exchange, unless that is the nameless one.
pub(super) fn exchange_name(binding: &ChannelBinding) -> Option<&Template> {
    binding.exchange.as_ref().filter(|exchange| !exchange.nameless)?.name.as_ref()
}

/// The name of the binding's queue. One with no name is the address, if messages go straight to it.
pub(super) fn queue_name<'a>(binding: &'a ChannelBinding, site: &Site<'a>) -> Option<&'a Template> {
    let is_direct = binding.queue.is_some() && exchange_name(binding).is_none();
    let named = binding.queue.as_ref().and_then(|queue| queue.name.as_ref());
    named.or((is_direct || binding.kind == ChannelKind::Queue).then_some(site.address))
}

pub(super) fn vhost(binding: &ChannelBinding) -> Option<String> {
    let of_exchange = binding.exchange.as_ref().and_then(|exchange| exchange.vhost.clone());
    of_exchange.or_else(|| binding.queue.as_ref()?.vhost.clone())
}

impl Catalog {
    pub(super) fn of(sites: &[Site], diagnostics: &mut Diagnostics) -> Self {
        let mut catalog = Self::default();
        for site in sites {
            let Some(binding) = binding(site) else { continue };
            let span = span(site);
            if let (Some(name), Some(given)) = (exchange_name(binding), &binding.exchange) {
                let known = catalog.exchanges.entry((vhost(binding), name.clone()));
                let Located { value, span: first } =
                    known.or_insert_with(|| Located { value: given.clone(), span });
                let what = format!("the exchange `{name}`");
                let mut merge = Merge { what, first: *first, span, diagnostics };
                merge.flag("type", &mut value.kind, &given.kind);
                merge.flag("durable", &mut value.durable, &given.durable);
                merge.flag("autoDelete", &mut value.auto_delete, &given.auto_delete);
                merge.arguments(&mut value.arguments, &given.arguments);
            }
            if let Some(name) = queue_name(binding, site) {
                let given = binding.queue.clone().unwrap_or_default();
                let known = catalog.queues.entry((vhost(binding), name.clone()));
                let Located { value, span: first } =
                    known.or_insert_with(|| Located { value: given.clone(), span });
                let what = format!("the queue `{name}`");
                let mut merge = Merge { what, first: *first, span, diagnostics };
                merge.flag("durable", &mut value.durable, &given.durable);
                merge.flag("exclusive", &mut value.exclusive, &given.exclusive);
                merge.flag("autoDelete", &mut value.auto_delete, &given.auto_delete);
                merge.arguments(&mut value.arguments, &given.arguments);
            }
        }
        catalog
    }

    /// Where the exchange is first described, if it is.
    pub(super) fn place_of_exchange(
        &self,
        vhost: &Option<String>,
        name: &Template,
    ) -> Option<Span> {
        self.exchanges.get(&(vhost.clone(), name.clone())).map(|found| found.span)
    }

    pub(super) fn exchange(&self, vhost: &Option<String>, name: &Template) -> Exchange {
        let found = self.exchanges.get(&(vhost.clone(), name.clone()));
        let fields = found.map(|found| found.value.clone()).unwrap_or_default();
        let kind = ExchangeKind::of_built_in(name.as_str()).or(fields.kind);
        Exchange::new()
            .name(name.clone())
            .vhost(vhost.clone())
            .inferred(kind.is_none())
            .kind(kind.unwrap_or_default())
            .durable(fields.durable.unwrap_or(true))
            .auto_delete(fields.auto_delete.unwrap_or(false))
            .arguments(fields.arguments)
    }

    pub(super) fn queue(&self, vhost: &Option<String>, name: &Template) -> Queue {
        let found = self.queues.get(&(vhost.clone(), name.clone()));
        let fields = found.map(|found| found.value.clone()).unwrap_or_default();
        Queue::new()
            .name(name.clone())
            .vhost(vhost.clone())
            .inferred(found.is_none())
            .durable(fields.durable.unwrap_or(true))
            .exclusive(fields.exclusive.unwrap_or(false))
            .auto_delete(fields.auto_delete.unwrap_or(false))
            .arguments(fields.arguments)
    }
}

/// Adds what one channel says of a resource to what others have said. The first word stands.
struct Merge<'d> {
    what: String,
    first: Span,
    span: Span,
    diagnostics: &'d mut Diagnostics,
}

impl Merge<'_> {
    fn flag<T: Clone + PartialEq + Display>(
        &mut self,
        field: &str,
        known: &mut Option<T>,
        given: &Option<T>,
    ) {
        let Some(given) = given else { return };
        let known = known.get_or_insert_with(|| given.clone());
        if known != given {
            self.conflict(field, known, given);
        }
    }

    fn arguments(&mut self, known: &mut Table, given: &Table) {
        for (name, given) in given {
            let known = known.entry(name.clone()).or_insert_with(|| given.clone());
            if known != given {
                self.conflict(name, &known.to_json(), &given.to_json());
            }
        }
    }

    fn conflict(&mut self, field: &str, known: &dyn Display, given: &dyn Display) {
        let message = format!(
            "{} has `{field}: {given}` here, but `{field}: {known}` earlier, which is used",
            self.what
        );
        self.diagnostics
            .warning(Code::ConflictingResource, self.span, message)
            .label(self.first, "first described here")
            .help("a broker keeps one definition; make them agree, or use two names");
    }
}
