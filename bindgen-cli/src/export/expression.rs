//! Text that holds CloudFormation's parameters.
//!
//! A parameter travels through the model inside a name, between two characters that Unicode
//! reserves for a program's own use, so the model takes it for text.

use std::collections::BTreeMap;
use std::hash::Hasher;

use fnv::FnvHasher;
use heck::ToUpperCamelCase;
use serde_json::{Value as Json, json};

const OPEN: char = '\u{FDD0}';
const CLOSE: char = '\u{FDD1}';

/// The longest logical id that CloudFormation takes, less room for a kind and a hash.
const LONGEST_STEM: usize = 200;

/// The text that stands for a parameter's value.
pub(super) fn parameter(name: &str) -> String {
    format!("{OPEN}{name}{CLOSE}")
}

/// `text` with its parameters in braces.
pub(super) fn shown(text: &str) -> String {
    text.replace(OPEN, "{").replace(CLOSE, "}")
}

/// The letters and digits of `name`, which is all that CloudFormation's own names may hold.
pub(super) fn stem(name: &str) -> String {
    let words = name.replace(|c: char| !c.is_ascii_alphanumeric(), " ");
    words.to_upper_camel_case().chars().take(LONGEST_STEM).collect()
}

/// A resource whose id changes is replaced, so an id depends on nothing but its own `identity`.
pub(super) fn logical_id(name: &str, kind: &str, identity: &str) -> String {
    let mut hasher = FnvHasher::default();
    hasher.write(identity.as_bytes());
    let hash = hasher.finish();
    format!("{}{kind}{:08X}", stem(name), (hash >> 32) ^ (hash & 0xFFFF_FFFF))
}

/// Turns each text that holds a parameter into `Ref` or `Fn::Sub`, and notes the parameters.
pub(super) fn substitute(value: &mut Json, used: &mut BTreeMap<String, Json>) {
    match value {
        Json::Array(items) => items.iter_mut().for_each(|item| substitute(item, used)),
        Json::Object(fields) => fields.values_mut().for_each(|field| substitute(field, used)),
        Json::String(text) if text.contains(OPEN) => {
            let names: Vec<&str> = text
                .split(OPEN)
                .skip(1)
                .filter_map(|rest| Some(rest.split_once(CLOSE)?.0))
                .collect();
            for name in names.iter().filter(|name| !name.starts_with("AWS::")) {
                used.insert((*name).to_owned(), json!({ "Type": "String" }));
            }
            *value = match names[..] {
                [name] if *text == parameter(name) => json!({ "Ref": name }),
                _ => {
                    let escaped = text.replace("${", "${!");
                    json!({ "Fn::Sub": escaped.replace(OPEN, "${").replace(CLOSE, "}") })
                }
            };
        }
        _ => {}
    }
}
