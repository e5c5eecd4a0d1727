//! Writing results and notes, without a panic when the reader has gone.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::{env, fs};

use clap::builder::styling::{AnsiColor, Style};

use crate::failure::Failure;

/// Writes a result to standard output. A closed pipe means that the reader has seen enough.
pub(crate) fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::io("write standard output", &error))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error, where a failure has nowhere to be reported.
pub(crate) fn note(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Shows a problem that has no place in the document. `label` is `error`, or a warning's.
pub(crate) fn problem(label: &str, message: &str, help: &str) {
    let help =
        if help.is_empty() { String::new() } else { format!("\n = help: {}", visible(help)) };
    report(&format!("{label}: {}{help}", visible(message)));
}

/// Shows a problem whose text starts with its severity and a colon.
pub(crate) fn report(text: &str) {
    let (label, rest) = text.split_at(text.find(':').unwrap_or(0));
    let style = match label {
        _ if !is_coloured() => Style::new(),
        _ if label.starts_with("error") => AnsiColor::Red.on_default().bold(),
        _ => AnsiColor::Yellow.on_default().bold(),
    };
    note(&format!("{style}{label}{style:#}{rest}\n\n"));
}

fn is_coloured() -> bool {
    io::stderr().is_terminal()
        && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_some_and(|terminal| terminal != "dumb")
}

/// Keeps a document's text from steering the terminal or starting a line of its own.
pub(crate) fn visible(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.replace(steers, "\u{FFFD}")
}

/// Writes a file and its folder. A file that already has this content keeps its time stamp.
pub(crate) fn save(file: &Path, content: &[u8]) -> Result<(), Failure> {
    if file.is_file() && fs::read(file).is_ok_and(|old| old == content) {
        return Ok(());
    }
    let made = file.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::write(file, content))
        .map_err(|error| Failure::io(format_args!("write {}", file.display()), &error))
}

/// What a file holds; `None` if there is none.
pub(crate) fn existing(file: &Path) -> Result<Option<Vec<u8>>, Failure> {
    // Opening a pipe would wait for a writer, so look first.
    let content = fs::metadata(file).and_then(|metadata| {
        if metadata.is_file() { fs::read(file) } else { Err(io::Error::other("it is not a file")) }
    });
    match content {
        Ok(content) => Ok(Some(content)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Failure::io(format_args!("read {}", file.display()), &error)),
    }
}

/// A file's content without the carriage returns that git may add when it checks one out.
pub(crate) fn essence(content: &[u8]) -> impl Iterator<Item = u8> {
    content.iter().copied().filter(|byte| *byte != b'\r')
}
