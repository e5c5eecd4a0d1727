//! What users are told, and the options that change it.

use std::fs;
use std::path::Path;

use asyncapi_bindgen_core::{Options, Severity, compile, compile_text};

use crate::{SHOP_V3, code, codes, report, run};

#[test]
fn each_kind_of_fault_has_its_diagnostic() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/core/faults");
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(&folder);
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let _bound = settings.bind_to_scope();
    let names = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<String> = names.map(|name| name.into_string().unwrap()).collect();
    let mut checked = 0;
    for stem in names.iter().filter_map(|name| name.strip_suffix(".yaml")) {
        let outcome = compile(&folder, Path::new(&format!("{stem}.yaml")), &Options::new());
        assert!(!outcome.diagnostics().is_empty(), "{stem} has no fault");
        assert!(outcome.diagnostics().iter().all(|one| one.help.is_some()), "{stem} has no fix");
        insta::assert_snapshot!(stem, report(&outcome));
        checked += 1;
    }
    assert!(checked >= 30);
}

#[test]
fn warnings_can_be_silenced_or_denied_but_errors_stay() {
    let warned = "asyncapi: 3.0.0\nchanels: {}\n";
    let with = |text, options: Options| compile_text(Path::new("api.yaml"), text, &options);
    assert_eq!(run(warned).diagnostics()[0].severity, Severity::Warning);
    let denied = with(warned, Options::new().deny_warnings(true));
    assert!(denied.bindings().is_none());
    assert_eq!(denied.diagnostics()[0].severity, Severity::Error);
    let allowed = with(warned, Options::new().deny_warnings(true).allow("unknown-field"));
    assert!(allowed.bindings().is_some() && allowed.diagnostics().is_empty());
    assert_eq!(codes(&with("", Options::new().allow("not-asyncapi"))), ["not-asyncapi"]);
}

#[test]
fn options_that_match_nothing_or_cannot_be_used_are_errors() {
    for (options, expected) in [
        (Options::new().rename("Ordre", "Purchase"), "did you mean `Order`?"),
        (Options::new().map("https://specs.example/", "specs"), "`map` names"),
        (Options::new().schema_type("Money", "crate::Money"), "`schema_type` names"),
        (Options::new().format_type("decimal", "crate::Money"), "`format_type` names"),
        (Options::new().allow("unknown-feild"), "did you mean `unknown-field`?"),
        (Options::new().derive("Eq; fn evil()"), "needs a Rust path"),
        (Options::new().schema_type("Order", "1 +"), "needs a Rust type"),
    ] {
        let outcome = compile_text(Path::new("api.yaml"), SHOP_V3, &options);
        assert!(outcome.bindings().is_none(), "{options:?}");
        assert!(report(&outcome).contains(expected), "{}", report(&outcome));
    }
}

#[test]
fn renames_reach_every_kind_of_name() {
    let options = (Options::new().rename("Order", "Purchase").rename("operations.bill", "charge"))
        .rename("channels.jobs", "chores")
        .rename("main", "primary")
        .rename("total", "sum");
    let code = code(compile_text(Path::new("api.yaml"), SHOP_V3, &options));
    for item in ["struct Purchase", "fn charge", "mod chores", "mod primary", "pub sum :"] {
        assert!(code.contains(item), "{item}");
    }
}

#[test]
fn a_long_line_is_clipped_and_its_column_counts_characters() {
    let padding = "é".repeat(5000);
    let text = format!(r#"{{"asyncapi":"3.0.0","x-a":"{padding}","chanels":1,"x-b":"{padding}"}}"#);
    let outcome = run(&text);
    assert_eq!(outcome.diagnostics()[0].place.to_string(), "api.yaml:1:5030");
    assert!(report(&outcome).len() < 1000);
}

#[test]
fn credentials_reach_neither_code_nor_diagnostics() {
    let outcome = run(r#"
asyncapi: 2.6.0
info: { description: "Connect to amqp://me:hunter2@broker.example." }
servers:
  a: { url: "amqp://me:hun/ter@hunter2@broker.example/shop", protocol: amqp, extra: 1 }
  b:
    url: "{user}:{password}@broker.example?token={token}"
    protocol: mqtt
    variables: { password: { default: hunter2 }, token: { default: hunter2 } }
  c: { url: "{url}", protocol: nats, variables: { url: { default: "nats://hunter2@c.example" } } }
  d: { url: "me:hunter2 with spaces@broker.example", protocol: amqp }
components:
  messages:
    m: { $ref: "https://me:hunter2@specs.example/m.yaml" }
"#);
    assert!(!report(&outcome).contains("hunter2"), "{}", report(&outcome));
    let code = code(outcome);
    assert!(!code.contains("hunter2"));
    assert!(code.contains("\"amqp://broker.example/shop\""));
}
