//! How a command fails.

use std::io;
use std::process::ExitCode;

use crate::output;

pub(crate) enum Failure {
    /// The document has errors, which have been shown.
    Document,
    /// A flag has a value that cannot be used, which has been shown.
    Usage,
    /// What could not be written, and why.
    Write(String, io::Error),
}

impl Failure {
    pub(crate) fn report(self) -> ExitCode {
        match self {
            Self::Document => ExitCode::FAILURE,
            Self::Usage => ExitCode::from(2),
            Self::Write(what, error) => {
                output::note(&format!("error: cannot write {what}: {error}\n"));
                ExitCode::FAILURE
            }
        }
    }
}
