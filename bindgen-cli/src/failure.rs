//! How a command fails.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use crate::output;

pub(crate) enum Failure {
    /// There are errors, which have been shown.
    Reported,
    /// A flag has a value that cannot be used, which has been shown.
    Usage,
}

impl Failure {
    /// Shows an error.
    pub(crate) fn error(problem: impl Display, help: impl Display) -> Self {
        output::problem("error", &problem.to_string(), &help.to_string());
        Self::Reported
    }

    /// Shows an error in the call itself.
    pub(crate) fn usage(problem: impl Display, help: impl Display) -> Self {
        Self::error(problem, help);
        Self::Usage
    }

    /// Shows that `doing`, such as "write api.rs", failed.
    pub(crate) fn io(doing: impl Display, error: &io::Error) -> Self {
        Self::error(format_args!("cannot {doing}: {error}"), "")
    }

    pub(crate) fn status(self) -> ExitCode {
        match self {
            Self::Reported => ExitCode::FAILURE,
            Self::Usage => ExitCode::from(2),
        }
    }
}
