//! The way of each operation's messages through the broker.

mod chart;

use asyncapi_bindgen_core::Inspection;
use asyncapi_bindgen_model::{
    Action, Endpoint, Resource, Route, Table, Template, Value, amqp, aws, solace,
};

use chart::{Chart, Node, Shape};

/// Where a route's messages enter the broker and where they leave it, each with a label.
#[derive(Default)]
struct Ends {
    entries: Vec<(Node, String)>,
    exits: Vec<(Node, String)>,
}

pub(crate) fn of(inspection: &Inspection) -> Chart {
    let mut chart = Chart::default();
    for operation in &inspection.operations {
        let verb = if operation.action == Action::Send { "send" } else { "receive" };
        let node = chart.node(Shape::Operation, verb, operation.rust_name.trim_start_matches("r#"));
        let ends = draw(&mut chart, &operation.endpoint);
        for (from, to, label) in ends.arrows(node, operation.action) {
            chart.flow(from, to, label);
        }
        if let Some(replies) = operation.endpoint.reply_endpoint() {
            let ends = draw(&mut chart, replies);
            for (from, to, label) in ends.arrows(node, operation.action.opposite()) {
                chart.detour(from, to, &joined(["replies", label]));
            }
        }
    }
    for endpoint in &inspection.idle_channels {
        draw(&mut chart, endpoint);
    }
    chart
}

impl Ends {
    fn arrows(&self, operation: Node, action: Action) -> impl Iterator<Item = (Node, Node, &str)> {
        let ends = if action == Action::Send { &self.entries } else { &self.exits };
        ends.iter().map(move |(end, label)| match action {
            Action::Send => (operation, *end, label.as_str()),
            Action::Receive => (*end, operation, label.as_str()),
        })
    }
}

fn draw(chart: &mut Chart, endpoint: &Endpoint) -> Ends {
    let mut ends = Ends::default();
    if endpoint.routes.is_empty() {
        let node = chart.node(Shape::Router, "channel", endpoint.address.as_str());
        ends.entries.push((node, String::new()));
        ends.exits.push((node, String::new()));
    }
    for route in &endpoint.routes {
        match route {
            Route::Amqp(route) => {
                route.instances().iter().for_each(|one| draw_amqp(chart, one, &mut ends))
            }
            Route::Aws(route) => {
                route.instances().iter().for_each(|one| draw_aws(chart, one, &mut ends))
            }
            Route::Solace(route) => draw_solace(chart, route, &mut ends),
            _ => draw_topic(chart, route, &endpoint.address, &mut ends),
        }
    }
    ends
}

fn joined<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// `key` and what else a message must have, as in `orders.*, region=eu`.
fn conditions(key: &str, table: &Table) -> String {
    let pairs: Vec<_> =
        table.iter().map(|(name, value)| format!("{name}={}", value.to_text())).collect();
    joined(std::iter::once(key).chain(pairs.iter().map(String::as_str)))
}

fn draw_amqp(chart: &mut Chart, route: &amqp::Route, ends: &mut Ends) {
    let within = |kind: &str| match route.vhost.as_deref() {
        None | Some("/") => kind.to_owned(),
        Some(vhost) => format!("{kind} in {vhost}"),
    };
    let exchange = |chart: &mut Chart, name: &str| {
        let kind = route.exchange_named(&name.into()).map(|exchange| exchange.kind.clone());
        let kind = kind.or_else(|| amqp::ExchangeKind::of_built_in(name));
        let words = kind.map_or_else(|| "exchange".to_owned(), |kind| format!("{kind} exchange"));
        chart.node(Shape::Router, &within(&words), name)
    };
    let queue = |chart: &mut Chart, name: &str| chart.node(Shape::Queue, &within("queue"), name);

    let keys =
        [&route.routing_key].into_iter().chain(&route.publishing.cc).chain(&route.publishing.bcc);
    for key in keys.map(Template::as_str) {
        ends.entries.push(match &route.exchange {
            Some(named) => (exchange(chart, named.name.as_str()), key.to_owned()),
            None => (queue(chart, key), String::new()),
        });
    }
    match route.queue.as_ref().filter(|_| !route.own_queue) {
        Some(own) => ends.exits.push((queue(chart, own.name.as_str()), String::new())),
        None => ends.exits.extend(route.bindings_for(&Template::default()).iter().map(|binding| {
            let label = conditions(binding.key.as_str(), &binding.arguments);
            (exchange(chart, binding.exchange.as_str()), label)
        })),
    }

    let all = route.resources();
    for binding in &all.bindings {
        let from = exchange(chart, binding.exchange.as_str());
        let to = queue(chart, binding.queue.as_str());
        chart.flow(from, to, &conditions(binding.key.as_str(), &binding.arguments));
    }
    for one in &all.exchanges {
        let from = exchange(chart, one.name.as_str());
        if let Some(other) = one.arguments.get(amqp::ALTERNATE_EXCHANGE).and_then(Value::as_str) {
            let to = exchange(chart, other);
            chart.detour(from, to, "unroutable");
        }
    }
    for one in &all.queues {
        let from = queue(chart, one.name.as_str());
        let key = one.dead_letter_routing_key().unwrap_or_default();
        let (to, key) = match one.dead_letter_exchange().filter(|_| one.has_dead_letters()) {
            None => continue,
            Some("") => (queue(chart, key), ""),
            Some(name) => (exchange(chart, name), key),
        };
        chart.detour(from, to, &joined(["dead letters", key]));
    }
}

