//! A received message, and settling it.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use crate::consumer::Intake;
use crate::future::within;
use crate::message::MessageInfo;
use crate::parameters::{self, ParameterValues};
use crate::port::Port;
use crate::transport::{Incoming, Outcome, Settle, Values};
use crate::{Message, NoReply, Parameters, Properties, RawMessage, Result, request};

/// A message from the broker, which holds on to it until it is settled with [`ack`](Self::ack),
/// [`retry`](Self::retry) or [`reject`](Self::reject). Dropped unsettled, it is delivered again.
#[must_use = "a delivery that is dropped unsettled comes back"]
pub struct Delivery<M, P = (), R = NoReply> {
    /// The message.
    pub message: M,
    /// The parameters that it was sent with.
    pub params: P,
    /// Its properties, and where it came from.
    pub envelope: Envelope,
    receipt: Receipt,
    reply: PhantomData<fn(R)>,
}

impl<M, P, R> Delivery<M, P, R> {
    pub(crate) fn new(message: M, params: P, envelope: Envelope, receipt: Receipt) -> Self {
        Self { message, params, envelope, receipt, reply: PhantomData }
    }

    /// See [`Receipt::ack`].
    #[allow(clippy::missing_errors_doc)]
    pub async fn ack(self) -> Result<()> {
        self.receipt.ack().await
    }

    /// See [`Receipt::retry`].
    #[allow(clippy::missing_errors_doc)]
    pub async fn retry(self) -> Result<()> {
        self.receipt.retry().await
    }

    /// See [`Receipt::reject`].
    #[allow(clippy::missing_errors_doc)]
    pub async fn reject(self) -> Result<()> {
        self.receipt.reject().await
    }

    /// Takes the message and its parameters out, to settle it later.
    pub fn into_parts(self) -> (M, P, Receipt) {
        (self.message, self.params, self.receipt)
    }
}

impl<M, P, R: Message> Delivery<M, P, R> {
    /// Answers this request, under its correlation id. The delivery is still to be settled.
    ///
    /// # Errors
    /// The request names no reply address, or the reply cannot be encoded or sent.
    pub fn reply(&self, reply: impl Into<R>) -> impl Future<Output = Result<()>> + Send {
        let reply = reply.into();
        let (encoded, info) = (reply.encode(), reply.info());
        let (port, envelope) = (&self.receipt.port, &self.envelope);
        async move {
            let replying = async { request::reply(port, envelope, encoded?, info).await };
            replying.await.map_err(|error| error.during(port.name()))
        }
    }
}

impl<M: fmt::Debug, P: fmt::Debug, R> fmt::Debug for Delivery<M, P, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delivery")
            .field("message", &self.message)
            .field("params", &self.params)
            .field("envelope", &self.envelope)
            .finish_non_exhaustive()
    }
}

/// What the broker says about a message, beside its content.
#[derive(Clone)]
pub struct Envelope(pub(crate) Arc<Decoded>);

pub(crate) struct Decoded {
    arrival: Arrival,
    pub(crate) values: Values,
    pub(crate) info: &'static MessageInfo,
}

/// A message that is not yet decoded.
pub(crate) struct Arrival {
    address: Option<String>,
    source: Arc<str>,
    raw: RawMessage,
    redelivered: bool,
}

impl Envelope {
    /// The envelope of a message that no broker delivered.
    pub(crate) fn of(message: &impl Message) -> Result<Self> {
        let raw = message.encode()?;
        let arrival = Arrival { address: None, source: "".into(), raw, redelivered: false };
        Ok(Self(Arc::new(Decoded { arrival, values: Values::default(), info: message.info() })))
    }

    /// The headers and properties.
    pub fn properties(&self) -> &Properties {
        &self.0.arrival.raw.properties
    }

    /// The message as it was on the wire.
    pub fn raw_message(&self) -> &RawMessage {
        &self.0.arrival.raw
    }

