//! Gives each site its route.

use std::collections::HashMap;

use asyncapi_bindgen_model::document::{Channel, Document, Located};
use asyncapi_bindgen_model::kafka::{ChannelBinding, Route, Topic, TopicSettings, topic_fault};
use asyncapi_bindgen_model::{self as model, Resource, Template};

use crate::diagnostics::{Code, Diagnostics};
use crate::docs::code;
use crate::protocols::planning::{PlannedRoute, Role, Site};
use crate::protocols::topics::{Groups, check_address, constant, is_open};

/// The address that the binding gives a channel.
pub(crate) fn address(channel: &Channel) -> Option<Template> {
    channel.bindings.kafka.as_ref()?.value.topic.clone()
}

pub(crate) fn plan(
    document: &Document,
    sites: &[Site],
    diagnostics: &mut Diagnostics,
) -> Vec<PlannedRoute> {
    let groups = Groups::new(document, |operation| {
        let binding = operation.bindings.kafka.as_ref()?;
        Some((binding.value.group_id.as_ref()?, binding.span))
    });
    let mut described = HashMap::new();
    let plan_site = |site: &Site| {
        let mut topic = Topic::new().name(address(site.channel).unwrap_or(site.address.clone()));
        let help = "name the topic with `topic` in the channel's `kafka` binding";
        check_address(site, &topic.name, "Kafka topic", topic_fault, help, diagnostics);
        if let Some(binding) = &site.channel.bindings.kafka {
            topic.settings = binding.value.settings.clone();
            if matches!(site.role, Role::Channel) {
                check_parameters(site, &topic, binding, diagnostics);
                check_settings(&topic, binding, &mut described, diagnostics);
            }
        }
        let client_id = match site.role {
            Role::Operation(operation) | Role::Reply(operation) => {
                operation.bindings.kafka.as_ref().and_then(|one| one.value.client_id.clone())
            }
            Role::Channel => None,
        };
        let group_id = groups.at(site, diagnostics);
        describe(site, Route::new().topic(topic).group_id(group_id).client_id(client_id))
    };
    sites.iter().map(plan_site).collect()
}

fn check_parameters(
    site: &Site,
    topic: &Topic,
    binding: &Located<ChannelBinding>,
    diagnostics: &mut Diagnostics,
) {
    let in_topic = |name: &str| topic.name.placeholders().any(|one| one == name);
    let located = |name: &str| {
        site.channel.parameters.iter().any(|one| one.name == name && one.location.is_some())
    };
    if let Some(name) = site.address.placeholders().find(|name| !in_topic(name) && !located(name)) {
        let message = format!(
            "the topic `{}` has no place for the parameter `{name}`, so a header of that name \
             carries it",
            topic.name
        );
        let warning = diagnostics.warning(Code::RepairedValue, binding.span, message);
        warning.help("put the parameter in `topic`, or give it a `location`");
    }
    if site.address.placeholders().any(in_topic) && topic.settings != TopicSettings::new() {
        let message = "the topic's settings are not applied: its name has a parameter, so \
                       `declare` cannot create it";
        let warning = diagnostics.warning(Code::NotApplied, binding.span, message);
        warning.help("create each topic beforehand; `topology()` has the settings");
    }
}

fn check_settings(
    topic: &Topic,
    binding: &Located<ChannelBinding>,
    described: &mut HashMap<Template, TopicSettings>,
    diagnostics: &mut Diagnostics,
) {
    let own = &topic.settings;
    if *own == TopicSettings::new() {
        return;
    }
    let first = described.entry(topic.name.clone()).or_insert_with(|| own.clone());
    let differs = |(key, value)| first.configuration.get(key).is_some_and(|other| other != value);
    if first.partitions.zip(own.partitions).is_some_and(|(a, b)| a != b)
        || first.replicas.zip(own.replicas).is_some_and(|(a, b)| a != b)
        || own.configuration.iter().any(differs)
    {
        let message = format!("another channel sets up the topic `{}` differently", topic.name);
        let warning = diagnostics.warning(Code::ConflictingResource, binding.span, message);
        warning.help("describe the topic once, and refer to that binding with `$ref`");
    }
}

fn describe(site: &Site, route: Route) -> PlannedRoute {
    let name = &route.topic.name;
    let (mut constants, mut resources) = (Vec::new(), Vec::new());
    if !is_open(site) {
        constants.push(constant("TOPIC", "The Kafka topic.", name));
        resources.push((Resource::Topic, name.to_string()));
    }
    let sends_to = format!("the topic {}", code(name.as_str()));
    let mut receives_from = sends_to.clone();
    if let Some(group) = &route.group_id {
        constants.push(constant("GROUP_ID", "The Kafka consumer group.", group));
        receives_from = format!("{sends_to} in the group {}", code(group.as_str()));
    }
    if let Some(id) = &route.client_id {
        constants.push(constant("CLIENT_ID", "The application's Kafka client id.", id));
    }
    let route = model::Route::Kafka(route);
    PlannedRoute { route, constants, resources, sends_to, receives_from, reply_to: None }
}
