//! What the generated `App` and `Client` are made of.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use crate::future::within;
use crate::model::{Endpoint, Server, Side, Topology};
use crate::port::Port;
use crate::sharing::Sharing;
use crate::sync::lock;
use crate::transport::{Link, Mode};
use crate::{Broker, Error, ErrorKind, Producer, Result, Subscription};

/// One side of a document, on its brokers.
#[derive(Clone)]
pub struct Party(Arc<Shared>);

struct Shared {
    side: Side,
    broker: Broker,
    by_server: Vec<(String, Broker)>,
    /// By the endpoint's address in memory. Kept so that `app.operation().send(..)` in a loop
    /// prepares its route once.
    ports: Mutex<HashMap<usize, Arc<Port>>>,
}

#[allow(missing_docs)]
impl Party {
    pub fn new(broker: &Broker, side: Side) -> Self {
        Self::on(side, broker.clone(), Vec::new())
    }

    fn on(side: Side, broker: Broker, by_server: Vec<(String, Broker)>) -> Self {
        Self(Arc::new(Shared { side, broker, by_server, ports: Mutex::default() }))
    }

    #[must_use]
    pub fn with_server(&self, server: &Server, broker: &Broker) -> Self {
        let mut by_server = self.0.by_server.clone();
        by_server.retain(|(name, _)| *name != server.name);
        by_server.push((server.name.clone(), broker.clone()));
        Self::on(self.0.side, self.0.broker.clone(), by_server)
    }

    pub fn producer<M, P, R>(&self, endpoint: &'static Endpoint) -> Producer<M, P, R> {
        Producer::new(self.port(endpoint))
    }

    pub fn subscription<M, P, R>(&self, endpoint: &'static Endpoint) -> Subscription<M, P, R> {
        Subscription::new(self.port(endpoint))
    }

    pub fn shared_subscription<M, P, R>(
        &self,
        endpoint: &'static Endpoint,
        sharing: &'static Sharing,
    ) -> Subscription<M, P, R> {
        let mut subscription = self.subscription(endpoint);
        subscription.intake.sharing = Some(sharing);
        subscription
    }

    pub async fn declare(&self, endpoints: Vec<&'static Endpoint>) -> Result<()> {
        self.establish(endpoints, Mode::Declare).await
    }

    pub async fn verify(&self, endpoints: Vec<&'static Endpoint>) -> Result<()> {
        self.establish(endpoints, Mode::Verify).await
    }

    fn port(&self, endpoint: &'static Endpoint) -> Arc<Port> {
        let mut ports = lock(&self.0.ports);
        let key = std::ptr::from_ref(endpoint).addr();
        ports.entry(key).or_insert_with(|| self.open(endpoint)).clone()
    }

    fn open(&self, endpoint: &'static Endpoint) -> Arc<Port> {
        let replies = endpoint.reply_endpoint().map(|reply| self.open(reply));
        Arc::new(Port::new(self.broker_for(endpoint), endpoint, self.0.side, replies))
    }

    /// The broker of one of the channel's servers, else the first that speaks its protocol.
    fn broker_for(&self, endpoint: &Endpoint) -> &Broker {
        let Shared { broker, by_server, .. } = &*self.0;
        let named = by_server.iter().filter(|(name, _)| endpoint.servers.contains(name));
        let others = by_server.iter().filter(|_| endpoint.servers.is_empty());
        named
            .map(|pair| &pair.1)
            .chain([broker])
            .chain(others.map(|pair| &pair.1))
            .find(|broker| carries(broker, endpoint))
            .unwrap_or(broker)
    }

    async fn establish(&self, endpoints: Vec<&'static Endpoint>, mode: Mode) -> Result<()> {
        let mut groups: Vec<(&Broker, Vec<Arc<Link>>)> = Vec::new();
        let mut passed_over = None;
        for endpoint in endpoints.into_iter().flat_map(Endpoint::with_replies) {
            let broker = self.broker_for(endpoint);
            let link = self.port(endpoint).link().cloned();
            // A program may use only part of a document that has several protocols.
            if !carries(broker, endpoint) {
                tracing::info!(operation = endpoint.name, "not declared: on another protocol");
                passed_over = link.err();
                continue;
            }
            let link = link.map_err(|error| error.during(&endpoint.name))?;
            match groups.iter_mut().find(|group| std::ptr::eq(group.0, broker)) {
                Some((_, links)) => links.push(link),
                None => groups.push((broker, vec![link])),
            }
        }
        if let Some(error) = passed_over.filter(|_| groups.is_empty()) {
            return Err(Error::new(ErrorKind::Unsupported, format!("nothing to declare: {error}")));
        }
        for (broker, links) in groups {
            // A large topology takes many round trips, so its time grows with it.
            let limit =
                broker.timeout.saturating_mul(1 + u32::try_from(links.len() / 50).unwrap_or(0));
            within(limit, "the broker's answer", broker.transport.declare(&links, mode)).await?;
        }
        Ok(())
    }
}

impl fmt::Debug for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.broker.fmt(f)
    }
}

fn carries(broker: &Broker, endpoint: &Endpoint) -> bool {
    endpoint.routes.is_empty() || endpoint.routes.iter().any(|r| broker.transport.speaks(r))
}

/// What `endpoints` need on their brokers, under the document's own names.
pub fn topology(endpoints: Vec<&'static Endpoint>) -> Topology {
    Topology::of(
        endpoints
            .into_iter()
            .flat_map(Endpoint::with_replies)
            .flat_map(|endpoint| &endpoint.routes),
    )
}
