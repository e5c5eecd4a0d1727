//! Routes by address alone, for channels with no protocol or with one that has no transport.
//!
//! What the application receives waits in a queue from `declare` on, and its consumers share that
//! queue. Every other consumer gets its own copy of what is sent while it is subscribed.

use std::collections::BTreeMap;
use std::future::ready;
use std::sync::{Arc, Mutex};

use super::queue::{Consume, Queue, QueueSettings, Stored};
use crate::model::{Action, PlainRoute, Route, Side, Template};
use crate::sync::lock;
use crate::transport::{
    BoxFuture, Inbox, Link, Mode, Outgoing, Publisher, QueueChoice, Source, Subscribe, Transport,
    Values,
};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Default)]
pub(super) struct Router(Arc<Mutex<BTreeMap<String, Subscriber>>>);

struct Subscriber {
    queue: Arc<Queue>,
    filters: Vec<Filter>,
}

#[derive(PartialEq)]
struct Filter {
    address: Template,
    narrowed: Vec<(&'static str, String)>,
}

impl Filter {
    fn new(address: &Template, values: &Values) -> Self {
        Self { address: address.clone(), narrowed: values.0.clone() }
    }

    /// With no separator to go by, `a/{x}` would also fit all that is sent to `a/{x}/b`. So a
    /// message is for the channel that it was sent on, or else for its exact address.
    fn matches(&self, channel: Option<&Template>, sent: &Outgoing) -> bool {
        if channel == Some(&self.address) {
            return self.narrowed.iter().all(|(name, value)| sent.values.get(name) == Some(value));
        }
        Values(self.narrowed.clone()).narrow(&self.address) == sent.address.as_str()
    }
}

/// The queue in which messages wait for the application.
fn application_queue(link: &Link) -> Option<String> {
    let receives = link.side == Side::App && link.action() == Some(Action::Receive);
    receives.then(|| format!("{} on {}", link.endpoint.name, link.endpoint.address))
}

impl Router {
    fn bind(&self, name: &str, filter: Filter) -> Arc<Queue> {
        let mut subscribers = lock(&self.0);
        let subscriber = subscribers.entry(name.to_owned()).or_insert_with(|| Subscriber {
            queue: Queue::new(name, QueueSettings::default()),
            filters: Vec::new(),
        });
        if !subscriber.filters.contains(&filter) {
            subscriber.filters.push(filter);
        }
        subscriber.queue.clone()
    }

    fn temporary(&self, name: String, filter: Filter, prefetch: u16) -> Box<dyn Source> {
        let queue = self.bind(&name, filter);
        let router = self.clone();
        queue.consume(Consume::new(prefetch).on_end(move || drop(lock(&router.0).remove(&name))))
    }

    fn establish(&self, link: &Link, mode: Mode) -> Result<()> {
        let Some(name) = application_queue(link) else { return Ok(()) };
        if mode == Mode::Declare {
            self.bind(&name, Filter::new(&link.endpoint.address, &Values::default()));
        } else if !lock(&self.0).contains_key(&name) {
            let problem = format!("the queue `{name}` does not exist; call `declare` first");
            return Err(Error::new(ErrorKind::Topology, problem));
        }
        Ok(())
    }
}

fn unique_name() -> String {
    format!("private-{}", uuid::Uuid::new_v4())
}

impl Transport for Router {
    fn speaks(&self, _: &Route) -> bool {
        true
    }

    fn default_route(&self, _: &Template) -> Route {
        Route::Plain(PlainRoute::new())
    }

    fn declare<'a>(&'a self, links: &'a [Arc<Link>], mode: Mode) -> BoxFuture<'a, Result<()>> {
        Box::pin(ready(links.iter().try_for_each(|link| self.establish(link, mode))))
    }

    fn publisher(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        Ok(Arc::new(Sender { router: self.clone(), channel: Some(&link.endpoint.address) }))
    }

    fn subscribe<'a>(
        &'a self,
        link: &'a Arc<Link>,
        options: &'a Subscribe,
    ) -> BoxFuture<'a, Result<Box<dyn Source>>> {
        let durable = match &options.queue {
            QueueChoice::Named(name) => Some(name.clone()),
            QueueChoice::Document if options.values.0.is_empty() => application_queue(link),
            QueueChoice::Document | QueueChoice::Private => None,
        };
        let filter = Filter::new(&link.endpoint.address, &options.values);
        Box::pin(ready(Ok(match durable {
            Some(name) => self.bind(&name, filter).consume(Consume::new(options.prefetch)),
            None => self.temporary(unique_name(), filter, options.prefetch),
        })))
    }

    fn inbox<'a>(&'a self, _: &'a Arc<Link>) -> BoxFuture<'a, Result<Inbox>> {
        let address = unique_name();
        let filter = Filter::new(&address.as_str().into(), &Values::default());
        let source = self.temporary(address.clone(), filter, u16::MAX);
        Box::pin(ready(Ok(Inbox { address, source })))
    }

    fn replier(&self, _: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        Ok(Arc::new(Sender { router: self.clone(), channel: None }))
    }

    fn close(&self) -> BoxFuture<'_, Result<()>> {
        lock(&self.0).values().for_each(|subscriber| subscriber.queue.close());
        Box::pin(ready(Ok(())))
    }
}

struct Sender {
    router: Router,
    channel: Option<&'static Template>,
}

impl Publisher for Sender {
    fn publish(&self, sent: Outgoing) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            for subscriber in lock(&self.router.0).values() {
                if subscriber.filters.iter().any(|filter| filter.matches(self.channel, &sent)) {
                    let address = Some(sent.address.clone());
                    subscriber.queue.push(Stored::new(address, sent.message.clone()));
                }
            }
            Ok(())
        })
    }
}
