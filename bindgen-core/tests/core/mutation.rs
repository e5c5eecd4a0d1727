//! Valid documents, damaged at random: no panic, no hang, and whatever is accepted is Rust.
//!
//! The seed is fixed. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` search further.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};

use crate::{SHOP_V2, SHOP_V3, run};

const WORDS: &[&str] = &[
    "",
    " ",
    "_",
    "-",
    "1",
    "self",
    "Self",
    "type",
    "Result",
    "new",
    "App",
    "é",
    "注文",
    "😀",
    "a.b",
    "{",
    "{}",
    "{a}",
    "{a}{a}",
    "{region}",
    "#",
    "*",
    ">",
    "\"",
    "\\",
    "\n",
    "\0",
    "\u{202E}",
    "```",
    "*/",
    "$ref",
    "oneOf",
    "allOf",
    "items",
    "properties",
    "enum",
    "const",
    "required",
    "traits",
    "object",
    "array",
    "null",
    "x-rust-name",
    "amqp",
    "sqs",
    "sns",
    "kafka",
    "nats",
    "queue",
    "name",
    "me:pw@host",
    "$message.payload#/a",
    "$message.header",
];

const SCRAPS: &[&str] = &[
    "\t", "\n", "\r", "  ", ": ", "- ", "? ", "&a ", "*a", "<<: ", "!t ", "!!int ", "|\n", "'",
    "\"", "[", "]", "{", "}", ",", "#", "---\n", "```\n", "\u{A0}", "\u{FEFF}", "\u{2028}",
    "\\u00e9", "é", "1e999", ".nan", "%", "@",
];

fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(2026);
    }
    config
}

fn check(text: String) {
    let (done, finished) = mpsc::channel();
    let document = text.clone();
    thread::spawn(move || {
        let outcome = run(&document);
        for diagnostic in outcome.diagnostics() {
            assert!(diagnostic.to_string().contains(&diagnostic.place.to_string()));
        }
        match outcome.bindings() {
            Some(bindings) => drop(syn::parse_file(&bindings.tokens().to_string()).unwrap()),
            None => assert!(!outcome.diagnostics().is_empty()),
        }
        done.send(()).unwrap();
    });
    let result = finished.recv_timeout(Duration::from_secs(120));
    assert!(result.is_ok(), "{result:?} on:\n{text}");
}

fn pointers(value: &Json, pointer: String, found: &mut Vec<String>) {
    for (key, member) in value.as_object().into_iter().flatten() {
        pointers(member, format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1")), found);
    }
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        pointers(item, format!("{pointer}/{index}"), found);
    }
    found.push(pointer);
}

/// Changes the value at `place`, using `word` or the value at `other`.
fn mutate(document: &mut Json, (kind, place, other, word): (u8, Index, Index, &str)) {
    let mut all = Vec::new();
    pointers(document, String::new(), &mut all);
    let source = other.get(&all);
    let copy = document.pointer(source).unwrap().clone();
    let target = document.pointer_mut(&all[place.index(all.len())]).unwrap();
    match (kind, target) {
        (0..=3, Json::Object(members)) if !members.is_empty() => {
            let key = members.keys().nth(other.index(members.len())).unwrap().clone();
            let member =
                if kind == 0 { members[&key].clone() } else { members.remove(&key).unwrap() };
            if kind < 3 {
                members.insert(word.to_owned(), member);
            }
        }
        (4, target) => *target = json!({ "$ref": format!("#{source}") }),
        (5, target) => *target = copy,
        (6, target) => *target = json!([target.clone(), word]),
        (7, target) => {
            let odd =
                [json!(null), json!(true), json!(-1), json!(u64::MAX), json!(1e300), json!({})];
            *target = other.get(&odd).clone();
        }
        (_, target) => *target = json!(word),
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn changed_values(
        text in select(&[SHOP_V2, SHOP_V3]),
        changes in prop::collection::vec((0..9_u8, any::<Index>(), any::<Index>(), select(WORDS)), 1..6),
    ) {
        let mut document: Json = serde_yaml::from_str(text).unwrap();
        changes.into_iter().for_each(|change| mutate(&mut document, change));
        check(document.to_string());
    }

    #[test]
    fn changed_text(
        text in select(&[SHOP_V2, SHOP_V3]),
        changes in prop::collection::vec((any::<Index>(), 0..12_usize, select(SCRAPS)), 1..4),
    ) {
        let mut text = text.to_owned();
        for (place, removed, scrap) in changes {
            let start = text.floor_char_boundary(place.index(text.len()));
            text.replace_range(start..text.floor_char_boundary(start + removed), scrap);
        }
        check(text);
    }
}
