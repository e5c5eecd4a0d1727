//! One virtual host: its exchanges, queues and bindings.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::dead_letters;
use crate::model::amqp::{self, ALTERNATE_EXCHANGE, Binding, Exchange, ExchangeKind};
use crate::model::{Table, Value};
use crate::sync::lock;
use crate::transport::amqp::intake::{AUTO_ACK, Intake};
use crate::transport::amqp::publication::{BCC, CC, Publication};
use crate::transport::amqp::{keys_in, mismatch, missing};
use crate::transport::memory::queue::{Consume, Queue, QueueSettings, Stored};
use crate::transport::{Mode, Source};
use crate::{Error, ErrorKind, RawMessage, Result};

/// Exchanges are never deleted: over RabbitMQ, one that was declared comes back when it is used.
#[derive(Default)]
pub(super) struct Host(Mutex<State>);

#[derive(Default)]
struct State {
    exchanges: HashMap<String, Exchange>,
    /// By exchange.
    bindings: HashMap<String, Vec<Binding>>,
    queues: BTreeMap<String, Arc<Declared>>,
}

pub(super) struct Declared {
    pub(super) definition: amqp::Queue,
    messages: Arc<Queue>,
}

fn join(exchange: &str, key: &str) -> String {
    format!("{exchange}\0{key}")
}

/// The exchange and the key in a stored message's address.
pub(super) fn split(address: &str) -> (&str, &str) {
    address.split_once('\0').unwrap_or(("", address))
}

impl Host {
    pub(super) fn exchange(&self, wanted: &Exchange, mode: Mode) -> Result<()> {
        let name = wanted.name.as_str();
        let mut state = lock(&self.0);
        match state.exchanges.get(name) {
            Some(_) if wanted.inferred => Ok(()),
            Some(found) => {
                let flags = |one: &Exchange| {
                    let mut flags = one.arguments.clone();
                    flags.insert("type".into(), one.kind.as_str().into());
                    flags.insert("durable".into(), one.durable.into());
                    flags.insert("auto_delete".into(), one.auto_delete.into());
                    flags
                };
                compare("exchange", name, &flags(wanted), &flags(found))
            }
            None if mode == Mode::Declare => {
                state.exchanges.insert(name.to_owned(), wanted.clone());
                Ok(())
            }
            None => Err(missing("exchange", name)),
        }
    }

    pub(super) fn queue(self: &Arc<Self>, wanted: &amqp::Queue, mode: Mode) -> Result<()> {
        let name = wanted.name.as_str();
        let mut state = lock(&self.0);
        match state.queues.get(name) {
            Some(_) if wanted.inferred => Ok(()),
            Some(found) => {
                let flags = |one: &amqp::Queue| {
                    let mut flags = one.arguments.clone();
                    flags.insert("durable".into(), one.durable.into());
                    flags.insert("exclusive".into(), one.exclusive.into());
                    flags.insert("auto_delete".into(), one.auto_delete.into());
                    flags
                };
                compare("queue", name, &flags(wanted), &flags(&found.definition))
            }
            None if amqp::is_reserved(name) => {
                let problem = format!("the queue `{name}` cannot be created: `amq.` is reserved");
                Err(Error::new(ErrorKind::Refused, problem))
            }
            None if mode == Mode::Declare => {
                let messages = Queue::new(name, self.settings(wanted));
                let declared = Declared { definition: wanted.clone(), messages };
                state.queues.insert(name.to_owned(), Arc::new(declared));
                Ok(())
            }
            None => Err(missing("queue", name)),
        }
    }

    fn settings(self: &Arc<Self>, queue: &amqp::Queue) -> QueueSettings {
        let single_active = queue.arguments.get("x-single-active-consumer");
        // RabbitMQ counts the deliveries after the first.
        let redeliveries = number(queue, "x-delivery-limit").and_then(|n| u32::try_from(n).ok());
        QueueSettings {
            dead_letter: dead_letters::forwarder(self, queue),
            delivery_limit: redeliveries.map(|limit| limit.saturating_add(1)),
            single_active_consumer: single_active == Some(&Value::Bool(true)),
            ..QueueSettings::default()
        }
    }

    pub(super) fn bind(&self, binding: &Binding) -> Result<()> {
        let exchange = binding.exchange.as_str();
        let mut state = lock(&self.0);
        state.kind_of(exchange).ok_or_else(|| missing("exchange", exchange))?;
        let bindings = state.bindings.entry(exchange.to_owned()).or_default();
        if !bindings.contains(binding) {
            bindings.push(binding.clone());
        }
        Ok(())
    }

    pub(super) fn consume(self: &Arc<Self>, intake: &Intake) -> Result<Box<dyn Source>> {
        let supplies = &intake.supplies;
        for exchange in &supplies.exchanges {
            self.exchange(&exchange.clone().inferred(true), Mode::Declare)?;
        }
        for binding in &supplies.bindings {
            self.bind(binding)?;
        }
        for queue in &supplies.queues {
            self.queue(&queue.clone().inferred(true), Mode::Declare)?;
        }
        let name = intake.queue.name.as_str();
        let found = lock(&self.0).queues.get(name).cloned();
        let declared = found.ok_or_else(|| missing("queue", name))?;
        let mut options = Consume::new(intake.prefetch);
        if intake.auto_ack {
            options = options.unacknowledged(AUTO_ACK);
        }
        if declared.definition.auto_delete {
            let (host, name, anonymous) = (self.clone(), name.to_owned(), intake.anonymous);
            options = options.on_end(move || host.delete_if_unused(&name, anonymous));
        }
        Ok(declared.messages.consume(options))
    }

