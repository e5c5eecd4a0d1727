//! AMQP routing, with RabbitMQ's rules and errors.

mod dead_letters;
mod host;

use std::collections::HashMap;
use std::future::ready;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use host::Host;

use crate::Result;
use crate::model::{Route, Template, amqp};
use crate::sync::lock;
use crate::transport::amqp::intake::Intake;
use crate::transport::amqp::publication::Publication;
use crate::transport::amqp::{route_of, topology_of};
use crate::transport::{
    BoxFuture, Inbox, Incoming, Link, Merged, Mode, Outgoing, Publisher, Source, Subscribe,
    Transport,
};

/// RabbitMQ's default `frame_max`.
const LARGEST_FRAME: usize = 131_072;

/// Each virtual host exists from its first use.
#[derive(Default)]
pub(super) struct Router(Mutex<HashMap<Option<String>, Arc<Host>>>);

impl Router {
    fn host(&self, vhost: &Option<String>) -> Arc<Host> {
        lock(&self.0).entry(vhost.clone()).or_default().clone()
    }

    fn establish(&self, links: &[Arc<Link>], mode: Mode) -> Result<()> {
        let topology = topology_of(links, mode)?;
        topology.exchanges.iter().try_for_each(|one| self.host(&one.vhost).exchange(one, mode))?;
        topology.queues.iter().try_for_each(|one| self.host(&one.vhost).queue(one, mode))?;
        if mode == Mode::Declare {
            topology.bindings.iter().try_for_each(|one| self.host(&one.vhost).bind(one))?;
        }
        Ok(())
    }

    fn consume(&self, intake: Intake) -> Result<Box<dyn Source>> {
        Ok(Box::new(Addressed(self.host(&intake.queue.vhost).consume(&intake)?)))
    }

    fn sender(&self, link: &Link, replies: bool) -> Result<Arc<dyn Publisher>> {
        let route = route_of(link)?;
        let host = self.host(&route.vhost);
        Ok(Arc::new(Sender { host, route: (!replies).then(|| route.clone()) }))
    }
}

impl Transport for Router {
    fn speaks(&self, route: &Route) -> bool {
        matches!(route, Route::Amqp(_))
    }

    fn default_route(&self, address: &Template) -> Route {
        Route::Amqp(amqp::Route::to_queue(address))
    }

    fn declare<'a>(&'a self, links: &'a [Arc<Link>], mode: Mode) -> BoxFuture<'a, Result<()>> {
        Box::pin(ready(self.establish(links, mode)))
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
            let sources = Intake::plan(link, options)?.into_iter().map(|one| self.consume(one));
            Ok(Box::new(Merged(sources.collect::<Result<_>>()?)) as Box<dyn Source>)
        })
    }

    fn inbox<'a>(&'a self, link: &'a Arc<Link>) -> BoxFuture<'a, Result<Inbox>> {
        Box::pin(async move {
            let intake = Intake::inbox(link)?;
            Ok(Inbox { address: intake.queue.name.to_string(), source: self.consume(intake)? })
        })
    }

    fn replier(&self, link: &Arc<Link>) -> Result<Arc<dyn Publisher>> {
        self.sender(link, true)
    }

    fn close(&self) -> BoxFuture<'_, Result<()>> {
        lock(&self.0).values().for_each(|host| host.close());
        Box::pin(ready(Ok(())))
    }
}

struct Sender {
    host: Arc<Host>,
    /// `None` for replies.
    route: Option<amqp::Route>,
}

impl Publisher for Sender {
    fn publish(&self, outgoing: Outgoing) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let publication = Publication::new(self.route.as_ref(), outgoing)?;
            publication.check_frame(LARGEST_FRAME)?;
            let mandatory = self.route.as_ref().is_some_and(|route| route.publishing.mandatory);
            self.host.publish(&publication, mandatory)
        })
    }
}

struct Addressed(Box<dyn Source>);

impl Source for Addressed {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Incoming>>> {
        self.0.poll_next(cx).map_ok(|mut incoming| {
            // A stored address is the exchange and the key, which a dead letter's history needs.
            incoming.address = incoming.address.map(|stored| host::split(&stored).1.to_owned());
            incoming
        })
    }
}
