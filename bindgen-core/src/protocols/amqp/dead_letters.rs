//! Makes sure that a queue's dead letters have a queue to go to. A broker drops those that have not.

use std::collections::HashMap;

use asyncapi_bindgen_model::Template;
use asyncapi_bindgen_model::amqp::{
    Binding, Exchange, ExchangeKind, MAX_NAME_BYTES, Queue, Route, topic_matches,
};

use super::catalog::Catalog;
use super::route::{is_parameter, span};
use crate::diagnostics::{Code, Diagnostics};
use crate::protocols::planning::Site;

/// The lasting bindings of one exchange.
#[derive(Default)]
struct Bound {
    by_key: HashMap<Template, Vec<Binding>>,
    /// Those that take more than their own key.
    wide: Vec<Binding>,
}

impl Bound {
    fn taking<'a>(
        &'a self,
        exchange: &'a Exchange,
        key: &'a Template,
    ) -> impl Iterator<Item = &'a Binding> {
        let pattern = Template::from(key.pattern('.', "*"));
        let exact = [key, &pattern].map(|key| self.by_key.get(key)).into_iter().flatten().flatten();
        exact.chain(self.wide.iter().filter(|binding| {
            ignores_keys(exchange) || topic_matches(binding.key.as_str(), key.as_str())
        }))
    }
}

fn ignores_keys(exchange: &Exchange) -> bool {
    matches!(exchange.kind, ExchangeKind::Fanout | ExchangeKind::Headers)
}

type Index = HashMap<(Option<String>, Template), Bound>;

fn index(sites: &[Site], routes: &[Route]) -> Index {
    let mut index = Index::new();
    for (site, route) in sites.iter().zip(routes) {
        let Some(queue) = &route.queue else { continue };
        if queue.exclusive || queue.name.placeholders().any(|name| is_parameter(site, name)) {
            continue;
        }
        for binding in route.bindings_for(&queue.name) {
            let Some(exchange) = route.exchange_named(&binding.exchange) else { continue };
            let bound = index.entry((route.vhost.clone(), exchange.name.clone())).or_default();
            let has_wildcard = binding.key.as_str().contains(['*', '#']);
            if ignores_keys(exchange) || (has_wildcard && exchange.kind != ExchangeKind::Direct) {
                bound.wide.push(binding.clone());
            }
            bound.by_key.entry(binding.key.clone()).or_default().push(binding);
        }
    }
    index
}

pub(super) fn plan(
    sites: &[Site],
    routes: &mut [Route],
    catalog: &Catalog,
    diagnostics: &mut Diagnostics,
) {
    if !routes
        .iter()
        .filter_map(|route| route.queue.as_ref())
        .any(|q| q.dead_letter_exchange().is_some())
    {
        return;
    }
    let index = index(sites, routes);
    for (site, route) in sites.iter().zip(routes) {
        let Some(queue) = route.queue.clone() else { continue };
        let Some(exchange) = queue.dead_letter_exchange() else { continue };
        let key = queue.dead_letter_routing_key().map(Template::from);
        let mut plan = Plan { site, route, source: &queue, catalog, diagnostics };
        match key {
            _ if !queue.has_dead_letters() => plan.report_loop(),
            Some(name) if exchange.is_empty() => {
                plan.route.related.queues.push(catalog.queue(&queue.vhost, &name));
            }
            key => plan.through(catalog.exchange(&queue.vhost, &exchange.into()), key, &index),
        }
    }
}

struct Plan<'a> {
    site: &'a Site<'a>,
    route: &'a mut Route,
    source: &'a Queue,
    catalog: &'a Catalog,
    diagnostics: &'a mut Diagnostics,
}

impl Plan<'_> {
    fn report_loop(&mut self) {
        let message =
            format!("the dead letters of `{}` come straight back to it", self.source.name);
        let problem = self.diagnostics.warning(Code::InvalidValue, span(self.site), message);
        problem.help("set `x-dead-letter-routing-key` to a key that leads to another queue");
    }

    fn through(&mut self, exchange: Exchange, new_key: Option<Template>, index: &Index) {
        let keys = match new_key {
            Some(key) => vec![key],
            None => {
                let arriving = self.route.bindings.iter().map(|binding| &binding.key);
                [&self.route.routing_key].into_iter().chain(arriving).cloned().collect()
            }
        };
        let bound = index.get(&(exchange.vhost.clone(), exchange.name.clone()));
        let mut unserved = Vec::new();
        for key in keys {
            let lone = Route::new()
                .exchange(exchange.clone())
                .choices(self.route.choices.clone())
                .bindings([Binding::new().exchange(exchange.name.clone()).key(key)]);
            for wanted in lone.bindings_for(&Template::default()) {
                let taker =
                    bound.and_then(|bound| bound.taking(&exchange, &wanted.key).next().cloned());
                match taker {
                    Some(binding) if binding.queue == self.source.name => self.report_loop(),
                    Some(binding) => self.add(binding),
                    None => unserved.push(wanted),
                }
            }
        }
        if !unserved.is_empty() {
            self.imply_queue(&exchange, unserved);
        }
        if self.route.exchange_named(&exchange.name).is_none() {
            self.route.related.exchanges.push(exchange);
        }
    }

    fn imply_queue(&mut self, exchange: &Exchange, mut bindings: Vec<Binding>) {
        const SUFFIX: &str = ".dead-letters";
        let stem = exchange.name.as_str();
        let stem = stem.strip_prefix("amq.").unwrap_or(stem);
        let name =
            format!("{}{SUFFIX}", &stem[..stem.floor_char_boundary(MAX_NAME_BYTES - SUFFIX.len())]);
        let message = format!(
            "no queue of the document takes the dead letters of `{}` from the exchange `{}`; \
             `declare` creates `{name}` for them",
            self.source.name, exchange.name,
        );
        self.diagnostics
            .warning(Code::ImpliedResource, span(self.site), message)
            .help("add a channel with that exchange and the queue for its dead letters");
        if exchange.inferred {
            bindings.push(Binding::new().exchange(exchange.name.clone()).key("#"));
        }
        for binding in bindings {
            self.add(binding.queue(name.as_str()).vhost(exchange.vhost.clone()));
        }
    }

    fn add(&mut self, binding: Binding) {
        let related = &mut self.route.related;
        if related.queues.iter().all(|queue| queue.name != binding.queue) {
            related.queues.push(self.catalog.queue(&binding.vhost, &binding.queue));
        }
        if !related.bindings.contains(&binding) {
            related.bindings.push(binding);
        }
    }
}
