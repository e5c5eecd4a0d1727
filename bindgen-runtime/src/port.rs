//! One endpoint on one broker: the untyped half of producers and consumers.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tracing::Instrument;

use crate::future::within;
use crate::message::MessageInfo;
use crate::model::{Endpoint, Side};
use crate::request::Requester;
use crate::transport::{Link, Outgoing, Publisher, Source, Subscribe, Values};
use crate::{Broker, Error, ErrorKind, RawMessage, Result, location, parameters};

pub(crate) struct Port {
    pub(crate) broker: Broker,
    pub(crate) endpoint: &'static Endpoint,
    /// The channel that carries every reply, if there is one.
    pub(crate) replies: Option<Arc<Port>>,
    pub(crate) requester: tokio::sync::Mutex<Option<Arc<Requester>>>,
    /// Making a producer cannot fail, so a fault waits here for the first use.
    link: Result<Arc<Link>>,
    publisher: OnceLock<Result<Arc<dyn Publisher>>>,
    replier: OnceLock<Result<Arc<dyn Publisher>>>,
}

impl Port {
    pub(crate) fn new(
        broker: &Broker,
        endpoint: &'static Endpoint,
        side: Side,
        replies: Option<Arc<Port>>,
    ) -> Self {
        Self {
            broker: broker.clone(),
            endpoint,
            replies,
            requester: tokio::sync::Mutex::default(),
            link: link(broker, endpoint, side),
            publisher: OnceLock::new(),
            replier: OnceLock::new(),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        &self.endpoint.name
    }

    pub(crate) fn link(&self) -> Result<&Arc<Link>> {
        self.link.as_ref().map_err(Error::duplicate)
    }

    pub(crate) fn publisher(&self) -> Result<&dyn Publisher> {
        let made = self.publisher.get_or_init(|| self.broker.transport.publisher(self.link()?));
        made.as_deref().map_err(Error::duplicate)
    }

    pub(crate) fn replier(&self) -> Result<&dyn Publisher> {
        let made = self.replier.get_or_init(|| self.broker.transport.replier(self.link()?));
        made.as_deref().map_err(Error::duplicate)
    }

    /// Addresses `message`, and repeats its parameters and correlation id where the document says.
    pub(crate) fn outgoing(
        &self,
        values: Values,
        mut message: RawMessage,
        info: &'static MessageInfo,
    ) -> Result<Outgoing> {
        let address = parameters::address(self.link()?, &values)?;
        parameters::repeat_in(&mut message, self.endpoint, &values)?;
        location::align_correlation_id(&mut message, info);
        Ok(Outgoing { address, values, message, info })
    }

    pub(crate) async fn send(
        &self,
        publisher: &dyn Publisher,
        outgoing: Outgoing,
        timeout: Duration,
    ) -> Result<()> {
        let span =
            tracing::debug_span!("send", operation = self.name(), address = outgoing.address);
        within(timeout, "the broker's confirmation", publisher.publish(outgoing))
            .instrument(span)
            .await
    }

    pub(crate) async fn subscribe(&self, options: &Subscribe) -> Result<Box<dyn Source>> {
        let link = self.link()?;
        parameters::check(link, &options.values)?;
        let subscribing = self.broker.transport.subscribe(link, options);
        let source = within(self.broker.timeout, "the subscription", subscribing).await?;
        tracing::debug!(operation = self.name(), "subscribed");
        Ok(source)
    }
}

fn link(broker: &Broker, endpoint: &'static Endpoint, side: Side) -> Result<Arc<Link>> {
    let transport = &broker.transport;
    let mut route = match endpoint.routes.iter().find(|route| transport.speaks(route)) {
        Some(route) => route.clone(),
        None if endpoint.routes.is_empty() => transport.route_for(endpoint),
        None => {
            let protocols: Vec<&str> = endpoint.routes.iter().map(|route| route.title()).collect();
            let problem = format!(
                "the document puts `{}` on {}, which this broker does not speak; connect to one \
                 that does, and pass it to `new` or `with_server`",
                endpoint.address,
                protocols.join(" or "),
            );
            return Err(Error::new(ErrorKind::Unsupported, problem));
        }
    };
    if let Some((open, name)) = broker.names.apply(&mut route, endpoint).pop_first() {
        let problem =
            format!("`{name}` needs a value for `{open}`; give one with `Names::placeholder`");
        return Err(Error::new(ErrorKind::InvalidInput, problem));
    }
    Ok(Arc::new(Link { endpoint, side, route }))
}
