//! Crates outside the workspace, built by Cargo. They share one target folder, and so one build
//! of their dependencies.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{API, ORDER, Ran, program, ran, workspace};

const BY_MACRO: &str = r#"pub mod api { asyncapi_bindgen::asyncapi_bindings!("api.yaml"); }"#;
const BY_BUILD_SCRIPT: &str = r#"pub mod api { asyncapi_bindgen::include_bindings!("api"); }"#;
const GENERATE: &str = r#"asyncapi_bindgen_build::generate("api.yaml")?;"#;

pub(crate) struct UserCrate(pub(crate) PathBuf);

pub(crate) fn scratch() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("user crates")
}

impl UserCrate {
    fn new(name: &str, edition: &str, library: &str) -> Self {
        let workspace = workspace();
        let this = Self(scratch().join(name));
        if this.0.exists() {
            fs::remove_dir_all(&this.0).unwrap();
        }
        let [runtime, build] = ["bindgen-runtime", "bindgen-build"].map(|one| workspace.join(one));
        let manifest = format!(
            "[workspace]\n[package]\nname = {name:?}\nedition = {edition:?}\n\
             [dependencies]\nasyncapi-bindgen.path = {runtime:?}\n\
             [build-dependencies]\nasyncapi-bindgen-build.path = {build:?}\n\
             [profile.dev]\ndebug = false\n"
        );
        this.write("Cargo.toml", &manifest);
        fs::copy(workspace.join("Cargo.lock"), this.0.join("Cargo.lock")).unwrap();
        this.write("src/lib.rs", library);
        this.write("api.yaml", API);
        this.write("order.yaml", ORDER);
        this.build_script("");
        this
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn build_script(&self, body: &str) {
        let main = "fn main() -> Result<(), asyncapi_bindgen_build::Error>";
        self.write("build.rs", &format!("{main} {{ {body} Ok(()) }}"));
    }

    pub(crate) fn cargo(&self, command: &str) -> Ran {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(&self.0).args(["--offline", "--color=never"]).args(command.split(' '));
        // Flags meant for the workspace would turn the warnings under test into errors.
        cargo.env_remove("RUSTFLAGS").env_remove("CARGO_ENCODED_RUSTFLAGS");
        ran(cargo
            .env("CARGO_TARGET_DIR", scratch().join("target"))
            .env("RUSTDOCFLAGS", "-Dwarnings"))
    }

    #[track_caller]
    pub(crate) fn passes(&self, command: &str) -> String {
        let result = self.cargo(command);
        assert_eq!(result.status, Some(0), "{}", result.stderr);
        result.stderr
    }

    #[track_caller]
    fn fails_with(&self, expected: &str) -> String {
        let result = self.cargo("check");
        assert!(result.status != Some(0) && result.stderr.contains(expected), "{}", result.stderr);
        result.stderr
    }

    /// Every line that the program reports must be in Cargo's output too.
    #[track_caller]
    fn assert_reports_like_the_program(&self, output: &str) {
        let report = ran(&mut program(&self.0, "check api.yaml")).stderr;
        assert!(!report.is_empty());
        for line in report.lines() {
            let line = line.split_once("]: ").map_or(line, |(_, message)| message).trim();
            assert!(output.contains(line), "no {line:?} in:\n{output}");
        }
    }

    /// The library must use the field `id` of `Order`.
    fn assert_follows_edits(&self) {
        assert!(!self.passes("check").contains("api.yaml"));
        let name = self.0.file_name().unwrap().to_str().unwrap();
        assert!(self.passes("check --verbose").contains(&format!("Fresh {name}")));
        self.write("order.yaml", &ORDER.replace("id:", "key:"));
        self.fails_with("no field `id`");
        self.write("order.yaml", "properties:\n\tid: {}\n");
        self.assert_reports_like_the_program(&self.fails_with("order.yaml:2:1"));
        fs::remove_file(self.0.join("order.yaml")).unwrap();
        self.fails_with("unreadable-file");
        self.write("order.yaml", ORDER);
        self.passes("check");
        self.write("api.yaml", &format!("{API}chanels: {{}}\n"));
        self.assert_reports_like_the_program(&self.passes("check"));
    }
}

fn using_id(bindings: &str) -> String {
    format!("{bindings} pub fn id(order: api::schemas::Order) -> Option<String> {{ order.id }}")
}

#[test]
fn the_macro_follows_edits_and_reports_problems() {
    UserCrate::new("macro-edits", "2024", &using_id(BY_MACRO)).assert_follows_edits();
}

#[test]
fn the_build_script_follows_edits_and_reports_problems() {
    let user = UserCrate::new("build-edits", "2024", &using_id(BY_BUILD_SCRIPT));
    user.build_script(GENERATE);
    user.assert_follows_edits();
}

#[test]
fn the_macro_takes_options() {
    let library = r#"
        pub use asyncapi_bindgen as runtime;
        pub mod api {
            asyncapi_bindgen::asyncapi_bindings!(
                "api.yaml",
                map = { "https://specs.example/" = "." },
                rename = { "order" = "Purchase" },
                allow = ["unknown-field"],
                deny_warnings,
                validate = false,
                derive = [PartialOrd],
                format_type = { "order-id" = u64 },
                runtime_path = crate::runtime,
            );
        }
        pub mod types {
            asyncapi_bindgen::asyncapi_bindings!(
                "api.yaml",
                map = { "https://specs.example/" = "." },
                allow = ["unknown-field"],
                schema_type = { "order" = Vec<u8> },
                types_only
            );
        }
        pub fn id(order: api::schemas::Purchase) -> Option<u64> { order.id }
        pub fn bytes(message: types::messages::Placed) -> Vec<u8> { message.payload }
    "#;
    let user = UserCrate::new("macro-options", "2024", &library.replace("[PartialOrd]", "[]"));
    let remote = API.replace("order.yaml", "'https://specs.example/order.yaml'");
    user.write("api.yaml", &format!("{remote}chanels: {{}}\n"));
    assert!(!user.passes("check").contains("api.yaml"));
    user.write("src/lib.rs", &library.replace("PartialOrd", "NoSuchDerive"));
    user.fails_with("NoSuchDerive");
    user.write("src/lib.rs", &library.replace("types_only", "type_only"));
    user.fails_with("unknown option `type_only`");
}

#[test]
fn two_documents_with_one_stem_live_in_one_crate() {
    let second = r#"pub mod v2 { asyncapi_bindgen::include_bindings!("v2"); }
        const _: [&str; 2] = [api::channels::orders::ADDRESS, v2::channels::newer::ADDRESS];"#;
    let user = UserCrate::new("two-documents", "2024", &format!("{BY_BUILD_SCRIPT} {second}"));
    user.write("v2/api.yaml", "asyncapi: 2.6.0\nchannels: { newer: {} }\n");
    let builder = r#"asyncapi_bindgen_build::Builder::new("v2/api.yaml")"#;
    user.build_script(&format!("{GENERATE} {builder}.generate()?;"));
    user.fails_with("already called `api`");
    user.build_script(&format!("{GENERATE} {builder}.name(\"v2\").generate()?;"));
    user.passes("check");
}

fn rust_examples_under(folder: &Path) -> usize {
    let count = |path: PathBuf| match fs::read_to_string(&path) {
        Ok(page) => page.matches("rust-example-rendered").count(),
        Err(_) => rust_examples_under(&path),
    };
    fs::read_dir(folder).unwrap().map(|entry| count(entry.unwrap().path())).sum()
}

#[test]
fn hostile_names_and_text_raise_no_lint_and_no_doctest() {
    let library = r#"//! Bindings, public and private, from tokens and from source.
        #![warn(missing_docs, unreachable_pub, unused_qualifications, rust_2018_idioms)]
        /// By the macro.
        pub mod expanded { asyncapi_bindgen::asyncapi_bindings!("api.yaml", allow = ["name-collision"]); }
        /// By the program.
        pub mod included { include!("api.rs"); }
        mod unused { include!("api.rs"); }
    "#;
    for edition in ["2021", "2024"] {
        let name = format!("hostile{edition}");
        let user = UserCrate::new(&name, edition, library);
        user.write("api.yaml", include_str!("hostile.yaml"));
        let generated = ran(&mut program(&user.0, "generate api.yaml --out src/api.rs"));
        assert_eq!(generated.status, Some(0), "{}", generated.stderr);
        user.passes("clippy --no-deps -- -Dwarnings");
        user.passes("doc --no-deps");
        assert_eq!(rust_examples_under(&scratch().join("target/doc").join(name)), 0);
    }
}
