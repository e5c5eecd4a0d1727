//! The values of headers, queue arguments and filters.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Value as Json;

/// Named values: a message's headers, or a resource's arguments.
pub type Table = BTreeMap<String, Value>;

choice! {
    /// A value that a broker can carry in a header or take as an argument.
    #[non_exhaustive]
    pub enum Value {
        /// No value.
        Null,
        /// True or false.
        Bool(bool),
        /// A whole number.
        Integer(i64),
        /// Any other number.
        Float(f64),
        /// UTF-8 text.
        Text(String),
        /// Bytes that need not be text.
        Bytes(Vec<u8>),
        /// Values in order.
        List(Vec<Value>),
        /// Values by name.
        Table(Table),
    }
}

impl Value {
    /// The text, if this is text or bytes that are valid UTF-8.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Bytes(bytes) => std::str::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    /// The value for a protocol whose headers are text: text as it is, anything else as JSON.
    pub fn to_text(&self) -> Cow<'_, str> {
        self.as_str().map_or_else(|| self.to_json().to_string().into(), Cow::Borrowed)
    }

    /// The value as JSON. Bytes become text if they are UTF-8, else a list of numbers.
    pub fn to_json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Bool(value) => (*value).into(),
            Self::Integer(value) => (*value).into(),
            Self::Float(value) => (*value).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Bytes(bytes) => self.as_str().map_or_else(|| bytes.as_slice().into(), Json::from),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Table(table) => {
                table.iter().map(|(name, value)| (name.clone(), value.to_json())).collect()
            }
        }
    }
}

impl From<Json> for Value {
    /// A whole number above `i64::MAX` becomes text, since a float would round it.
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(value),
            Json::Number(number) => match (number.as_i64(), number.as_f64()) {
                (Some(whole), _) => Self::Integer(whole),
                (None, Some(float)) if !number.is_u64() => Self::Float(float),
                _ => Self::Text(number.to_string()),
            },
            Json::String(text) => Self::Text(text),
            Json::Array(items) => Self::List(items.into_iter().map(Self::from).collect()),
            Json::Object(map) => {
                Self::Table(map.into_iter().map(|(name, value)| (name, value.into())).collect())
            }
        }
    }
}

macro_rules! conversions {
    ($($type:ty => $variant:ident,)*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
conversions! {
    bool => Bool,
    i32 => Integer,
    u32 => Integer,
    i64 => Integer,
    f64 => Float,
    &str => Text,
    String => Text,
    Vec<u8> => Bytes,
    Vec<Value> => List,
    Table => Table,
}
