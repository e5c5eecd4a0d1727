//! What a broker takes as a name or a setting.

use std::fmt;
use std::time::Duration;

/// The most bytes in a client name.
#[doc(hidden)]
pub const MAX_CLIENT_NAME_BYTES: usize = 160;

/// The most that a queue can be allowed to store.
#[doc(hidden)]
pub const MAX_SPOOL_MEGABYTES: u32 = 6_000_000;

/// The longest time to live that an AMQP 1.0 message can carry: 49 days.
#[doc(hidden)]
pub const MAX_TIME_TO_LIVE: Duration = Duration::from_millis(u32::MAX as u64);

const MAX_TOPIC_BYTES: usize = 250;
const MAX_TOPIC_LEVELS: usize = 128;

/// A name that a broker would refuse. It reads as the rest of a sentence about that name.
#[derive(Debug, Clone, PartialEq, Eq)]
#[doc(hidden)]
pub struct LimitError(String);

impl fmt::Display for LimitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for LimitError {}

/// Checks a topic or a subscription.
///
/// # Errors
/// It is empty, holds a NUL, or has more than 250 bytes or 128 levels.
#[doc(hidden)]
pub fn check_topic(topic: &str) -> Result<(), LimitError> {
    at_most(topic.len(), MAX_TOPIC_BYTES, "bytes")?;
    at_most(topic.split('/').count(), MAX_TOPIC_LEVELS, "levels")?;
    spelled_without(topic, "\0")
}

/// Checks a queue's name.
///
/// # Errors
/// It is empty, has more than 200 characters, or holds a NUL or one of `* ? ' < > & ;`.
#[doc(hidden)]
pub fn check_queue_name(name: &str) -> Result<(), LimitError> {
    at_most(name.chars().count(), 200, "characters")?;
    spelled_without(name, "\0*?'<>&;")
}

/// Checks a message VPN's name.
///
/// # Errors
/// It is empty, has more than 32 characters, or holds a NUL, `*` or `?`.
#[doc(hidden)]
pub fn check_message_vpn(name: &str) -> Result<(), LimitError> {
    at_most(name.chars().count(), 32, "characters")?;
    spelled_without(name, "\0*?")
}

fn at_most(count: usize, limit: usize, unit: &str) -> Result<(), LimitError> {
    if count <= limit {
        return Ok(());
    }
    Err(LimitError(format!("has {count} {unit}, and Solace allows {limit}")))
}

fn spelled_without(name: &str, forbidden: &str) -> Result<(), LimitError> {
    match name.chars().find(|c| forbidden.contains(*c)) {
        Some(c) => Err(LimitError(format!("holds {c:?}, which Solace does not allow"))),
        None if name.is_empty() => Err(LimitError("is empty".to_owned())),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn topics_count_bytes_and_queues_count_characters() {
        assert!(check_topic(&"é".repeat(125)).is_ok());
        assert!(check_topic(&"é".repeat(126)).unwrap_err().0.contains("252 bytes"));
        assert!(check_topic(&"/".repeat(128)).unwrap_err().0.contains("129 levels"));
        assert!(check_topic("").is_err());
        assert!(check_queue_name(&"é".repeat(200)).is_ok());
        assert!(check_queue_name(&"q".repeat(201)).is_err());
        assert!(check_queue_name("BS:New Orders/#1").is_ok());
        assert!(check_queue_name("a&b").unwrap_err().0.contains("'&'"));
    }
}
