//! A connection to a broker.

use std::any::Any;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::future::within;
use crate::model::Server;
use crate::sharing::Hubs;
use crate::transport::{self, Connect, Transport};
use crate::{Names, Result, Tls};

/// A connection to a broker, which recovers by itself. Clones share the connection.
#[derive(Clone)]
pub struct Broker {
    pub(crate) transport: Arc<dyn Transport>,
    pub(crate) names: Arc<Names>,
    pub(crate) timeout: Duration,
    pub(crate) hubs: Arc<Hubs>,
}

impl Broker {
    /// Connects to the broker at `url`, whose scheme chooses the transport.
    ///
    /// `memory://` starts a new, empty broker inside this process.
    ///
    /// # Errors
    /// The URL is not valid, its transport's feature is off, or the broker cannot be reached.
    pub async fn connect(url: impl AsRef<str>) -> Result<Self> {
        Self::builder(url).connect().await
    }

    /// Prepares a connection with more settings than its URL.
    pub fn builder(url: impl AsRef<str>) -> BrokerBuilder {
        BrokerBuilder(Connect {
            url: url.as_ref().to_owned(),
            timeout: Duration::from_secs(30),
            tls: None,
            server: None,
            options: Vec::new(),
        })
    }

    /// The same connection, with the document's resources under other names.
    #[must_use]
    pub fn with_names(&self, names: Names) -> Self {
        Self { names: Arc::new(names), ..self.clone() }
    }

    /// The same connection, with another limit on each send, request, settlement and declaration.
    #[must_use]
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    /// Sends the settlements that are still on their way, and disconnects. Consumers end, and
    /// unsettled deliveries go back to the broker. Call it before the program exits.
    ///
    /// # Errors
    /// The broker did not confirm in time; some messages may be delivered again.
    pub async fn close(&self) -> Result<()> {
        within(self.timeout, "the broker's goodbye", self.transport.close()).await
    }

    /// The transport if it is a `T`, and `otherwise` as an `Unsupported` error.
    pub(crate) fn transport_as<T: Transport>(&self, otherwise: &str) -> Result<&T> {
        let transport = (&*self.transport as &dyn Any).downcast_ref();
        transport.ok_or_else(|| crate::Error::new(crate::ErrorKind::Unsupported, otherwise))
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Broker")
            .field("names", &self.names)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}

/// Settings that only one transport has, for [`BrokerBuilder::options`].
pub trait TransportOptions: Any + Send + Sync + sealed::Sealed {}

pub(crate) mod sealed {
    #[allow(unreachable_pub)]
    pub trait Sealed {}
}

/// A connection that is not yet made. See [`Broker::builder`].
#[must_use = "nothing happens until `connect` is awaited"]
pub struct BrokerBuilder(Connect);

impl BrokerBuilder {
    /// Limits connecting, and each send, request, settlement and declaration. 30 s by default.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.0.timeout = timeout;
        self
    }

    /// Sets the certificates for an encrypted connection.
    pub fn tls(mut self, tls: Tls) -> Self {
        self.0.tls = Some(tls);
        self
    }

    /// Says which of the document's servers this is, so that its bindings apply.
    pub fn server(mut self, server: &Server) -> Self {
        self.0.server = Some(server.clone());
        self
    }

    /// Adds one transport's settings. Other transports pass over them, so that the same program
    /// runs on any URL.
    pub fn options(mut self, options: impl TransportOptions) -> Self {
        self.0.options.push(Box::new(options));
        self
    }

    /// Connects.
    ///
    /// # Errors
    /// The URL is not valid, its transport's feature is off, or the broker cannot be reached.
    pub async fn connect(self) -> Result<Broker> {
        let timeout = self.0.timeout;
        // Boxed, so that the clients' large futures do not become part of the caller's.
        let connecting: transport::BoxFuture<'_, _> = Box::pin(transport::connect(self.0));
        let transport = within(timeout, "the broker's greeting", connecting).await?;
        Ok(Broker { transport, names: Arc::default(), timeout, hubs: Arc::default() })
    }
}

// The URL is left out because it may hold credentials.
impl fmt::Debug for BrokerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BrokerBuilder").field("scheme", &self.0.scheme()).finish_non_exhaustive()
    }
}
