//! What the uses of one channel have in common: whether it is a queue or a topic, and which.

use asyncapi_bindgen_model::aws::{self, Address};
use asyncapi_bindgen_model::document::{Operation, Span};
use asyncapi_bindgen_model::sns::{Subscription, Topic};
use asyncapi_bindgen_model::sqs::{Queue, RedrivePolicy};
use asyncapi_bindgen_model::{Action, Protocol, Resource, Template};

use super::fields::check_name;
use super::is_unnamed;
use super::resources::Resources;
use crate::diagnostics::{Code, Diagnostics};
use crate::protocols::planning::Site;

/// The names by which the catalogs know a channel's resources.
#[derive(Default)]
pub(super) struct Ground {
    pub(super) topic: Option<Template>,
    pub(super) queue: Option<Template>,
    /// The channel's `deadLetterQueue`.
    pub(super) dead_letter_queue: Option<Template>,
}

pub(super) fn queues_of(operation: &Operation) -> &[Queue] {
    operation.bindings.sqs.as_ref().map_or(&[], |binding| &binding.value.queues)
}

pub(super) fn consumers_of(operation: &Operation) -> &[Subscription] {
    operation.bindings.sns.as_ref().map_or(&[], |binding| &binding.value.consumers)
}

pub(super) fn topic_of(operation: &Operation) -> Option<&Template> {
    operation.bindings.sns.as_ref().map(|one| &one.value.topic.name).filter(|name| **name != "")
}

fn is_topic(site: &Site) -> bool {
    let bindings = &site.channel.bindings;
    let is_served = |protocol| site.servers.iter().any(|server| server.protocol == protocol);
    let is_marked =
        bindings.sns.is_some() || site.operations.iter().any(|o| o.bindings.sns.is_some());
    is_marked
        || match Address::parse(site.address.as_str()).kind {
            Some(kind) => kind == Resource::Topic,
            None => bindings.sqs.is_none() && is_served(Protocol::Sns) && !is_served(Protocol::Sqs),
        }
}

/// The name that a binding gives, as the address if that says more, else the address's.
fn full_name(
    given: &Template,
    kind: Resource,
    site: &Site,
    diagnostics: &mut Diagnostics,
) -> Template {
    let address = Address::parse(site.address.as_str());
    let with_suffix =
        |name| if aws::is_fifo(given.as_str()) { aws::with_fifo_suffix(&name) } else { name };
    if !is_unnamed(given) {
        let is_same = address.kind == Some(kind) && with_suffix(address.name.into()) == *given;
        return if is_same { with_suffix(site.address.clone()) } else { given.clone() };
    }
    let own = address.kind.is_none_or(|named| named == kind);
    let written = if own { site.address.clone() } else { address.name.into() };
    let (name, span) = (with_suffix(aws::name_from(&written)), site.channel.about.span);
    if name != written {
        let message = format!("AWS refuses the name `{written}`, so `{name}` is used");
        diagnostics
            .warning(Code::AwsName, span, message)
            .help("give the `name` in the channel's binding");
    }
    check_name(&name, kind, span, diagnostics);
    name
}

impl Ground {
    /// Defines the queues of the channel's own binding.
    pub(super) fn with_queues(
        site: &Site,
        all: &mut Resources,
        diagnostics: &mut Diagnostics,
    ) -> Self {
        let mut ground = Self::default();
        let Some(binding) = &site.channel.bindings.sqs else { return ground };
        let (span, dead) = (binding.span, binding.value.dead_letter_queue.as_ref());
        ground.dead_letter_queue = dead.map(|queue| queue.name.clone());
        if let Some(mut queue) = binding.value.queue.clone().or(dead.map(|_| Queue::new())) {
            queue.name = full_name(&queue.name, Resource::Queue, site, diagnostics);
            if let Some(dead) = dead {
                imply_redrive(&mut queue, &dead.name, span, diagnostics);
            }
            ground.queue = Some(queue.name.clone());
            all.queues.define(queue, span, diagnostics);
        }
        if let Some(dead) = dead {
            all.queues.define(dead.clone(), span, diagnostics);
        }
        ground
    }

