//! Files as people and their editors save them.

use asyncapi_bindgen_core::Options;

use crate::{SHOP_V3, accepted, code, run, run_files};

#[test]
fn every_way_to_save_a_document_gives_the_same_code() {
    let marked = format!("\u{FEFF}{SHOP_V3}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let saved: [(&str, Vec<u8>); 11] = [
        ("marked.yaml", marked.clone().into()),
        ("little.yaml", utf16(&marked, u16::to_le_bytes)),
        ("big.yaml", utf16(&marked, u16::to_be_bytes)),
        ("unmarked.yaml", utf16(SHOP_V3, u16::to_le_bytes)),
        ("wide.yaml", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("windows.yaml", SHOP_V3.replace('\n', "\r\n").into()),
        ("mixed.yaml", SHOP_V3.replacen('\n', "\r", 5).replacen('\n', "\r\n", 9).into()),
        ("markers.yaml", format!("%YAML 1.2\n---\n{SHOP_V3}...\n---\n").into()),
        ("fenced.md", format!("```yaml\n{SHOP_V3}```\n").into()),
        ("my API/заказы #1.json", SHOP_V3.into()),
        ("no-extension", SHOP_V3.trim_end().into()),
    ];
    let clean = code(run(SHOP_V3));
    for (name, bytes) in saved {
        assert!(code(run_files(&[(name, bytes)], &Options::new())) == clean, "{name}");
    }
}

#[test]
fn numbers_keep_their_spelling_as_text() {
    let bindings =
        accepted(run("asyncapi: 2.0\ninfo: { version: 1.10 }\nchannels:\n  1.50: {}\n  true:\n"));
    let document = bindings.document();
    assert_eq!(document.version.as_deref(), Some("1.10"));
    assert_eq!(document.channels.iter().map(|c| &c.key).collect::<Vec<_>>(), ["1.50", "true"]);
}

#[test]
fn json_that_is_not_yaml_is_read() {
    let key = "k".repeat(2000);
    let text = format!(
        "{{\n\t\"asyncapi\": \"3.0.0\", \"channels\": {{\"{key}\": {{\"address\": \"\\ud83d\\ude00\\/\"}}}}}}"
    );
    assert_eq!(accepted(run(&text)).document().channels[0].address, Some("😀/".into()));
}

#[test]
fn anchors_and_merge_keys_are_expanded() {
    let bindings = accepted(run("
asyncapi: 3.0.0
x-first: &a { address: first }
channels:
  one: *a
  two: &a { address: second }
  three: &b { address: third }
  four: *a
  five: { address: own, <<: *b }
  six: { <<: [*b, *a] }
"));
    let channels = bindings.document().channels.iter();
    let addresses: Vec<_> = channels.map(|c| c.address.as_ref().unwrap().as_str()).collect();
    assert_eq!(addresses, ["first", "second", "third", "second", "own", "third"]);
}

#[test]
fn yaml_that_other_tools_accept_is_read() {
    let outcome = run(concat!(
        "asyncapi: 3.0.0\n\t\ninfo: { title: \"it\u{9D}s\" }\n\t# comment\nx-list:\n-\ta\n",
        "x-pasted: {\n\t\t\"a\": 1\n\t}\n",
        "x-text: |\n  \tfirst\n  second\n",
        "channels: { a: { address: \"\\uD83D\\uDE80 \\u00e9\" } }\n",
    ));
    assert_eq!(crate::codes(&outcome), ["encoding"]);
    assert_eq!(accepted(outcome).document().channels[0].address, Some("🚀 é".into()));
}