    /// The routing key, topic or subject that it was sent to, where the protocol carries that.
    /// For a Kafka topic that is not named as its channel, it is the channel's address.
    pub fn address(&self) -> Option<&str> {
        self.0.arrival.address.as_deref()
    }

    /// The queue or subscription that delivered it.
    pub fn source(&self) -> &str {
        &self.0.arrival.source
    }

    /// Whether the broker may have delivered it before.
    pub fn is_redelivered(&self) -> bool {
        self.0.arrival.redelivered
    }

    /// Decodes the message once more, for another attempt at handling it.
    pub(crate) fn decode_again<M: Message, P: Parameters>(&self) -> Result<(M, P)> {
        typed(&self.0.arrival.raw, &self.0.values)
    }
}

impl fmt::Debug for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Envelope")
            .field("address", &self.address())
            .field("source", &self.source())
            .field("redelivered", &self.is_redelivered())
            .field("properties", self.properties())
            .finish()
    }
}

fn typed<M: Message, P: Parameters>(raw: &RawMessage, values: &Values) -> Result<(M, P)> {
    Ok((M::decode(raw)?, P::from_values(&mut ParameterValues(values.0.iter()))?))
}

pub(crate) fn decode<M: Message, P: Parameters>(
    intake: &Intake,
    arrival: Arrival,
) -> Result<(M, P, Envelope)> {
    let address = arrival.address.as_deref();
    let decoded = parameters::read(intake.port.link()?, address, &intake.values, &arrival.raw)
        .and_then(|values| Ok((typed::<M, P>(&arrival.raw, &values)?, values)));
    match decoded {
        Ok(((message, params), values)) => {
            let envelope = Envelope(Arc::new(Decoded { arrival, values, info: message.info() }));
            Ok((message, params, envelope))
        }
        Err(error) => Err(error.carrying(arrival.raw)),
    }
}

/// The right to settle one delivery. Dropped unused, the message is delivered again.
#[must_use = "a delivery that is dropped unsettled comes back"]
pub struct Receipt {
    port: Arc<Port>,
    settler: Option<Box<dyn Settle>>,
}

impl Receipt {
    pub(crate) fn split(port: &Arc<Port>, incoming: Incoming) -> (Arrival, Self) {
        let Incoming { address, source, message, redelivered, settler, .. } = incoming;
        let arrival = Arrival { address, source, raw: message, redelivered };
        (arrival, Self { port: port.clone(), settler: Some(settler) })
    }

    /// Tells the broker that the message is dealt with.
    ///
    /// # Errors
    /// The connection was lost, so the message will be delivered again.
    pub async fn ack(self) -> Result<()> {
        self.settle(Outcome::Ack).await
    }

    /// Gives the message back, to be delivered again at once.
    ///
    /// # Errors
    /// The connection was lost, or the protocol cannot take a message back.
    pub async fn retry(self) -> Result<()> {
        self.settle(Outcome::Retry).await
    }

    /// Refuses the message for good. It goes to the dead-letter queue; the protocol's page says
    /// what happens where there is none.
    ///
    /// # Errors
    /// The connection was lost, so the message will be delivered again.
    pub async fn reject(self) -> Result<()> {
        self.settle(Outcome::Reject).await
    }

    pub(crate) async fn settle(mut self, outcome: Outcome) -> Result<()> {
        let Some(settler) = self.settler.take() else { return Ok(()) };
        tracing::trace!(operation = self.port.name(), ?outcome, "settling");
        let settled = within(self.port.broker.timeout, "the settlement", settler.settle(outcome));
        settled.await.map_err(|error| error.during(self.port.name()))
    }

    pub(crate) fn settle_unawaited(mut self, outcome: Outcome) {
        drop(self.settler.take().map(|settler| settler.settle(outcome)));
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        if let Some(settler) = self.settler.take() {
            settler.abandon();
        }
    }
}

impl fmt::Debug for Receipt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receipt").field("operation", &self.port.name()).finish_non_exhaustive()
    }
}
