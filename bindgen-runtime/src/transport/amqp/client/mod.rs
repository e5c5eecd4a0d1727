//! The transport for `amqp://` and `amqps://`, on lapin.
//!
//! lapin's own recovery is off: it would hide from us which sends and deliveries a fault has hit.

mod admin;
mod consumer;
mod deliveries;
mod dialer;
mod errors;
mod host;
mod inflow;
mod ledger;
mod publisher;
mod window;
mod wire;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use dialer::Dialer;
use host::{Host, Role};
use publisher::Sender;
use tokio::sync::watch;

use super::intake::Intake;
use super::{route_of, topology_of};
use crate::model::amqp::Topology;
use crate::model::{Route, Template, amqp};
use crate::sync::lock;
use crate::transport::{
    BoxFuture, Connect, Inbox, Link, Merged, Mode, Publisher, Source, Subscribe, Transport,
};
use crate::{Broker, Error, Result, TransportOptions};

/// Settings for `amqp://` and `amqps://`. See [`BrokerBuilder::options`].
///
/// [`BrokerBuilder::options`]: crate::BrokerBuilder::options
#[derive(Debug, Clone, Default)]
pub struct AmqpOptions {
    connection_name: Option<String>,
    vhosts: HashMap<String, String>,
}

impl AmqpOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the connections in the broker's management tools.
    #[must_use]
    pub fn connection_name(mut self, name: impl Into<String>) -> Self {
        self.connection_name = Some(name.into());
        self
    }

    /// Uses the virtual host `actual` wherever the document says `documented`.
    #[must_use]
    pub fn vhost(mut self, documented: &str, actual: impl Into<String>) -> Self {
        self.vhosts.insert(documented.to_owned(), actual.into());
        self
    }
}

impl crate::broker::sealed::Sealed for AmqpOptions {}
impl TransportOptions for AmqpOptions {}

impl Broker {
    /// The lapin connection that declares and consumes, for what this crate does not offer.
    ///
    /// It does not recover: once it has failed, call this again for the one that replaced it.
    ///
    /// # Errors
    /// This is not an AMQP broker, or it cannot be reached.
    pub async fn amqp_connection(&self) -> Result<Arc<lapin::Connection>> {
        let amqp = self.transport_as::<Amqp>("this broker's URL is not `amqp://`")?;
        let host = amqp.host(&None)?;
        let connecting = host.persist(|| host.connection(Role::Consuming));
        crate::future::within(self.timeout, "the broker's greeting", connecting).await
    }
}

pub(crate) struct Amqp {
    dialer: Arc<Dialer>,
    vhosts: HashMap<String, String>,
    /// By the broker's name for each.
    hosts: Mutex<HashMap<String, Arc<Host>>>,
    /// Whatever uses a connection holds a receiver, so `close` can wait for it to finish.
    closing: watch::Sender<bool>,
}

impl Amqp {
    pub(crate) async fn connect(settings: &Connect) -> Result<Self> {
        let options = settings.options::<AmqpOptions>().cloned().unwrap_or_default();
        let amqp = Self {
            dialer: Arc::new(Dialer::new(settings, options.connection_name)?),
            vhosts: options.vhosts,
            hosts: Mutex::default(),
            closing: watch::Sender::new(false),
        };
        amqp.host(&None)?.connection(Role::Consuming).await?;
        Ok(amqp)
    }

    fn host(&self, documented: &Option<String>) -> Result<Arc<Host>> {
        if *self.closing.borrow() {
            return Err(Error::closed());
        }
        let replaced = self.vhosts.get(documented.as_deref().unwrap_or("/"));
        let name = replaced.or(documented.as_ref()).map_or(self.dialer.vhost(), String::as_str);
        super::check_length("the virtual host", name)?;
        let open = || Arc::new(Host::new(name, self.dialer.clone(), self.closing.clone()));
        Ok(lock(&self.hosts).entry(name.to_owned()).or_insert_with(open).clone())
    }

    fn sender(&self, link: &Link, replies: bool) -> Result<Arc<dyn Publisher>> {
        let route = route_of(link)?;
        Ok(Arc::new(Sender::start(self.host(&route.vhost)?, (!replies).then(|| route.clone()))))
    }

    async fn consume(&self, intake: Intake) -> Result<Box<dyn Source>> {
        consumer::start(self.host(&intake.queue.vhost)?, intake).await
    }
}

fn by_vhost(topology: Topology) -> BTreeMap<Option<String>, Topology> {
    let mut parts: BTreeMap<_, Topology> = BTreeMap::new();
    for exchange in topology.exchanges {
        parts.entry(exchange.vhost.clone()).or_default().exchanges.push(exchange);
    }
    for queue in topology.queues {
        parts.entry(queue.vhost.clone()).or_default().queues.push(queue);
    }
    for binding in topology.bindings {
        parts.entry(binding.vhost.clone()).or_default().bindings.push(binding);
    }
    parts
}

impl Transport for Amqp {
    fn speaks(&self, route: &Route) -> bool {
        matches!(route, Route::Amqp(_))
    }

    fn default_route(&self, address: &Template) -> Route {
        Route::Amqp(amqp::Route::to_queue(address))
    }

    fn declare<'a>(&'a self, links: &'a [Arc<Link>], mode: Mode) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            for (vhost, topology) in by_vhost(topology_of(links, mode)?) {
                self.host(&vhost)?.establish(topology, mode).await?;
            }
            Ok(())
        })
    }

    fn publisher(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        self.sender(link, false)
    }

    fn subscribe<'a>(
        &'a self,
        link: &'a Arc<Link>,
        options: &'a Subscribe,
    ) -> BoxFuture<'a, Result<Box<dyn Source>>> {
        Box::pin(async move {
            let mut sources = Merged(Default::default());
            for intake in Intake::plan(link, options)? {
                sources.0.push_back(self.consume(intake).await?);
            }
            Ok(Box::new(sources) as Box<dyn Source>)
        })
    }

    fn inbox<'a>(&'a self, link: &'a Arc<Link>) -> BoxFuture<'a, Result<Inbox>> {
        Box::pin(async move {
            let intake = Intake::inbox(link)?;
            Ok(Inbox {
                address: intake.queue.name.to_string(),
                source: self.consume(intake).await?,
            })
        })
    }

    fn replier(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        self.sender(link, true)
    }

    fn close(&self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            self.closing.send_replace(true);
            self.closing.closed().await;
            let hosts: Vec<_> = lock(&self.hosts).values().cloned().collect();
            for host in hosts {
                host.disconnect().await;
            }
            Ok(())
        })
    }
}
