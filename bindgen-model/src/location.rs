//! Runtime expressions: `$message.header#/id` and `$message.payload#/user/id`.

use std::fmt;

choice! {
    /// A place in a message, as a JSON pointer into its headers or its payload.
    #[derive(Eq)]
    pub enum Location {
        /// In the headers.
        Header(String),
        /// In the payload.
        Payload(String),
    }
}

impl Location {
    /// Reads a runtime expression; `None` if it is not one.
    pub fn parse(expression: &str) -> Option<Self> {
        let (source, pointer) = expression.split_once('#').unwrap_or((expression, ""));
        if !pointer.is_empty() && !pointer.starts_with('/') {
            return None;
        }
        match source {
            "$message.header" => Some(Self::Header(pointer.to_owned())),
            "$message.payload" => Some(Self::Payload(pointer.to_owned())),
            _ => None,
        }
    }

    /// The pointer's steps, unescaped.
    #[doc(hidden)]
    pub fn steps(&self) -> impl Iterator<Item = String> {
        let (Self::Header(pointer) | Self::Payload(pointer)) = self;
        pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~"))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header(pointer) => write!(f, "$message.header#{pointer}"),
            Self::Payload(pointer) => write!(f, "$message.payload#{pointer}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_expressions() {
        let location = Location::parse("$message.header#/a~1b/c").unwrap();
        assert_eq!(location.steps().collect::<Vec<_>>(), ["a/b", "c"]);
        assert_eq!(location.to_string(), "$message.header#/a~1b/c");
        assert_eq!(Location::parse("$message.payload"), Some(Location::Payload(String::new())));
        assert_eq!(Location::parse("$message.body#/a"), None);
        assert_eq!(Location::parse("$message.header#a"), None);
    }
}
