//! `generate`, `check` and `inspect`.

use std::fs;
use std::process::Stdio;

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::{API, ORDER, program, ran};

fn folder_with(api: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("api.yaml"), api).unwrap();
    fs::write(folder.path().join("order.yaml"), ORDER).unwrap();
    folder
}

#[test]
fn every_command_reports_the_same_way() {
    let folder = folder_with(&format!("{API}chanels: {{}}\n"));
    for command in ["generate", "check", "inspect"] {
        for (arguments, status, expected) in [
            ("api.yaml", 0, "warning[unknown-field]"),
            ("api.yaml --deny-warnings", 1, "--> api.yaml:9:1"),
            ("absent.yaml", 1, "--> absent.yaml:1:1"),
            ("api.yaml --allow unknown", 2, "invalid-option"),
            ("api.yaml --map no-folder", 2, "with `=` between"),
            ("", 2, "<DOC>"),
        ] {
            let result = ran(&mut program(folder.path(), &format!("{command} {arguments}")));
            assert_eq!(result.status, Some(status), "{command} {arguments}");
            assert!(result.stderr.contains(expected), "{}", result.stderr);
            assert_eq!(result.stdout.is_empty(), status != 0 || command == "check");
        }
    }
}

#[test]
fn generate_writes_a_file_only_when_it_succeeds() {
    let folder = folder_with(API);
    let printed = ran(&mut program(folder.path(), "generate api.yaml")).stdout;
    assert!(printed.contains("pub const ADDRESS: &str = \"orders.placed\";\n"), "{printed}");
    let save = || ran(&mut program(folder.path(), "generate api.yaml --out src/api.rs")).status;
    assert_eq!(save(), Some(0));
    fs::write(folder.path().join("order.yaml"), "[").unwrap();
    assert_eq!(save(), Some(1));
    assert_eq!(fs::read_to_string(folder.path().join("src/api.rs")).unwrap(), printed);
}

#[test]
fn each_flag_changes_the_code() {
    let folder = folder_with(API);
    let generate = |flags: &str| {
        let result = ran(&mut program(folder.path(), &format!("generate api.yaml {flags}")));
        assert_eq!(result.status, Some(0), "{}", result.stderr);
        result.stdout
    };
    let plain = generate("");
    for (flags, marker) in [
        ("--rename bill=charge", "fn charge"),
        ("--derive my::Trait", "my::Trait"),
        ("--schema-type order=my::Order", "my::Order"),
        ("--format-type order-id=my::Id", "my::Id"),
        ("--runtime-path my::runtime", "my::runtime"),
        ("--types-only", "pub struct App"),
    ] {
        assert_ne!(generate(flags).contains(marker), plain.contains(marker), "{flags}");
    }
    assert_ne!(generate("--validate"), plain);
    let remote = API.replace("order.yaml", "'https://specs.example/order.yaml'");
    fs::write(folder.path().join("api.yaml"), remote).unwrap();
    assert_eq!(generate("--map https://specs.example=."), plain);
}

#[test]
fn inspect_lists_operations() {
    let folder = folder_with(API);
    let printed = ran(&mut program(folder.path(), "inspect api.yaml --json")).stdout;
    let operation = &serde_json::from_str::<Json>(&printed).unwrap()["operations"][0];
    assert_eq!(
        json!(["id", "action", "address", "messages"].map(|key| &operation[key])),
        json!(["bill", "receive", "orders.placed", ["Placed"]])
    );
    let table = ran(&mut program(folder.path(), "inspect api.yaml")).stdout;
    assert!(table.lines().any(|row| row.starts_with("bill") && row.contains("orders.placed")));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = folder_with(API);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let result = ran(program(folder.path(), "generate api.yaml").stdout(Stdio::from(writer)));
    assert_eq!((result.status, result.stderr.as_str()), (Some(0), ""));
}