    /// The bindings of a document's queue are kept for when it is created again.
    fn delete_if_unused(&self, name: &str, anonymous: bool) {
        let mut state = lock(&self.0);
        if state.queues.get(name).is_some_and(|queue| queue.messages.consumers() == 0) {
            state.queues.remove(name);
        }
        if anonymous {
            state.bindings.values_mut().for_each(|all| all.retain(|one| one.queue != name));
        }
    }

    pub(super) fn publish(&self, publication: &Publication, mandatory: bool) -> Result<()> {
        let Publication { exchange, key, message, .. } = publication;
        let queues = self.route(exchange, key, &message.properties.headers)?;
        if queues.is_empty() && mandatory {
            return Err(publication.unroutable());
        }
        let refusals = queues.iter().filter(|queue| !queue.offer(exchange, key, message)).count();
        if refusals > 0 { Err(publication.not_taken()) } else { Ok(()) }
    }

    /// The queues that a message goes to, each once.
    pub(super) fn route(
        &self,
        exchange: &str,
        key: &str,
        headers: &Table,
    ) -> Result<Vec<Arc<Declared>>> {
        let keys: Vec<&str> =
            [key].into_iter().chain(keys_in(headers, CC)).chain(keys_in(headers, BCC)).collect();
        let state = lock(&self.0);
        if !exchange.is_empty() && state.kind_of(exchange).is_none() {
            return Err(missing("exchange", exchange));
        }
        let (mut names, mut tried) = (BTreeSet::new(), Vec::new());
        let mut next = Some(exchange);
        while let Some(exchange) = next.filter(|name| names.is_empty() && !tried.contains(name)) {
            tried.push(exchange);
            if exchange.is_empty() {
                names.extend(&keys);
            }
            let Some(kind) = state.kind_of(exchange) else { break };
            let bindings = state.bindings.get(exchange).into_iter().flatten();
            let taken =
                bindings.filter(|one| keys.iter().any(|key| kind.routes(one, key, headers)));
            let queues = taken.map(|binding| binding.queue.as_str());
            names.extend(queues.filter(|name| state.queues.contains_key(*name)));
            let arguments = state.exchanges.get(exchange).map(|one| &one.arguments);
            next = arguments.and_then(|all| all.get(ALTERNATE_EXCHANGE)?.as_str());
        }
        Ok(names.into_iter().filter_map(|name| state.queues.get(name).cloned()).collect())
    }

    pub(super) fn close(&self) {
        lock(&self.0).queues.values().for_each(|queue| queue.messages.close());
    }
}

impl State {
    fn kind_of(&self, exchange: &str) -> Option<ExchangeKind> {
        let declared = self.exchanges.get(exchange).map(|one| one.kind.clone());
        declared.or_else(|| ExchangeKind::of_built_in(exchange))
    }
}

impl Declared {
    /// Whether the queue takes the message.
    pub(super) fn offer(&self, exchange: &str, key: &str, message: &RawMessage) -> bool {
        let queue = &self.definition;
        let longest = number(queue, "x-max-length").and_then(|n| usize::try_from(n).ok());
        let overflow = queue.arguments.get("x-overflow").and_then(Value::as_str);
        let refuses = overflow.is_some_and(|rule| rule.starts_with("reject-publish"));
        if refuses && longest.is_some_and(|longest| self.messages.len() >= longest) {
            return false;
        }
        let mut stored = Stored::new(Some(join(exchange, key)), message.clone());
        let properties = &mut stored.message.properties;
        properties.headers.remove(BCC);
        let highest = number(queue, "x-max-priority").unwrap_or(0).try_into().unwrap_or(u8::MAX);
        stored.priority = properties.priority.unwrap_or(0).min(highest);
        let limit = number(queue, "x-message-ttl").map(Duration::from_millis);
        stored.time_to_live = limit.into_iter().chain(properties.expiration).min();
        self.messages.push(stored);
        if let Some(longest) = longest {
            self.messages.shorten_to(longest);
        }
        true
    }
}

fn number(queue: &amqp::Queue, argument: &str) -> Option<u64> {
    match queue.arguments.get(argument)? {
        Value::Integer(number) => u64::try_from(*number).ok(),
        _ => None,
    }
}

fn compare(kind: &str, name: &str, wanted: &Table, found: &Table) -> Result<()> {
    let mut flags = wanted.keys().chain(found.keys());
    let Some(flag) = flags.find(|flag| wanted.get(*flag) != found.get(*flag)) else {
        return Ok(());
    };
    let show =
        |flags: &Table| flags.get(flag).map_or("none".into(), |v| format!("'{}'", v.to_text()));
    let how = format!("'{flag}': received {} but current is {}", show(wanted), show(found));
    Err(mismatch(kind, name, &how))
}
