//! Gives headers and keys the types of their schemas, whatever the protocol made of them.

use std::time::UNIX_EPOCH;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json};

use super::DateTime;
use super::fault::Fault;
use super::json::Reader;
use crate::Properties;
use crate::model::{Location, Value};

/// What the schema of a header or key allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Header {
    /// Only strings.
    Text,
    /// No strings.
    Json,
    /// Strings and other values.
    Any,
}

impl Header {
    fn coerce(self, value: &Value) -> Json {
        match (self, value.as_str()) {
            (Self::Json, Some(text)) => serde_json::from_str(text).unwrap_or_else(|_| {
                // Python and .NET write `True`.
                text.to_ascii_lowercase().parse().map_or_else(|_| text.into(), Json::Bool)
            }),
            (Self::Text, None) if *value != Value::Null => value.to_text().into(),
            _ => value.to_json(),
        }
    }
}

pub(super) type Declared = &'static [(&'static str, Header)];

/// The headers that the schema names, from the native properties where they travel as those.
pub(super) fn declared(
    declared: Declared,
    properties: &Properties,
    correlation_id: Option<&Location>,
) -> Map<String, Json> {
    let is_correlation_id = |name: &str| matches!(correlation_id, Some(at @ Location::Header(_)) if at.steps().eq([name]));
    let find = |name: &str, header: Header| {
        if let Some(value) = properties.headers.get(name) {
            return Some(header.coerce(value));
        }
        let name = if is_correlation_id(name) { "correlation_id" } else { name };
        native(name, header, properties).map(|value| header.coerce(&value))
    };
    declared
        .iter()
        .filter_map(|&(name, header)| Some((name.to_owned(), find(name, header)?)))
        .collect()
}

fn native(name: &str, header: Header, properties: &Properties) -> Option<Value> {
    let text = match name.replace(['_', '-'], "").to_ascii_lowercase().as_str() {
        "correlationid" => &properties.correlation_id,
        "replyto" => &properties.reply_to,
        "contenttype" => &properties.content_type,
        "contentencoding" => &properties.content_encoding,
        "messageid" => &properties.message_id,
        "messagetype" => &properties.message_type,
        "appid" => &properties.app_id,
        "priority" => return Some(u32::from(properties.priority?).into()),
        "timestamp" if header == Header::Text => {
            return Some(DateTime::from(properties.timestamp?).as_str().into());
        }
        "timestamp" => {
            let seconds = properties.timestamp?.duration_since(UNIX_EPOCH).ok()?.as_secs();
            return i64::try_from(seconds).ok().map(Value::from);
        }
        _ => return None,
    };
    text.as_deref().map(Value::from)
}

/// Reads the declared headers and every other one that `T` can hold. Brokers add their own.
pub(super) fn with_undeclared<T: DeserializeOwned>(
    mut known: Json,
    properties: &Properties,
    header: Header,
) -> Result<T, Fault> {
    let others: Vec<_> = (properties.headers.iter())
        .filter(|(name, _)| known.get(name).is_none())
        .map(|(name, value)| (name, header.coerce(value)))
        .collect();
    let mut all = known.clone();
    for (name, value) in &others {
        all[name] = value.clone();
    }
    if let Ok(headers) = Reader(&all).read() {
        return Ok(headers);
    }
    let declared = known.clone();
    for (name, value) in others {
        let mut trial = declared.clone();
        trial[name] = value.clone();
        if Reader(&trial).read::<T>().is_ok() {
            known[name] = value;
        }
    }
    Reader(&known).read()
}
