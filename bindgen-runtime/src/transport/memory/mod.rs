//! `memory://`: a broker inside the process, with one router per protocol.

mod amqp;
mod aws;
mod kafka;
mod mqtt;
mod nats;
mod plain;
mod queue;
mod solace;
mod topics;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{BoxFuture, Inbox, Link, Mode, Outgoing, Publisher, Source, Subscribe, Transport};
use crate::model::{Endpoint, PlainRoute, Protocol, Route, Template};
use crate::{Error, Result};

pub(super) struct Memory {
    /// The first that speaks a route carries it; the last speaks all.
    routers: Vec<Box<dyn Transport>>,
    closed: Closed,
}

impl Default for Memory {
    fn default() -> Self {
        let routers: Vec<Box<dyn Transport>> = vec![
            // AMQP
            Box::new(amqp::Router::default()),
            // SQS and SNS
            Box::new(aws::Router::default()),
            // Solace
            solace::router(),
            // Kafka, MQTT and NATS
            topics::Router::boxed(&kafka::RULES),
            topics::Router::boxed(&mqtt::RULES),
            topics::Router::boxed(&nats::RULES),
            // Whatever is left
            Box::new(plain::Router::default()),
        ];
        Self { routers, closed: Closed::default() }
    }
}

impl Memory {
    fn position(&self, link: &Link) -> usize {
        let speaks = self.routers.iter().position(|router| router.speaks(&link.route));
        speaks.unwrap_or(self.routers.len() - 1)
    }

    fn router(&self, link: &Link) -> Result<&dyn Transport> {
        self.closed.check()?;
        Ok(&*self.routers[self.position(link)])
    }

    fn guard(&self, inner: Arc<dyn Publisher>) -> Arc<dyn Publisher> {
        Arc::new(Guarded { inner, closed: self.closed.clone() })
    }
}

impl Transport for Memory {
    fn speaks(&self, _: &Route) -> bool {
        true
    }

    fn default_route(&self, _: &Template) -> Route {
        Route::Plain(PlainRoute::new().protocol("memory"))
    }

    fn route_for(&self, endpoint: &Endpoint) -> Route {
        let mut routes = self.routers.iter().map(|router| router.default_route(&endpoint.address));
        let like_its_neighbours = routes.find(|route| {
            matches!(
                (route, &endpoint.neighbours),
                (Route::Solace(_), Some(Protocol::Solace))
                    | (Route::Mqtt(_), Some(Protocol::Mqtt))
                    | (Route::Nats(_), Some(Protocol::Nats))
            )
        });
        like_its_neighbours.unwrap_or_else(|| self.default_route(&endpoint.address))
    }

    fn declare<'a>(&'a self, links: &'a [Arc<Link>], mode: Mode) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            self.closed.check()?;
            for (position, router) in self.routers.iter().enumerate() {
                let own = links.iter().filter(|link| self.position(link) == position);
                router.declare(&own.cloned().collect::<Vec<_>>(), mode).await?;
            }
            Ok(())
        })
    }

    fn publisher(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        Ok(self.guard(self.router(link)?.publisher(link)?))
    }

    fn subscribe<'a>(
        &'a self,
        link: &'a Arc<Link>,
        options: &'a Subscribe,
    ) -> BoxFuture<'a, Result<Box<dyn Source>>> {
        Box::pin(async move { self.router(link)?.subscribe(link, options).await })
    }

    fn inbox<'a>(&'a self, link: &'a Arc<Link>) -> BoxFuture<'a, Result<Inbox>> {
        Box::pin(async move { self.router(link)?.inbox(link).await })
    }

    fn replier(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        Ok(self.guard(self.router(link)?.replier(link)?))
    }

    fn close(&self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            self.closed.0.store(true, Ordering::Relaxed);
            for router in &self.routers {
                router.close().await?;
            }
            Ok(())
        })
    }
}

#[derive(Clone, Default)]
struct Closed(Arc<AtomicBool>);

impl Closed {
    fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::closed()) } else { Ok(()) }
    }
}

/// Spares the routers from knowing that the broker is closed.
struct Guarded {
    inner: Arc<dyn Publisher>,
    closed: Closed,
}

impl Publisher for Guarded {
    fn publish(&self, message: Outgoing) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            // Nothing here waits, so a loop of sends would otherwise starve its consumers.
            let published = match self.closed.check() {
                Ok(()) => self.inner.publish(message).await,
                closed => closed,
            };
            tokio::task::coop::consume_budget().await;
            published
        })
    }
}
