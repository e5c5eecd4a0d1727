//! Writing results and notes, without a panic when the reader has gone.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::failure::Failure;

/// Writes a result to standard output. A closed pipe means that the reader has seen enough.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Write("standard output".to_owned(), error))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error, where a failure has nowhere to be reported.
pub(crate) fn note(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Writes a file and its folder. A file that already has this text keeps its time stamp.
pub(crate) fn save(file: &Path, text: &str) -> Result<(), Failure> {
    if file.is_file() && fs::read(file).is_ok_and(|old| old == text.as_bytes()) {
        return Ok(());
    }
    let made = file.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::write(file, text))
        .map_err(|error| Failure::Write(file.display().to_string(), error))
}
