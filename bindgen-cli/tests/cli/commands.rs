//! `generate`, `check` and `inspect`, and what all commands have in common.

use std::fs;
use std::process::Stdio;

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::{API, ORDER, program, ran, workspace};

pub(crate) fn folder_with(api: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("api.yaml"), api).unwrap();
    fs::write(folder.path().join("order.yaml"), ORDER).unwrap();
    folder
}

#[test]
fn every_command_reports_the_same_way() {
    let folder = folder_with(&format!("{API}chanels: {{}}\n"));
    for command in ["generate", "check", "inspect", "diagram", "export --format rabbitmq"] {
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

    let table = ran(&mut program(workspace(), "inspect examples/orders.yaml")).stdout;
    let row = table.lines().find(|row| row.starts_with("billOrder ")).unwrap();
    assert!(row.contains(" bill_order ") && row.contains("`billing`"), "{table}");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = folder_with(API);
    for arguments in ["generate api.yaml", "diagram api.yaml", "completions bash", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let result = ran(program(folder.path(), arguments).stdout(Stdio::from(writer)));
        assert_eq!((result.status, result.stderr.as_str()), (Some(0), ""), "{arguments}");
    }
}

#[test]
fn check_finds_a_stale_file_and_leaves_it() {
    let folder = folder_with(API);
    let generate = |flags| ran(&mut program(folder.path(), &format!("generate api.yaml {flags}")));
    assert_eq!(generate("--check").status, Some(2));
    assert!(generate("--out api.rs --check").stderr.contains("api.rs is missing"));
    generate("--out api.rs");
    let file = folder.path().join("api.rs");
    let with_carriage_returns = fs::read_to_string(&file).unwrap().replace('\n', "\r\n");
    fs::write(&file, &with_carriage_returns).unwrap();
    assert_eq!(generate("--out api.rs --check").status, Some(0));
    fs::write(folder.path().join("order.yaml"), ORDER.replace("id:", "key:")).unwrap();
    assert_eq!(generate("--out api.rs --check").status, Some(1));
    assert_eq!(fs::read_to_string(&file).unwrap(), with_carriage_returns);
}

#[test]
fn check_reports_in_json() {
    let folder = folder_with(&format!("{API}chanels: {{}}\n"));
    for (flags, status, severity) in [("", 0, "warning"), ("--deny-warnings", 1, "error")] {
        let result =
            ran(&mut program(folder.path(), &format!("check api.yaml --format json {flags}")));
        assert_eq!((result.status, result.stderr.as_str()), (Some(status), ""));
        let report: Json = serde_json::from_str(&result.stdout).unwrap();
        assert_eq!(report["errors"], status);
        let fields = ["severity", "code", "file", "line", "column"];
        assert_eq!(
            json!(fields.map(|key| &report["diagnostics"][0][key])),
            json!([severity, "unknown-field", "api.yaml", 9, 1])
        );
    }
}

#[test]
fn every_command_has_examples_and_completions() {
    let stdout = |arguments: &str| ran(&mut program(workspace(), arguments)).stdout;
    assert_eq!(stdout("--version"), concat!("asyncapi-bindgen ", env!("CARGO_PKG_VERSION"), "\n"));
    let completions = stdout("completions fish");
    for command in ["generate", "check", "inspect", "new", "export", "diagram", "completions"] {
        let help = stdout(&format!("{command} --help"));
        let (_, examples) = help.split_once("Examples:").expect(command);
        assert!(examples.contains(&format!("asyncapi-bindgen {command} ")));
        assert!(completions.contains(&format!("-a \"{command}\"")), "{command}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn colour_is_only_for_a_terminal() {
    let folder = folder_with(&format!("{API}chanels: {{}}\n"));
    let on_terminal = |no_color: &str| {
        let call = format!("'{}' check api.yaml", env!("CARGO_BIN_EXE_asyncapi-bindgen"));
        let mut script = std::process::Command::new("script");
        script.current_dir(folder.path()).args(["--quiet", "--command", &call, "/dev/null"]);
        ran(script.env("TERM", "xterm").env("NO_COLOR", no_color)).stdout
    };
    let piped = ran(program(folder.path(), "check api.yaml").env("TERM", "xterm")).stderr;
    for (report, is_coloured) in
        [(on_terminal(""), true), (on_terminal("1"), false), (piped, false)]
    {
        assert!(report.contains("unknown-field"));
        assert_eq!(report.contains('\u{1b}'), is_coloured, "{report}");
    }
}
