//! AMQP 0-9-1: its bindings, and the routes that follow from them.

mod catalog;
mod dead_letters;
mod describe;
mod read;
mod route;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use asyncapi_bindgen_model::amqp::{ChannelKind, Route};
use asyncapi_bindgen_model::document::{Channel, Document};
use asyncapi_bindgen_model::{Action, Template};

use super::planning::{PlannedRoute, Site};
use crate::diagnostics::Diagnostics;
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
    assign_queues(sites, &mut routes);
    describe::all(sites, routes)
}

/// Keeps the client off the application's queues.
fn assign_queues(sites: &[Site], routes: &mut [Route]) {
    let key = |route: &Route| route.queue.as_ref().map(|q| (q.vhost.clone(), q.name.clone()));
    let received =
        sites.iter().zip(&*routes).filter(|(site, _)| site.role.action() == Some(Action::Receive));
    let consumed: HashSet<_> = received.filter_map(|(_, route)| key(route)).collect();
    for (site, route) in sites.iter().zip(routes) {
        route.own_queue = site.role.action() == Some(Action::Send)
            && route.exchange.is_some()
            && key(route).is_some_and(|key| consumed.contains(&key));
    }
}
