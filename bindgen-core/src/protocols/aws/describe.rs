//! A route's constants, and its words in the generated docs.

use asyncapi_bindgen_model::aws::{Address, Route};
use asyncapi_bindgen_model::sns::Topic;
use asyncapi_bindgen_model::{self as model, Resource, Template};

use super::channel::{consumers_of, queues_of};
use super::resources::Resources;
use crate::docs::code;
use crate::protocols::planning::{Constant, ConstantValue, PlannedRoute, Role, Site};

fn bare(name: &Template) -> String {
    Address::parse(name.as_str()).name.to_owned()
}

pub(super) fn planned(site: &Site, route: Route, all: &Resources) -> PlannedRoute {
    let queue = route.queue.as_ref().map(|queue| format!("the queue {}", code(&bare(&queue.name))));
    let topic = route.topic.as_ref().map(|topic| format!("the topic {}", code(&bare(&topic.name))));
    let receives_from = match (&topic, &queue) {
        (Some(topic), Some(queue)) => format!("{topic}, through {queue}"),
        (Some(topic), None) => format!("{topic}, through a queue of its own"),
        (None, queue) => queue.clone().unwrap_or_default(),
    };
    let queues = route.queue.iter().chain(&route.related.queues).map(|queue| &queue.name);
    let topics = route.topic.iter().chain(&route.related.topics).map(|topic| &topic.name);
    let dead_letter_queues = (route.queue.iter().chain(&route.related.queues))
        .filter_map(|queue| queue.dead_letter_queue())
        .chain(route.related.subscriptions.iter().flat_map(|one| &one.dead_letter_queue));
    let names = (queues.chain(dead_letter_queues).map(|name| (Resource::Queue, name)))
        .chain(topics.map(|name| (Resource::Topic, name)));
    // One that is given by its ARN or URL is listed that way too.
    let resources = names.flat_map(|(kind, name)| [(kind, bare(name)), (kind, name.to_string())]);
    PlannedRoute {
        constants: constants(site, &route, all),
        resources: resources.collect(),
        sends_to: topic.or(queue).unwrap_or_default(),
        receives_from,
        reply_to: None,
        route: model::Route::Aws(route),
    }
}

fn constants(site: &Site, route: &Route, all: &Resources) -> Vec<Constant> {
    let mut listed = Vec::new();
    if let Role::Operation(operation) = site.role {
        let topic = operation.bindings.sns.as_ref().map(|binding| &binding.value.topic);
        let names = queues_of(operation).iter().map(|queue| all.queues.resolve(&queue.name).name);
        listed = names.map(|name| bare(&name)).collect();
        let says_nothing = topic.is_none_or(|topic| *topic == Topic::new());
        if listed.is_empty() && consumers_of(operation).is_empty() && says_nothing {
            return Vec::new();
        }
    }
    let queue = route.queue.as_ref();
    let of_subscription = || {
        let mut subscriptions = route.related.subscriptions.iter();
        subscriptions.find(|one| one.queue() == queue.map(|q| &q.name))?.dead_letter_queue.as_ref()
    };
    let dead = queue.and_then(|queue| queue.dead_letter_queue().or_else(of_subscription));
    let one = |name: Option<&Template>| name.map(|name| ConstantValue::One(bare(name)));
    let all = [
        ("TOPIC", "The SNS topic.", one(route.topic.as_ref().map(|topic| &topic.name))),
        ("QUEUE", "The SQS queue.", one(queue.map(|queue| &queue.name))),
        ("DEAD_LETTER_QUEUE", "The SQS queue that takes the dead letters.", one(dead)),
        (
            "QUEUES",
            "The SQS queues that the operation lists.",
            (!listed.is_empty()).then_some(ConstantValue::List(listed)),
        ),
    ];
    all.into_iter()
        .filter_map(|(name, doc, value)| Some(Constant { name, doc, value: value? }))
        .collect()
}
