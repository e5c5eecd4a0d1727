//! What the macro adds to a user's builds.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::generator::generate;
use crate::measure::{alternating, output, usage};
use crate::table::{Goal, line};
use crate::{Result, documents, repository, scratch};

const BY_HAND: &str = r#"
serde = { version = "1", features = ["derive"] }
serde_json = "1"
tokio = { version = "1", features = ["macros", "rt-multi-thread", "sync"] }
"#;

fn with_bindgen() -> String {
    let runtime = repository().join("bindgen-runtime");
    format!(
        r#"
asyncapi-bindgen = {{ path = {runtime:?} }}
tokio = {{ version = "1", features = ["macros", "rt-multi-thread"] }}
"#
    )
}

/// A user's package, with Cargo's default profiles and this repository's versions of crates.
/// Cargo compiles a published dependency without incremental state, so ours are compiled so too.
struct Package {
    folder: PathBuf,
    target: PathBuf,
}

impl Package {
    fn new(name: &str, target: &str, dependencies: &str, main: &str) -> Result<Self> {
        let package = Self { folder: scratch(name)?, target: scratch(target)? };
        fs::create_dir_all(package.folder.join("src"))?;
        let manifest = format!(
            "[package]\nname = \"{name}\"\nedition = \"2024\"\n[workspace]\n\
             [profile.dev.package.\"*\"]\nincremental = false\n\
             [dependencies]{dependencies}"
        );
        fs::write(package.folder.join("Cargo.toml"), manifest)?;
        fs::copy(repository().join("Cargo.lock"), package.folder.join("Cargo.lock"))?;
        fs::write(package.folder.join("src/main.rs"), main)?;
        Ok(package)
    }

    fn cargo(&self, verb: &str) -> Command {
        let mut cargo = Command::new("cargo");
        cargo.args([verb, "--offline", "--target-dir"]).arg(&self.target).current_dir(&self.folder);
        cargo
    }

    fn seconds_to(&self, verb: &str) -> Result<[f64; 2]> {
        usage(&self.cargo(verb)).map(|usage| [usage.wall_seconds, usage.cpu_seconds])
    }

    fn build_cold(&self) -> Result<[f64; 2]> {
        if self.target.exists() {
            fs::remove_dir_all(&self.target)?;
        }
        self.seconds_to("build")
    }

    /// Adds a line to the end of `main`, and checks the package.
    fn edit_and_check(&self) -> Result<[f64; 2]> {
        let path = self.folder.join("src/main.rs");
        let main = fs::read_to_string(&path)?;
        let open = main.strip_suffix("}\n").ok_or("`main` is not last")?;
        fs::write(path, format!("{open}    println!(\"{}\");\n}}\n", main.len()))?;
        self.seconds_to("check")
    }
}

pub fn cold() -> Result {
    fs::create_dir_all(scratch("examples")?)?;
    fs::copy(repository().join("examples/orders.yaml"), scratch("examples/orders.yaml")?)?;
    let main = include_str!("../examples/with_macro.rs");
    let ours = Package::new("with-macro", "with-macro/target", &with_bindgen(), main)?;
    let main = include_str!("../examples/by_hand.rs");
    let theirs = Package::new("by-hand", "by-hand/target", BY_HAND, main)?;

    let [time, cpu] = alternating(3, || ours.build_cold(), || theirs.build_cold())?;
    assert_eq!(output(&mut ours.cargo("run"))?.0, output(&mut theirs.cargo("run"))?.0);
    line("Cold debug build beside a program by hand: time", "s", time, Goal::AtMost(2.0));
    line("Cold debug build beside a program by hand: CPU", "s", cpu, Goal::None);
    Ok(())
}

pub fn check() -> Result {
    let package = |name, api: &str| {
        let main = format!(
            "{api}\n\nfn main() {{\n    println!(\"{{}}\", api::channels::events0::ADDRESS);\n}}\n"
        );
        Package::new(name, "check-target", &with_bindgen(), &main)
    };
    let ours =
        package("expanded", r#"mod api { asyncapi_bindgen::asyncapi_bindings!("api.yaml"); }"#)?;
    let theirs = package("generated", "mod api;")?;
    let document = ours.folder.join("api.yaml");
    documents::write(&document, 100, false)?;
    output(generate(&document)?.arg("--out").arg(theirs.folder.join("src/api.rs")))?;
    for package in [&ours, &theirs] {
        package.seconds_to("check")?;
    }

    let [time, cpu] = alternating(9, || ours.edit_and_check(), || theirs.edit_and_check())?;
    line("`cargo check` beside generated code: time", "s", time, Goal::AtMost(1.25));
    line("`cargo check` beside generated code: CPU", "s", cpu, Goal::None);
    Ok(())
}