    /// Decides what the channel is, once every queue that the document defines is known.
    pub(super) fn settle(
        &mut self,
        site: &Site,
        all: &mut Resources,
        diagnostics: &mut Diagnostics,
    ) {
        let span = site.channel.about.span;
        if is_topic(site) {
            let binding = site.channel.bindings.sns.as_ref();
            let topic = self.topic(site, all, diagnostics);
            self.topic = Some(topic.name.clone());
            all.topics.define(topic, binding.map_or(span, |binding| binding.span), diagnostics);
            if Address::parse(site.address.as_str()).kind == Some(Resource::Queue) {
                self.queue.get_or_insert_with(|| site.address.clone());
            }
        } else if self.queue.is_none() {
            let name = listed_queue(site, all).unwrap_or_else(|| {
                full_name(&Template::default(), Resource::Queue, site, diagnostics)
            });
            all.queues.define(Queue::new().name(name.clone()), span, diagnostics);
            self.queue = Some(name);
        }
    }

    fn topic(&self, site: &Site, all: &Resources, diagnostics: &mut Diagnostics) -> Topic {
        let binding = site.channel.bindings.sns.as_ref();
        let mut topic = binding.map(|binding| binding.value.topic.clone()).unwrap_or_default();
        let (is_fifo, is_stated) = (topic.is_fifo(), !is_unnamed(&topic.name));
        let named = || site.operations.iter().filter_map(|operation| topic_of(operation));
        let with_suffix =
            |name: &Template| if is_fifo { aws::with_fifo_suffix(name) } else { name.clone() };
        let is_its_arn = |name: &Template| topic.name == Address::parse(name.as_str()).name;
        topic.name = match named().map(with_suffix).find(|name| !is_stated || is_its_arn(name)) {
            Some(name) => name,
            None => full_name(&topic.name, Resource::Topic, site, diagnostics),
        };

        let operations = site.operations.iter();
        let listed = operations.clone().flat_map(|one| queues_of(one)).map(|queue| &queue.name);
        let endpoints =
            operations.flat_map(|one| consumers_of(one)).filter_map(Subscription::queue);
        let mut queues =
            listed.chain(endpoints).chain(&self.queue).map(|name| all.queues.resolve(name));
        let is_open = !is_stated && !topic.is_fifo() && all.topics.find(&topic.name).is_none();
        if let Some(queue) = queues.find(Queue::is_fifo).filter(|_| is_open) {
            topic.name = aws::with_fifo_suffix(&topic.name);
            let message = format!(
                "only a FIFO topic delivers to `{}`, so the topic is read as `{}`",
                queue.name, topic.name
            );
            diagnostics
                .warning(Code::RepairedValue, site.channel.about.span, message)
                .help("give that `name` in the channel's `sns` binding");
        }
        topic
    }
}

fn imply_redrive(queue: &mut Queue, dead: &Template, span: Span, diagnostics: &mut Diagnostics) {
    if queue.dead_letter_queue().is_some_and(|name| *name != "") {
        return;
    }
    let policy = queue.redrive_policy.get_or_insert_with(RedrivePolicy::new);
    policy.dead_letter_queue = dead.clone();
    let message = format!(
        "no `redrivePolicy` names `{dead}`, so a message moves there after {} deliveries",
        policy.max_receive_count
    );
    diagnostics
        .warning(Code::RepairedValue, span, message)
        .help(format!("give the queue `redrivePolicy: {{ deadLetterQueue: {{ name: {dead} }} }}`"));
}

/// The queue of a channel that has none in its binding: the one that is called like its address,
/// else the first that an operation lists and that is not for dead letters.
fn listed_queue(site: &Site, all: &Resources) -> Option<Template> {
    if !Address::parse(site.address.as_str()).is_bare() {
        return Some(site.address.clone());
    }
    if let Some(queue) = all.queues.find(site.address) {
        return Some(queue.name.clone());
    }
    let doing = |action| site.operations.iter().filter(move |one| one.action == action);
    let mut operations = doing(Action::Receive).chain(doing(Action::Send));
    operations.find_map(|operation| all.working_queues(operation).next())
}
