//! What a handler is given, and what it returns.

use std::fmt;

use crate::error::BoxError;
use crate::{Envelope, Message};

/// A message for a handler. It is settled by what the handler returns.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Received<M, P = ()> {
    /// The message.
    pub message: M,
    /// The parameters that it was sent with.
    pub params: P,
    /// Its properties, and where it came from.
    pub envelope: Envelope,
    /// Which attempt at this delivery this is, from 1.
    pub attempt: u32,
}

impl<M: Message, P> Received<M, P> {
    /// A first attempt at `message`, for calling a handler in a test without a broker.
    ///
    /// # Errors
    /// The message cannot be encoded.
    pub fn new(message: M, params: P) -> crate::Result<Self> {
        Ok(Self { envelope: Envelope::of(&message)?, message, params, attempt: 1 })
    }
}

/// What a handler returns.
pub type HandlerResult<T = ()> = Result<T, HandlerError>;

/// A handler's failure. `?` makes one from any error, and the message is then tried again.
#[derive(Debug)]
pub struct HandlerError {
    pub(super) cause: BoxError,
    pub(super) permanent: bool,
}

impl HandlerError {
    /// A failure that trying again cannot mend: the message is dead-lettered at once.
    pub fn permanent(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self { cause: cause.into(), permanent: true }
    }
}

// This conversion is why `HandlerError` cannot implement `Error` itself.
impl<E: Into<Box<dyn std::error::Error + Send + Sync>>> From<E> for HandlerError {
    fn from(cause: E) -> Self {
        Self { cause: cause.into(), permanent: false }
    }
}

impl fmt::Display for HandlerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)
    }
}
