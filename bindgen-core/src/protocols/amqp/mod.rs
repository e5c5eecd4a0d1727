//! AMQP 0-9-1: its bindings, and the routes that follow from them.

mod catalog;
mod dead_letters;
mod describe;
mod read;
mod route;

use std::collections::HashMap;

use asyncapi_bindgen_model::amqp::{ChannelKind, Route};
use asyncapi_bindgen_model::document::{Channel, Document};
use asyncapi_bindgen_model::{Action, Template};

use super::planning::{PlannedRoute, Role, Site};
use crate::diagnostics::{Code, Diagnostics};
use catalog::{Catalog, exchange_name};
pub(crate) use read::{channel, message, operation};

/// RabbitMQ's name for "an address of the requester's own".
pub(crate) const DIRECT_REPLY_TO: &str = "amq.rabbitmq.reply-to";

/// The name in the bindings, for a channel that has no address.
pub(crate) fn address(channel: &Channel) -> Option<Template> {
    let binding = &channel.bindings.amqp.as_ref()?.value;
    let key = binding.routing_key.as_ref().filter(|_| binding.kind == ChannelKind::RoutingKey);
    let queue = binding.queue.as_ref().and_then(|queue| queue.name.as_ref());
    key.or(queue).or(exchange_name(binding)).cloned()
}

pub(crate) fn plan(
    _: &Document,
    sites: &[Site],
    diagnostics: &mut Diagnostics,
) -> Vec<PlannedRoute> {
    let catalog = Catalog::of(sites, diagnostics);
    let mut routes: Vec<Route> =
        sites.iter().map(|site| route::plan(site, &catalog, diagnostics)).collect();
    dead_letters::plan(sites, &mut routes, &catalog, diagnostics);
    assign_queues(sites, &mut routes, diagnostics);
    describe::all(sites, routes)
}

/// Keeps the client off the application's queues, and reports queues that two channels feed.
fn assign_queues(sites: &[Site], routes: &mut [Route], diagnostics: &mut Diagnostics) {
    let key = |route: &Route| route.queue.as_ref().map(|q| (q.vhost.clone(), q.name.clone()));
    let mut consumed = HashMap::new();
    for (site, route) in sites.iter().zip(&*routes) {
        let Some(key) = key(route).filter(|_| site.role.action() == Some(Action::Receive)) else {
            continue;
        };
        let name = key.1.clone();
        let first: &Site = consumed.entry(key).or_insert(site);
        if !std::ptr::eq(first.channel, site.channel) && matches!(site.role, Role::Operation(_)) {
            let message = format!(
                "the queue `{name}` serves two channels, so the consumer of each also gets \
                 messages of the other"
            );
            diagnostics
                .warning(Code::SharedQueue, route::span(site), message)
                .label(route::span(first), "also consumed here")
                .help("give each its own queue, or use one channel with `x-bindings`");
        }
    }
    for (site, route) in sites.iter().zip(routes) {
        route.own_queue = site.role.action() == Some(Action::Send)
            && route.exchange.is_some()
            && key(route).is_some_and(|key| consumed.contains_key(&key));
    }
}
