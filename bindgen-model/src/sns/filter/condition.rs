//! One entry in the list under a filter policy's key.

use std::cmp::Ordering;
use std::net::IpAddr;

use serde_json::Value as Json;

use super::FilterPolicy;
use crate::Value;

pub(super) enum Condition<'a> {
    Equals(&'a Value),
    EqualsIgnoringCase(String),
    Prefix(&'a str),
    Suffix(&'a str),
    /// The texts between the stars.
    Wildcard(Vec<String>),
    /// Each bound, with how a number may compare to it.
    Numeric(Vec<(&'static [Ordering], f64)>),
    /// A network's address, and how many of its bits count.
    Network(IpAddr, u32),
    NoneOf(Vec<Condition<'a>>),
    Exists(bool),
}

impl<'a> Condition<'a> {
    pub(super) fn parse(value: &'a Value) -> Result<Self, String> {
        let Value::Table(table) = value else {
            return Self::exactly(value).ok_or_else(|| "a list holds another list".to_owned());
        };
        let Some((operator, operand)) = table.first_key_value().filter(|_| table.len() == 1) else {
            return Err("a condition has exactly one operator".to_owned());
        };
        let (condition, expected) = match operator.as_str() {
            "prefix" | "suffix" | "wildcard" | "equals-ignore-case" => {
                (Self::on_text(operator, operand), "a string")
            }
            "anything-but" => (Self::anything_but(operand), "values, a prefix or a suffix"),
            "numeric" => (Self::numeric(operand), "comparisons such as [\">\", 0, \"<=\", 5]"),
            "cidr" => (Self::network(operand), "a network such as 10.0.0.0/24"),
            "exists" => match operand {
                Value::Bool(exists) => return Ok(Self::Exists(*exists)),
                _ => (None, "true or false"),
            },
            _ => {
                let known = FilterPolicy::OPERATORS.join(", ");
                return Err(format!("`{operator}` is none of the operators {known}"));
            }
        };
        condition.ok_or_else(|| format!("`{operator}` takes {expected}"))
    }

    fn exactly(value: &'a Value) -> Option<Self> {
        (!matches!(value, Value::List(_) | Value::Table(_))).then_some(Self::Equals(value))
    }

    fn on_text(operator: &str, operand: &'a Value) -> Option<Self> {
        let text = operand.as_str()?;
        Some(match operator {
            "prefix" => Self::Prefix(text),
            "suffix" => Self::Suffix(text),
            "wildcard" => Self::Wildcard(between_stars(text)),
            "equals-ignore-case" => Self::EqualsIgnoringCase(text.to_lowercase()),
            _ => return None,
        })
    }

    fn anything_but(operand: &'a Value) -> Option<Self> {
        let each = |value: &'a Value| match value {
            Value::List(values) => values.iter(),
            value => std::slice::from_ref(value).iter(),
        };
        let excluded: Option<Vec<_>> = match operand {
            Value::Table(table) if table.len() == 1 => {
                let (operator, operand) = table.first_key_value()?;
                each(operand).map(|operand| Self::on_text(operator, operand)).collect()
            }
            values => each(values).map(Self::exactly).collect(),
        };
        excluded.filter(|excluded| !excluded.is_empty()).map(Self::NoneOf)
    }

    fn numeric(operand: &Value) -> Option<Self> {
        use Ordering::{Equal, Greater, Less};
        let Value::List(terms) = operand else { return None };
        let bound = |pair: &[Value]| {
            let allowed: &[Ordering] = match pair[0].as_str()? {
                "<" => &[Less],
                "<=" => &[Less, Equal],
                "=" => &[Equal],
                ">=" => &[Greater, Equal],
                ">" => &[Greater],
                _ => return None,
            };
            Some((allowed, pair.get(1)?.to_json().as_f64()?))
        };
        let bounds: Vec<_> = terms.chunks(2).map(bound).collect::<Option<_>>()?;
        matches!(bounds.len(), 1 | 2).then_some(Self::Numeric(bounds))
    }

    fn network(operand: &Value) -> Option<Self> {
        let (address, bits) = operand.as_str()?.split_once('/')?;
        let (address, bits): (IpAddr, u32) = (address.parse().ok()?, bits.parse().ok()?);
        (bits <= if address.is_ipv4() { 32 } else { 128 }).then_some(Self::Network(address, bits))
    }

    /// Whether it holds for a field, or for any item of a field that is a list.
    pub(super) fn holds(&self, field: Option<&Json>) -> bool {
        let mut leaves = Vec::new();
        let mut unread = Vec::from_iter(field);
        while let Some(value) = unread.pop() {
            match value {
                Json::Array(items) => unread.extend(items),
                Json::Object(_) => {}
                leaf => leaves.push(leaf),
            }
        }
        match self {
            Self::Exists(exists) => leaves.is_empty() != *exists,
            _ => leaves.iter().any(|leaf| self.holds_for(leaf)),
        }
    }

    fn holds_for(&self, leaf: &Json) -> bool {
        let text = leaf.as_str();
        match self {
            Self::Equals(value) => match (value.to_json(), leaf.as_f64()) {
                (expected, Some(number)) => expected.as_f64() == Some(number),
                (expected, None) => expected == *leaf,
            },
            Self::EqualsIgnoringCase(lower) => text.is_some_and(|t| t.to_lowercase() == *lower),
            Self::Prefix(prefix) => text.is_some_and(|text| text.starts_with(prefix)),
            Self::Suffix(suffix) => text.is_some_and(|text| text.ends_with(suffix)),
            Self::Wildcard(parts) => text.and_then(|text| fits(parts, text)).unwrap_or(false),
            Self::Numeric(bounds) => leaf.as_f64().is_some_and(|number| {
                bounds.iter().all(|(allowed, bound)| {
                    number.partial_cmp(bound).is_some_and(|order| allowed.contains(&order))
                })
            }),
            Self::Network(network, bits) => match (network, text.and_then(|t| t.parse().ok())) {
                (IpAddr::V4(a), Some(IpAddr::V4(b))) => {
                    (a.to_bits() ^ b.to_bits()).leading_zeros() >= *bits
                }
                (IpAddr::V6(a), Some(IpAddr::V6(b))) => {
                    (a.to_bits() ^ b.to_bits()).leading_zeros() >= *bits
                }
                _ => false,
            },
            Self::NoneOf(excluded) => !excluded.iter().any(|one| one.holds_for(leaf)),
            Self::Exists(exists) => *exists,
        }
    }
}

/// A backslash makes the next character ordinary.
fn between_stars(pattern: &str) -> Vec<String> {
    let (mut parts, mut part) = (Vec::new(), String::new());
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            '*' => parts.push(std::mem::take(&mut part)),
            '\\' => part.extend(characters.next()),
            other => part.push(other),
        }
    }
    parts.push(part);
    parts
}

fn fits(parts: &[String], text: &str) -> Option<bool> {
    let (first, others) = parts.split_first()?;
    let mut rest = text.strip_prefix(first)?;
    let Some((last, middle)) = others.split_last() else { return Some(rest.is_empty()) };
    for part in middle {
        rest = rest.split_once(part)?.1;
    }
    Some(rest.ends_with(last))
}
