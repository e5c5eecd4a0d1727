//! Input past the limits is refused, and input within them is read.

use std::fs::File;
use std::path::Path;

use asyncapi_bindgen_core::{Options, compile};

use crate::{accepted, codes, run, run_files};

const START: &str = "asyncapi: 3.0.0\n";

#[test]
fn nesting_is_limited() {
    let nested = |depth| format!("{START}x-deep: {}{}", "[".repeat(depth), "]".repeat(depth));
    accepted(run(&nested(119)));
    for text in [nested(120), nested(1_000_000), "[".repeat(1_000_000)] {
        assert_eq!(codes(&run(&text)), ["limit-exceeded"]);
    }
}

#[test]
fn aliases_cannot_blow_up() {
    let mut many = format!("{START}x-0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n");
    for level in 1..20 {
        let aliases = format!("*a{}, ", level - 1).repeat(8);
        many += &format!("x-{level}: &a{level} [{aliases}]\n");
    }
    let long = format!("{START}x-a: &a {}\nx-b: [{}]", "x".repeat(100_000), "*a, ".repeat(1000));
    for text in [many, long] {
        assert_eq!(codes(&run(&text)), ["limit-exceeded"]);
    }
}

#[test]
fn size_is_limited() {
    let folder = tempfile::tempdir().unwrap();
    File::create(folder.path().join("api.yaml")).unwrap().set_len((32 << 20) + 1).unwrap();
    let outcome = compile(folder.path(), Path::new("api.yaml"), &Options::new());
    assert_eq!(codes(&outcome), ["limit-exceeded"]);
}

#[test]
fn the_number_of_files_is_limited() {
    let names: Vec<String> = (0..5000).map(|n| format!("{n}.json")).collect();
    let listed: String = names.iter().map(|name| format!("      - $ref: {name}\n")).collect();
    let main = format!("asyncapi: 2.6.0\nchannels:\n  a:\n    publish:\n      traits:\n{listed}");
    let mut files = vec![("api.yaml", main.as_str())];
    files.extend(names.iter().map(|name| (name.as_str(), "{}")));
    assert_eq!(codes(&run_files(&files, &Options::new())), ["limit-exceeded"]);
}

#[test]
fn chains_of_references_are_limited() {
    let chain = |length: usize| {
        let links: String =
            (1..length).map(|n| format!("x-{n}: {{ $ref: '#/x-{}' }}\n", n + 1)).collect();
        run(&format!("{START}channels: {{ a: {{ $ref: '#/x-1' }} }}\n{links}x-{length}: {{}}"))
    };
    accepted(chain(100));
    assert_eq!(codes(&chain(101)), ["limit-exceeded"]);
}

#[test]
fn a_trait_that_merges_for_ever_is_refused() {
    let outcome = run("
asyncapi: 3.0.0
x-a: { properties: { next: { $ref: '#/x-a' } } }
x-b: { properties: { next: { $ref: '#/x-b' } } }
channels:
  c: { messages: { m: { headers: { $ref: '#/x-a' }, traits: [{ headers: { $ref: '#/x-b' } }] } } }
");
    assert!(codes(&outcome).contains(&"limit-exceeded"));
}

#[cfg(unix)]
#[test]
fn a_pipe_is_refused_without_waiting_for_it() {
    let folder = tempfile::tempdir().unwrap();
    let made = std::process::Command::new("mkfifo").arg(folder.path().join("pipe")).status();
    assert!(made.unwrap().success());
    let outcome = compile(folder.path(), Path::new("pipe"), &Options::new());
    assert_eq!(codes(&outcome), ["unreadable-file"]);
}
