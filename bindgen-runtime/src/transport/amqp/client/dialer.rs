//! Opens connections.

use std::time::Duration;

use lapin::tcp::AMQPUriTcpExt;
use lapin::uri::{AMQPScheme, AMQPUri};
use lapin::{Connection, ConnectionProperties};

use super::errors::translate;
use crate::transport::Connect;
use crate::transport::amqp::invalid;
use crate::{Error, ErrorKind, Result};

/// A link that falls silent is given up after about twice this many seconds.
const DEFAULT_HEARTBEAT: u16 = 30;

pub(super) struct Dialer {
    /// Always `amqp://`: we add TLS ourselves, so that a private authority replaces the system's.
    uri: AMQPUri,
    name: Option<String>,
    timeout: Duration,
    #[cfg(feature = "tls")]
    tls: Option<lapin::tcp::RustlsConnector>,
    pub(super) runtime: tokio::runtime::Handle,
}

impl Dialer {
    pub(super) fn new(settings: &Connect, name: Option<String>) -> Result<Self> {
        let mut uri = parse(&settings.url)?;
        let encrypted = std::mem::take(&mut uri.scheme) == AMQPScheme::AMQPS;
        if !encrypted && settings.tls.is_some() {
            return Err(invalid("`amqp://` is not encrypted; use `amqps://` with TLS settings"));
        }
        if encrypted && cfg!(not(feature = "tls")) {
            let problem = "`amqps://` needs the feature `tls` of asyncapi-bindgen";
            return Err(Error::new(ErrorKind::Unsupported, problem));
        }
        Ok(Self {
            uri,
            name,
            timeout: settings.timeout,
            #[cfg(feature = "tls")]
            tls: match encrypted {
                true => Some(settings.tls.clone().unwrap_or_default().client_config()?.into()),
                false => None,
            },
            runtime: tokio::runtime::Handle::current(),
        })
    }

    /// The URL's virtual host.
    pub(super) fn vhost(&self) -> &str {
        &self.uri.vhost
    }

    pub(super) async fn dial(&self, vhost: &str, purpose: &str) -> Result<Connection> {
        let name = format!("{} ({purpose})", self.name.as_deref().unwrap_or("asyncapi-bindgen"));
        let properties = ConnectionProperties::default().with_connection_name(name.into());
        let uri = AMQPUri { vhost: vhost.to_owned(), ..self.uri.clone() };
        let place = format!("connecting to {}:{}", uri.authority.host, uri.authority.port);
        let limit = uri.query.connection_timeout().unwrap_or(self.timeout);
        #[cfg(feature = "tls")]
        let tls = self.tls.clone();
        let connecting = async {
            let runtime = lapin::runtime::default_runtime()?;
            let open = async move |uri: AMQPUri, runtime| {
                let stream = uri.connect_async(&runtime).await?;
                #[cfg(feature = "tls")]
                if let Some(tls) = &tls {
                    return Ok(stream.into_rustls(tls, &uri.authority.host).await?);
                }
                Ok(stream)
            };
            Connection::connector(uri, runtime, open, properties).await
        };
        match tokio::time::timeout(limit, connecting).await {
            Ok(connected) => connected.map_err(|error| translate(&error, &place)),
            Err(_) => {
                Err(Error::new(ErrorKind::Connection, format!("{place}: no answer in {limit:?}")))
            }
        }
    }
}

/// No error repeats any of the URL, since a mistake can put the password anywhere in it.
fn parse(url: &str) -> Result<AMQPUri> {
    let after_scheme = url.split_once("://").map_or("", |parts| parts.1);
    let after_host = after_scheme.trim_start_matches(|c| !matches!(c, '/' | '?' | '#'));
    let parsed = url.parse::<AMQPUri>().ok().filter(|_| !after_host.contains('@'));
    let mut uri = parsed.ok_or_else(|| {
        invalid(
            "the URL is not of the form `amqp://user:password@host:port/vhost?heartbeat=30`; \
             percent-encode any `/`, `?`, `#` or `@` within a part",
        )
    })?;
    // By the letter `amqp://host/` names the empty virtual host, which nobody means.
    if uri.vhost.is_empty() {
        uri.vhost.push('/');
    }
    uri.query.heartbeat.get_or_insert(DEFAULT_HEARTBEAT);
    Ok(uri)
}
