//! Generates bindings for an AsyncAPI document from `build.rs`.
//!
//! ```no_run
//! # fn main() -> Result<(), asyncapi_bindgen_build::Error> {
//! asyncapi_bindgen_build::generate("orders.yaml")?;
//! # Ok(())
//! # }
//! ```
//!
//! The crate then has `mod api { asyncapi_bindgen::include_bindings!("orders"); }`.

mod error;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{env, fs};

use asyncapi_bindgen_core::compile;
pub use asyncapi_bindgen_core::{Diagnostic, Options, Place, Severity};
use error::Cause;
pub use error::Error;

/// Generates bindings with the default options, named by the stem of the document's file.
///
/// # Errors
/// As [`Builder::generate`].
pub fn generate(document: impl AsRef<Path>) -> Result<(), Error> {
    Builder::new(document).generate()
}

/// Generates bindings with options, or under another name.
///
/// ```no_run
/// use asyncapi_bindgen_build::{Builder, Options};
///
/// let options = Options::new().validate(true).allow("unknown-field");
/// Builder::new("v2/orders.yaml").name("orders_v2").options(options).generate()?;
/// # Ok::<(), asyncapi_bindgen_build::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use = "nothing is written until `generate` is called"]
pub struct Builder {
    document: PathBuf,
    name: Option<String>,
    out_dir: Option<PathBuf>,
    options: Options,
}

impl Builder {
    /// `document` starts from the folder of the crate's `Cargo.toml`.
    pub fn new(document: impl AsRef<Path>) -> Self {
        let document = document.as_ref().to_owned();
        Self { document, name: None, out_dir: None, options: Options::new() }
    }

    /// The name to give `include_bindings!`; by default the stem of the document's file.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Writes `NAME.rs` in this folder in place of Cargo's `OUT_DIR`.
    pub fn out_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out_dir = Some(folder.into());
        self
    }

    /// The same options as the macro takes.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Writes the bindings, and tells Cargo of the warnings and of the files to watch.
    ///
    /// # Errors
    /// The document has errors, this build script has already used the name for other bindings,
    /// or the file cannot be written.
    pub fn generate(self) -> Result<(), Error> {
        let base = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
        let outcome = compile(&base, &self.document, &self.options);
        // A line break in a path would start an instruction of its own.
        let watched = outcome.files().iter().chain(outcome.missing_files());
        for file in watched.filter_map(|file| file.to_str()).filter(|file| !file.contains('\n')) {
            println!("cargo::rerun-if-changed={file}");
        }
        let Some(bindings) = outcome.bindings() else {
            return Err(Cause::Document(outcome.diagnostics().to_vec()).into());
        };
        for warning in outcome.diagnostics() {
            for line in warning.without_severity().to_string().lines() {
                println!("cargo::warning={line}");
            }
        }
        self.write(&bindings.source())
    }

    fn write(self, source: &str) -> Result<(), Error> {
        /// The document behind each file that this build script has written.
        static WRITTEN: Mutex<BTreeMap<PathBuf, PathBuf>> = Mutex::new(BTreeMap::new());

        let folder = self.out_dir.or_else(|| env::var_os("OUT_DIR").map(PathBuf::from));
        let stem = || self.document.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = self.name.unwrap_or_else(stem);
        let file = folder.ok_or(Cause::NoOutDir)?.join(format!("{name}.rs"));

        let unchanged = fs::read(&file).is_ok_and(|old| old == source.as_bytes());
        let mut written = WRITTEN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(first) = written.get(&file).filter(|_| !unchanged) {
            return Err(Cause::NameTaken { name, first: first.clone() }.into());
        }
        if !unchanged {
            let made = file.parent().map_or(Ok(()), fs::create_dir_all);
            made.and_then(|()| fs::write(&file, source))
                .map_err(|error| Cause::Write(file.clone(), error))?;
        }
        written.insert(file, self.document);
        Ok(())
    }
}
