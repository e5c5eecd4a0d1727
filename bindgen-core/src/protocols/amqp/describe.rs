//! A route's constants, and its words in doc comments.

use std::collections::HashMap;

use asyncapi_bindgen_model::amqp::{Exchange, ExchangeKind, Route};
use asyncapi_bindgen_model::{self as model, Resource, Template};

use super::route::binding;
use crate::docs::code;
use crate::protocols::planning::{Constant, ConstantValue, PlannedRoute, Role, Site};

pub(super) fn all(sites: &[Site], routes: Vec<Route>) -> Vec<PlannedRoute> {
    let on_channels = sites.iter().zip(&routes).filter(|(s, _)| matches!(s.role, Role::Channel));
    let of_channels: HashMap<&str, Vec<Constant>> = on_channels
        .map(|(site, route)| (site.channel.key.as_str(), constants(site, route)))
        .collect();
    let describe = |(site, route): (&Site, Route)| {
        let mut constants = constants(site, &route);
        let mut reply_to = None;
        if let Role::Operation(operation) = site.role {
            // An operation repeats nothing that its channel has.
            let shared = of_channels.get(site.channel.key.as_str()).map_or(&[][..], Vec::as_slice);
            constants
                .retain(|own| !shared.iter().any(|c| c.name == own.name && c.value == own.value));
            if let Some(binding) = &operation.bindings.amqp {
                let given = &binding.value.publishing;
                reply_to = given.reply_to.as_ref().map(Template::to_string);
                constants.extend(one(
                    "REPLY_TO",
                    "The queue for replies.",
                    given.reply_to.as_ref(),
                ));
                constants.extend(list("CC", "More keys that messages are routed by.", &given.cc));
                constants.extend(list("BCC", "More keys, which consumers do not see.", &given.bcc));
            }
        }
        PlannedRoute {
            constants,
            resources: resources(site, &route),
            sends_to: sends_to(&route),
            receives_from: receives_from(&route),
            reply_to,
            route: model::Route::Amqp(route),
        }
    };
    sites.iter().zip(routes).map(describe).collect()
}

fn one(name: &'static str, doc: &'static str, value: Option<impl ToString>) -> Option<Constant> {
    value.map(|value| Constant { name, doc, value: ConstantValue::One(value.to_string()) })
}

fn list(name: &'static str, doc: &'static str, values: &[Template]) -> Option<Constant> {
    let value = ConstantValue::List(values.iter().map(Template::to_string).collect());
    (!values.is_empty()).then_some(Constant { name, doc, value })
}

/// The exchange that messages are sent to, else the first that the queue is bound to.
fn main_exchange(route: &Route) -> Option<&Exchange> {
    route.exchange.as_ref().or_else(|| route.exchange_named(&route.bindings.first()?.exchange))
}

/// A name that the document gives to the nameless exchange.
fn alias<'a>(site: &Site<'a>) -> Option<&'a Template> {
    binding(site)?.exchange.as_ref().filter(|exchange| exchange.nameless)?.name.as_ref()
}

fn binding_keys(route: &Route) -> Vec<Template> {
    let mut bindings = route.bindings_for(&Template::default());
    bindings.retain(|binding| {
        let kind = route.exchange_named(&binding.exchange).map(|exchange| &exchange.kind);
        !matches!(kind, Some(ExchangeKind::Fanout | ExchangeKind::Headers))
    });
    bindings.into_iter().map(|binding| binding.key).collect()
}

fn constants(site: &Site, route: &Route) -> Vec<Constant> {
    let queue = route.queue.as_ref();
    let dead_letter_exchange =
        queue.and_then(|q| q.dead_letter_exchange()).filter(|e| !e.is_empty());
    let dead_letter_queue = route.related.queues.first().map(|queue| &queue.name);
    let keys = binding_keys(route);
    let several_keys = if keys.len() > 1 { keys.as_slice() } else { &[] };
    [
        one("VHOST", "The virtual host.", route.vhost.as_ref()),
        one("EXCHANGE", "The exchange.", main_exchange(route).map(|exchange| &exchange.name)),
        one("EXCHANGE_ALIAS", "What the document calls the nameless exchange.", alias(site)),
        one("ROUTING_KEY", "The key that messages are sent with.", Some(&route.routing_key)),
        one("BINDING_KEY", "The key by which a queue is bound.", keys.first()),
        list("BINDING_KEYS", "Every key by which a queue is bound.", several_keys),
        one("QUEUE", "The queue.", queue.map(|queue| &queue.name)),
        one("DEAD_LETTER_EXCHANGE", "The exchange for dead letters.", dead_letter_exchange),
        one("DEAD_LETTER_QUEUE", "The queue for dead letters.", dead_letter_queue),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn resources(site: &Site, route: &Route) -> Vec<(Resource, String)> {
    let queues = route.queue.iter().chain(&route.related.queues).map(|queue| &queue.name);
    let exchanges = route.exchange.iter().chain(&route.related.exchanges).map(|one| &one.name);
    let exchanges = exchanges.chain(alias(site)).map(|name| (Resource::Exchange, name));
    let all = queues.map(|name| (Resource::Queue, name)).chain(exchanges);
    all.map(|(kind, name)| (kind, name.to_string())).collect()
}

fn sends_to(route: &Route) -> String {
    let key = code(route.routing_key.as_str());
    match (&route.exchange, &route.queue) {
        (Some(exchange), _) => {
            format!("the exchange {} with the key {key}", code(exchange.name.as_str()))
        }
        (None, Some(queue)) if queue.name != route.routing_key => {
            format!("the queue {} with the key {key}", code(queue.name.as_str()))
        }
        (None, _) => format!("the queue {key}"),
    }
}

fn receives_from(route: &Route) -> String {
    let queue = match route.queue.as_ref().filter(|_| !route.own_queue) {
        Some(queue) => format!("the queue {}", code(queue.name.as_str())),
        None => "a private queue".to_owned(),
    };
    let Some(exchange) = main_exchange(route) else { return queue };
    let keys: Vec<String> = binding_keys(route).iter().map(|key| code(key.as_str())).collect();
    let by = if keys.is_empty() { String::new() } else { format!(" by {}", keys.join(", ")) };
    format!("{queue}, bound to the exchange {}{by}", code(exchange.name.as_str()))
}
