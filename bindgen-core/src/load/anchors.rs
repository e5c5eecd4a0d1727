//! A way around a fault of serde_yaml: once an anchor's name is used twice, later aliases can
//! get the wrong value, without an error.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

const ALPHABET: &[u8] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

/// `text` with a fresh name of the same length for each repeated anchor and its aliases.
///
/// The error is the offset of an anchor for which no name is left.
pub(super) fn made_unique(text: &str) -> Result<Cow<'_, str>, usize> {
    let marks: Vec<(usize, &str)> = marks(text).collect();
    let is_alias = |at: usize| text.as_bytes()[at] == b'*';
    let aliased: HashSet<&str> = marks.iter().filter(|m| is_alias(m.0)).map(|m| m.1).collect();
    if aliased.is_empty() {
        return Ok(Cow::Borrowed(text));
    }
    let written: HashSet<&str> = marks.iter().map(|(_, name)| *name).collect();
    let mut current: HashMap<&str, Option<String>> = HashMap::new();
    let mut counters: HashMap<usize, usize> = HashMap::new();
    let mut unique = Cow::Borrowed(text);
    for (at, name) in marks {
        if !is_alias(at) && current.insert(name, None).is_some() {
            let counter = counters.entry(name.len()).or_default();
            let mut names = std::iter::from_fn(|| {
                *counter += 1;
                numbered(*counter - 1, name.len())
            });
            let fresh = names.find(|fresh| !written.contains(fresh.as_str())).ok_or(at)?;
            current.insert(name, Some(fresh));
        }
        if let Some(Some(fresh)) = current.get(name) {
            unique.to_mut().replace_range(at + 1..=at + name.len(), fresh);
        }
    }
    Ok(unique)
}

/// The offset and name of each `&anchor` and `*alias` that stands where a value can start.
fn marks(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.match_indices(['&', '*']).filter_map(|(at, _)| {
        let rest = &text[at + 1..];
        let in_name = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        let (name, after) = rest.split_at(rest.find(|c| !in_name(c)).unwrap_or(rest.len()));
        let before = text[..at].trim_end_matches(' ');
        let spaced = before.len() < at;
        let starts_value = before.is_empty()
            || before.ends_with(['\n', '[', '{', ','])
            || (spaced && before.ends_with([':', '-']));
        let ends = after.is_empty() || after.starts_with([' ', '\n', ',', ']', '}']);
        (starts_value && ends && !name.is_empty()).then_some((at, name))
    })
}

fn numbered(mut number: usize, length: usize) -> Option<String> {
    let mut name = String::new();
    for _ in 0..length {
        name.push(char::from(ALPHABET[number % ALPHABET.len()]));
        number /= ALPHABET.len();
    }
    (number == 0).then_some(name)
}
