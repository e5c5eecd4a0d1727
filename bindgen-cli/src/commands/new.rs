//! `new`

use std::path::{Path, PathBuf};

use asyncapi_bindgen_core::compile;
use clap::{Args, ValueHint};

use super::generate::check_fresh;
use crate::client_crate::{self, Copies, Runtime, folder, package_name};
use crate::failure::Failure;
use crate::input::{self, Settings};
use crate::output;

const EXAMPLES: &str = "\
Examples:
  asyncapi-bindgen new orders-client --document orders.yaml
  asyncapi-bindgen new orders-client --document orders.yaml --runtime-path ../asyncapi-bindgen
  asyncapi-bindgen new orders-client --document orders.yaml --check

Run it again to regenerate. It replaces only files that it wrote and nobody has edited.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct New {
    /// The crate's folder
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: PathBuf,
    /// The AsyncAPI document, in YAML or JSON
    #[arg(long, value_name = "DOC", value_hint = ValueHint::FilePath)]
    document: PathBuf,
    /// The package's name [default: the folder's]
    #[arg(long)]
    name: Option<String>,
    /// Depend on this checkout of asyncapi-bindgen [default: where this program came from]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::DirPath)]
    runtime_path: Option<PathBuf>,
    /// Write nothing, and fail if the generated source or the document's copy is out of date
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    settings: Settings,
}

impl New {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let home = folder::absolute(&self.folder)?;
        let name = package_name(self.name.as_deref(), &home)?;
        let outcome = compile(Path::new(""), &self.document, &self.settings.options());
        let read = outcome.files().to_vec();
        let bindings = input::reported(outcome)?;
        let copies = Copies::plan(&home, &self.document, &read, &self.settings)?;
        let mut files = client_crate::generated(&bindings)?;
        files.extend(copies.files()?);
        if self.check {
            let checks =
                files.iter().map(|file| check_fresh(&self.folder.join(&file.path), &file.content));
            return checks.fold(Ok(()), Result::and);
        }

        let runtime = match &self.runtime_path {
            Some(checkout) => Runtime::in_checkout(checkout, &home)?,
            None => Runtime::of_this_program()?,
        };
        let (scaffold, gap) = client_crate::scaffold(&bindings, &name, &home, &runtime, &copies)?;
        self.settings.warn(gap)?;
        files.extend(scaffold);
        for kept in folder::write(&self.folder, &files)? {
            output::note(&format!(
                "Kept your edits to {}\n",
                self.folder.join(&kept.path).display()
            ));
        }
        self.settings.warn(copies.verify(&home, &bindings))?;
        let place = self.folder.display();
        output::note(&format!("Wrote `{name}` to {place}, with the runtime from {runtime}\n"));
        Ok(())
    }
}
