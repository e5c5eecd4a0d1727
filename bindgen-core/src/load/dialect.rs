//! YAML that the tools around AsyncAPI accept and our parser, which follows YAML 1.1, does not.

use super::span;
use crate::diagnostics::{Code, Problem, Severity};

/// `text` rewritten for a second attempt, with a warning if that lost anything.
pub(super) fn rewritten(text: &str, file: u32) -> (String, Option<Problem>) {
    let mut rewritten = String::with_capacity(text.len());
    let mut starts_block = false;
    for line in text.split_inclusive('\n') {
        rewritten.push_str(&with_joined_surrogates(&without_idle_tabs(line, starts_block)));
        if let Some(last) = line.split_whitespace().next_back() {
            starts_block = matches!(last, "|" | "|-" | "|+" | ">" | ">-" | ">+");
        }
    }
    // Text that went through the wrong code page is full of these.
    let garbled = |c: char| matches!(c, '\u{7F}'..='\u{9F}' | '\u{2028}' | '\u{2029}');
    let warning = rewritten.find(garbled).map(|at| {
        let message = "control characters such as this one are read as U+FFFD";
        let mut problem = Problem::error(Code::Encoding, span(file, at..at + 3), message);
        problem.help("remove them; they may be left from text that was saved in a wrong encoding");
        Problem { severity: Severity::Warning, ..problem }
    });
    (rewritten.replace(garbled, "\u{FFFD}"), warning)
}

/// Tabs that indent nothing: on a blank line, before a comment or a closing bracket, after a
/// list's dash, or after the spaces on the first line of a block of text.
fn without_idle_tabs(line: &str, starts_block: bool) -> String {
    let content = line.trim_start_matches([' ', '\t']);
    let indent = &line[..line.len() - content.len()];
    let leads_text = starts_block && indent.starts_with(' ');
    if leads_text || content.is_empty() || content.starts_with(['\n', '#']) {
        return indent.replace('\t', "") + content;
    }
    if content.starts_with(['}', ']']) {
        return indent.replace('\t', " ") + content;
    }
    match content.strip_prefix("-\t") {
        Some(item) => format!("{indent}- {}", item.trim_start_matches('\t')),
        None => line.to_owned(),
    }
}

/// Java and JavaScript escape an emoji as two halves, `\uD83D\uDE80`.
fn with_joined_surrogates(line: &str) -> String {
    let half = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let mut joined = String::with_capacity(line.len());
    let mut rest = line;
    while let Some(at) = rest.find("\\u") {
        joined.push_str(&rest[..at]);
        rest = &rest[at..];
        let pair = half(rest).and_then(|high| Some([high, half(rest.get(6..)?)?]));
        match pair.and_then(|pair| char::decode_utf16(pair).next()?.ok()) {
            Some(c) if c.len_utf16() == 2 => {
                joined.push_str(&format!("\\U{:08X}", u32::from(c)));
                rest = &rest[12..];
            }
            _ => {
                joined.push_str("\\u");
                rest = &rest[2..];
            }
        }
    }
    joined + rest
}