fn draw_aws(chart: &mut Chart, route: &aws::Route, ends: &mut Ends) {
    let topic =
        |chart: &mut Chart, name: &Template| chart.node(Shape::Router, "SNS topic", name.as_str());
    let queue =
        |chart: &mut Chart, name: &Template| chart.node(Shape::Queue, "SQS queue", name.as_str());

    let own_topic = route.topic.as_ref().map(|own| topic(chart, &own.name));
    let own_queue = route.queue.as_ref().map(|own| queue(chart, &own.name));
    ends.entries.extend(own_topic.or(own_queue).map(|node| (node, String::new())));
    ends.exits.extend(own_queue.or(own_topic).map(|node| (node, String::new())));

    for subscription in &route.related.subscriptions {
        let from = topic(chart, &subscription.topic);
        let to = match subscription.queue() {
            Some(name) => queue(chart, name),
            None => {
                let (kind, address) =
                    (subscription.protocol.as_str(), subscription.endpoint.as_str());
                chart.node(Shape::External, kind, without_secrets(address).as_str())
            }
        };
        let filter = subscription.filter_policy.as_ref();
        let keys = joined(filter.iter().flat_map(|filter| filter.rules.keys().map(String::as_str)));
        chart.flow(from, to, &if keys.is_empty() { keys } else { format!("filtered by {keys}") });
        if let Some(dead) = &subscription.dead_letter_queue {
            let to = queue(chart, dead);
            chart.detour(from, to, "undeliverable");
        }
    }
    for one in route.queue.iter().chain(&route.related.queues) {
        let from = queue(chart, &one.name);
        if let Some(policy) = &one.redrive_policy {
            let to = queue(chart, &policy.dead_letter_queue);
            chart.detour(
                from,
                to,
                &format!("dead letters, after {} tries", policy.max_receive_count),
            );
        }
    }
}

/// A URL without its login and its query, since a picture is for publishing.
fn without_secrets(address: &str) -> String {
    let Some((scheme, rest)) = address.split_once("://") else { return address.to_owned() };
    let rest = rest.rsplit('@').next().and_then(|rest| rest.split('?').next());
    format!("{scheme}://{}", rest.unwrap_or_default())
}

fn draw_solace(chart: &mut Chart, route: &solace::Route, ends: &mut Ends) {
    let queue = |chart: &mut Chart, name: &str| chart.node(Shape::Queue, "Solace queue", name);
    let topic = |chart: &mut Chart, name: &str| chart.node(Shape::Router, "Solace topic", name);
    let address = route.topic.as_str();
    let entry = match address.strip_prefix("queue://") {
        Some(name) => queue(chart, name),
        None => topic(chart, address),
    };
    ends.entries.push((entry, String::new()));

    // A subscription that the operation's own topic cannot match is a topic of its own.
    let published = solace::pattern(&route.topic);
    let source = |chart: &mut Chart, pattern: String| match pattern.strip_prefix('!') {
        Some(excepted) => (entry, format!("except {excepted}")),
        None if pattern == address => (entry, String::new()),
        None if solace::intersection(&pattern, &published).is_some() => (entry, pattern),
        None => (topic(chart, &pattern), String::new()),
    };
    for used in &route.queues {
        let node = queue(chart, used.queue.name.as_str());
        for pattern in used.queue.patterns() {
            let (from, label) = source(chart, pattern);
            chart.flow(from, node, &label);
        }
        if let Some(dead) = &used.queue.dead_message_queue {
            let to = queue(chart, dead.as_str());
            chart.detour(node, to, "dead letters");
        }
    }
    for used in route.consumed_queues() {
        ends.exits.push((queue(chart, used.queue.name.as_str()), String::new()));
    }
    ends.exits.extend(route.subscriptions.iter().map(|one| source(chart, solace::pattern(one))));
}

/// A protocol with nothing between its topic and its consumers, who may form a group.
fn draw_topic(chart: &mut Chart, route: &Route, address: &Template, ends: &mut Ends) {
    let (mut name, mut group) = (address.clone(), String::new());
    route.clone().rename(&mut |kind, found| match kind {
        Resource::Queue => group = format!("group {found}"),
        _ => name = found.clone(),
    });
    let noun = match route {
        Route::Plain(_) => "channel",
        Route::Nats(_) => "subject",
        _ => "topic",
    };
    let node = chart.node(Shape::Router, &format!("{} {noun}", route.title()), name.as_str());
    ends.entries.push((node, String::new()));
    ends.exits.push((node, group));
}
