//! Typed producers and consumers from an AsyncAPI document.

mod error;
mod future;
mod message;
mod properties;
mod transport;

pub use asyncapi_bindgen_model as model;
pub use bytes::Bytes;

pub use error::{Error, ErrorKind, Result};
pub use message::{Message, RawMessage};
pub use properties::Properties;

/// What generated code calls. Committed code depends on it, so it only ever grows.
#[doc(hidden)]
pub mod __private {
    pub use crate::message::MessageInfo;
    pub use serde;
}
