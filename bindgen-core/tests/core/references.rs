//! References within and between files.

use std::path::Path;

use asyncapi_bindgen_core::Options;

use crate::{accepted, code, codes, run, run_files};

#[test]
fn files_refer_to_each_other_with_one_type_for_each_target() {
    let files = [
        (
            "api/main.yaml",
            "
asyncapi: 3.0.0
channels:
  a: { $ref: '../my%20parts/channels.json#/a~1b%7Bc%7D' }
  b: { messages: { other: { payload: { $ref: './../my parts/../api/tree.yaml' } } } }
operations:
  go: { action: send, channel: { $ref: '../my parts/channels.json#/a~1b{c}' } }
",
        ),
        (
            "my parts/channels.json",
            r#"{"a/b{c}": {"messages": {"grown": {"payload": {"$ref": "../api/tree.yaml"}}}}}"#,
        ),
        ("api/tree.yaml", "properties: { branch: { $ref: branch.yaml } }"),
        ("api/branch.yaml", "properties: { tree: { $ref: 'tree.yaml#' } }"),
    ];
    let outcome = run_files(&files, &Options::new());
    assert_eq!(outcome.files().len(), 4);
    let bindings = accepted(outcome);
    assert_eq!(bindings.document().channels.len(), 2);
    let code = bindings.tokens().to_string();
    assert_eq!(code.matches("pub struct Tree").count(), 1);
    assert_eq!(code.matches("pub struct Branch").count(), 1);
}

#[test]
fn a_mapped_url_is_read_from_its_folder_and_stays_inside_it() {
    let options = Options::new().map("https://specs.example/v1", "vendor");
    let with = |url: &str| {
        let main = format!("asyncapi: 3.0.0\nchannels: {{ a: {{ $ref: '{url}' }} }}");
        let files = [
            ("api.yaml", main.as_str()),
            ("vendor/a.yaml", "$ref: inner/b.yaml"),
            ("vendor/inner/b.yaml", "address: found"),
            ("outside.yaml", "address: outside"),
        ];
        run_files(&files, &options)
    };
    assert!(code(with("https://specs.example/v1/a.yaml")).contains("\"found\""));
    assert_eq!(codes(&with("https://specs.example/v10/a.yaml")), ["remote-reference"]);
    assert_eq!(codes(&with("https://specs.example/v1/../outside.yaml")), ["unreadable-file"]);
}

#[test]
fn files_that_failed_are_still_watched() {
    let main = "asyncapi: 3.0.0\nchannels: { a: { $ref: bad.yaml }, b: { $ref: absent.yaml } }";
    let outcome = run_files(&[("api.yaml", main), ("bad.yaml", "[")], &Options::new());
    assert_eq!(codes(&outcome), ["unreadable-file", "syntax"]);
    let name = |path: &Path| path.file_name().unwrap().to_owned();
    assert_eq!(
        outcome.files().iter().map(|f| name(f)).collect::<Vec<_>>(),
        ["api.yaml", "bad.yaml"]
    );
    assert_eq!(name(&outcome.missing_files()[0]), "absent.yaml");
}

#[test]
fn pointers_pass_through_references_and_channels_stay_apart() {
    let outcome = run("
asyncapi: 3.0.0
channels:
  first: { $ref: '#/components/channels/shared' }
  second: { $ref: '#/components/channels/shared' }
operations:
  a: { $ref: '#/components/operations/a' }
  b: { action: send, channel: { $ref: '#/components/channels/unlisted' } }
components:
  operations:
    a:
      action: send
      channel: { $ref: '#/channels/second' }
      messages: [{ $ref: '#/channels/second/messages/hello' }]
  channels:
    shared: { address: shared, messages: { hello: { $ref: '#/components/messages/Greeting' } } }
    unlisted: { address: unlisted }
  messages:
    Greeting: { payload: { type: string } }
");
    assert_eq!(codes(&outcome), [""; 0]);
    let bindings = accepted(outcome);
    let document = bindings.document();
    let channels = document.operations.iter().map(|op| &document.channels[op.channel.0].key);
    assert_eq!(channels.collect::<Vec<_>>(), ["second", "unlisted"]);
    assert_eq!(document.messages.iter().map(|m| &m.key).collect::<Vec<_>>(), ["Greeting"]);
}

#[test]
fn references_work_inside_bindings_and_siblings_win() {
    let bindings = accepted(run("
asyncapi: 2.6.0
x-queue: { name: shared, durable: true }
channels:
  a: { bindings: { $ref: '#/components/channelBindings/queued' } }
  b: { bindings: { amqp: { is: queue, queue: { $ref: '#/x-queue', name: own } } } }
components:
  channelBindings:
    queued: { amqp: { is: queue, queue: { $ref: '#/x-queue' } } }
"));
    assert_eq!(bindings.inspection().to_json()["queues"], serde_json::json!(["own", "shared"]));
}
