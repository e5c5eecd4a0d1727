//! Why no bindings were written.

use std::path::PathBuf;
use std::{fmt, io};

use asyncapi_bindgen_core::Diagnostic;

/// No bindings were written.
///
/// Its `Debug` form is its message, since that is what `?` in `main` and `unwrap` print.
pub struct Error(Cause);

pub(crate) enum Cause {
    Document(Vec<Diagnostic>),
    NoOutDir,
    NameTaken { name: String, first: PathBuf },
    Write(PathBuf, io::Error),
}

impl Error {
    /// The document's errors and warnings; none if the fault lies elsewhere.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        match &self.0 {
            Cause::Document(diagnostics) => diagnostics,
            _ => &[],
        }
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self(cause)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Document(diagnostics) => {
                f.write_str("the AsyncAPI document has errors")?;
                diagnostics.iter().try_for_each(|diagnostic| write!(f, "\n\n{diagnostic}"))
            }
            Cause::NoOutDir => f.write_str(
                "OUT_DIR is not set: call this from build.rs, or use `Builder::out_dir`",
            ),
            Cause::NameTaken { name, first } => write!(
                f,
                "the bindings for {} are already called `{name}`: give these another name with \
                 `Builder::name`, and the same to `include_bindings!`",
                first.display()
            ),
            Cause::Write(file, error) => write!(f, "cannot write {}: {error}", file.display()),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
