//! Naming the cause of a syntax error, which parsers describe in their own terms.

use asyncapi_bindgen_model::document::Span;

use super::{limits, span};
use crate::diagnostics::{Code, Problem};

/// Looks like a space, or like nothing, but is ordinary text to YAML.
pub(super) fn is_false_space(c: char) -> bool {
    matches!(c, '\u{A0}' | '\u{2000}'..='\u{200B}' | '\u{202F}' | '\u{3000}' | '\u{FEFF}')
}

pub(super) fn false_space(place: Span, c: char) -> Problem {
    let name = match c {
        '\u{200B}' | '\u{FEFF}' => "a zero-width space",
        '\u{A0}' | '\u{202F}' => "a no-break space",
        _ => "a typographic space",
    };
    let message = format!("{name} (U+{:04X}) stands where a plain space belongs", u32::from(c));
    let mut problem = Problem::error(Code::InvisibleSpace, place, message);
    problem.help("replace it with a plain space; copying from a web page leaves these behind");
    problem
}

pub(super) fn too_deep(place: Span) -> Problem {
    let message = format!("nesting is deeper than the limit of {} levels", limits::NESTING);
    let mut problem = Problem::error(Code::LimitExceeded, place, message);
    problem.help("move inner parts to `components`; an alias must not stand inside its own anchor");
    problem
}

pub(super) fn too_large(place: Span) -> Problem {
    let message = "with its aliases expanded, the input is past the limit on its size";
    let mut problem = Problem::error(Code::LimitExceeded, place, message);
    problem.help("use `$ref` in place of aliases, since it copies nothing, or split the document");
    problem
}

/// The problem for a parser's `complaint` at byte `at`.
pub(super) fn syntax_error(
    text: &str,
    file: u32,
    at: usize,
    language: &str,
    complaint: &str,
) -> Problem {
    let character = |at: usize| span(file, at..text.ceil_char_boundary(at + 1));
    let at = text.floor_char_boundary(at);
    if complaint.starts_with("repetition limit") {
        return too_large(character(at));
    }
    if complaint.starts_with("recursion limit") {
        return too_deep(character(at));
    }
    let line_start = text[..at].rfind('\n').map_or(0, |at| at + 1);
    let line_end = text[at..].find('\n').map_or(text.len(), |length| at + length);
    let line = &text[line_start..line_end];
    // A false space often derails the parser only on the next line.
    let previous_start = text[..line_start.saturating_sub(1)].rfind('\n').map_or(0, |at| at + 1);
    let nearby = &text[previous_start..line_end];
    let separates = |offset: usize| {
        let before = nearby[..offset].trim_end_matches(' ');
        before.is_empty() || before.ends_with(['\n', ':', '-', ',', '[', '{', '"', '\''])
    };
    let mut spaces = nearby.char_indices().filter(|(_, c)| is_false_space(*c));
    if let Some((offset, c)) = spaces.find(|(offset, _)| separates(*offset)) {
        return false_space(character(previous_start + offset), c);
    }

    let indent = &line[..line.len() - line.trim_start().len()];
    let control = || text.find(|c: char| c.is_control() && !matches!(c, '\n' | '\t' | '\u{85}'));
    let fence = text.starts_with("```").then_some(0).or_else(|| Some(text.find("\n```")? + 1));
    let (at, message, help) = if complaint.starts_with("control characters") {
        let help = "remove it; if it is part of a garbled letter, save the file again as UTF-8";
        (control().unwrap_or(at), "YAML does not allow this control character".to_owned(), help)
    } else if let Some(quote) = unclosed_quote(text, complaint) {
        (
            quote,
            "this quote is never closed".to_owned(),
            "close it, or check that the file is whole",
        )
    } else if let Some(at) = fence {
        let help = "keep only what stands between the two lines of backticks";
        (at, "this is a Markdown code fence, not part of a document".to_owned(), help)
    } else if let Some(tab) = indent.find('\t').filter(|_| language == "YAML") {
        let message = "this line is indented with a tab, which YAML forbids";
        (line_start + tab, message.to_owned(), "indent with spaces")
    } else if let Some(star) = text[line_start..line_end.min(text.ceil_char_boundary(at + 1))]
        .rfind('*')
        .filter(|_| complaint.contains("an alias"))
    {
        let message = "an unquoted `*` starts an alias in YAML";
        (line_start + star, message.to_owned(), "put the value in quotes: '*'")
    } else {
        let cause = complaint.split(" at line ").next().unwrap_or(complaint);
        (at, format!("invalid {language}: {cause}"), advice(line, &text[at..line_end], complaint))
    };
    let mut problem = Problem::error(Code::Syntax, character(at), message);
    problem.help(help);
    problem
}

/// The parser stops at the end of the file, and gives the opening quote only in its message.
fn unclosed_quote(text: &str, complaint: &str) -> Option<usize> {
    let (cause, place) = complaint.split_once("while scanning a quoted scalar at line ")?;
    let (line, column) = place.split_once(" column ").filter(|_| cause.contains("unexpected"))?;
    let (line, column) = (line.parse::<usize>().ok()?, column.parse::<usize>().ok()?);
    let start = text.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum::<usize>();
    text[start..].char_indices().nth(column.checked_sub(1)?).map(|(offset, _)| start + offset)
}

fn advice(line: &str, rest: &str, complaint: &str) -> &'static str {
    if ["<<<<<<<", "=======", ">>>>>>>"].iter().any(|marker| line.starts_with(marker)) {
        "resolve the merge conflict"
    } else if line.contains(['“', '”', '‘', '’']) {
        "replace typographic quotes with plain ones"
    } else if complaint.contains("unknown anchor") {
        "define the anchor with `&` before its alias, or put the value in quotes if `*` is text"
    } else if rest.starts_with(['@', '`', '%']) {
        "put a value that starts with this character in quotes"
    } else if complaint.contains("mapping values are not allowed") {
        "put a value that holds `: ` in quotes, or correct this line's indentation"
    } else if complaint.contains("escape") {
        "double the backslash, or use single quotes in YAML"
    } else if complaint.contains("EOF") || complaint.contains("end of stream") {
        "close the open quote or bracket; the file may have been cut short"
    } else {
        "check the indentation, quotes, commas and brackets here and on the line before"
    }
}
