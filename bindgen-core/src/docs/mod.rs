//! Foreign Markdown as doc comments that hold no doctest, no broken link and nothing to lint.
//!
//! The text is written out again in a small part of Markdown, so whatever is misread here comes
//! out as plain text.

mod inline;

use proc_macro2::TokenStream;
use quote::quote;

use crate::credentials;
pub(crate) use inline::code;

/// Outer `#[doc]` attributes for `markdown`; none if it is blank.
///
/// Give one item's whole text in one call, with blank lines between its paragraphs.
pub(crate) fn attributes(markdown: &str) -> TokenStream {
    let lines = lines(markdown).into_iter();
    let lines = lines.map(|line| if line.is_empty() { line } else { format!(" {line}") });
    quote!(#(#[doc = #lines])*)
}

/// Characters that reorder or hide text, which rustc and clippy refuse.
pub(crate) fn is_invisible(c: char) -> bool {
    matches!(c, '\u{AD}' | '\u{200B}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}')
}

fn lines(markdown: &str) -> Vec<String> {
    let mut text = markdown.replace("\r\n", "\n").replace('\r', "\n").replace('\t', "    ");
    text.retain(|c| c == '\n' || !(c.is_control() || is_invisible(c)));
    let text = credentials::mask(&text);
    let mut writer = Writer { has_table: text.lines().any(is_table_rule), ..Writer::default() };
    let mut lines = text.lines().peekable();
    while let Some(line) = lines.next() {
        let (indent, content) = (indent_of(line), line.trim());
        if let Some(fence) = opening_fence(content) {
            let closes = |line: &str| line.trim().starts_with(fence);
            let inside = lines.by_ref().take_while(|line| !closes(line));
            writer.code_block(inside.map(|line| &line[indent_of(line).min(indent)..]).collect());
        } else if indent >= 4 && !content.is_empty() && writer.is_between_blocks() {
            let mut inside = vec![&line[4..]];
            while let Some(line) = lines.next_if(|l| indent_of(l) >= 4 || l.trim().is_empty()) {
                inside.push(line.get(4..).unwrap_or(""));
            }
            writer.code_block(inside);
        } else {
            writer.line(indent, content);
        }
    }
    writer.end_block();
    writer.lines.pop();
    writer.lines
}

fn indent_of(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}

fn opening_fence(content: &str) -> Option<&str> {
    let mark = content.chars().next().filter(|c| matches!(c, '`' | '~'))?;
    let info = content.trim_start_matches(mark);
    let fence = &content[..content.len() - info.len()];
    (fence.len() >= 3 && !info.contains('`')).then_some(fence)
}

fn is_table_rule(line: &str) -> bool {
    line.contains('|') && line.contains('-') && line.chars().all(|c| "|-: ".contains(c))
}

/// A list item's marker and its text.
fn list_item(content: &str) -> Option<(&str, &str)> {
    let (marker, text) = content.split_once(' ')?;
    let numbered = marker.strip_suffix(['.', ')']).is_some_and(|digits| {
        (1..=3).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit())
    });
    (numbered || matches!(marker, "-" | "*" | "+")).then(|| (marker, text.trim_start()))
}

#[derive(Default)]
struct Writer {
    lines: Vec<String>,
    has_table: bool,
    /// For each open list item: its indent as written, and the indent of its text as we write it.
    items: Vec<(usize, usize)>,
}

impl Writer {
    fn after_blank(&self) -> bool {
        self.lines.last().is_none_or(String::is_empty)
    }

    fn is_between_blocks(&self) -> bool {
        self.after_blank() && self.items.is_empty()
    }

    fn blank(&mut self) {
        if !self.after_blank() {
            self.lines.push(String::new());
        }
    }

    fn end_block(&mut self) {
        self.blank();
        self.items.clear();
    }

    fn code_block(&mut self, mut inside: Vec<&str>) {
        while inside.pop_if(|line| line.trim().is_empty()).is_some() {}
        self.end_block();
        if let Some(run) = inside.iter().map(|line| inline::longest_backtick_run(line)).max() {
            let fence = "`".repeat(run.max(2) + 1);
            self.lines.push(format!("{fence}text"));
            self.lines.extend(inside.iter().map(|line| line.trim_end().to_owned()));
            self.lines.extend([fence, String::new()]);
        }
    }

    /// Text that cannot start a block of its own.
    fn text(&self, content: &str) -> String {
        let mut text = inline::clean(content, self.has_table).trim().to_owned();
        let digits = text.len() - text.trim_start_matches(|c: char| c.is_ascii_digit()).len();
        let after_digits = &text[digits..];
        let only_marks = text.chars().all(|c| "*_ ".contains(c));
        if digits > 0 && after_digits.starts_with(['.', ')']) {
            if after_digits[1..].chars().next().is_none_or(|c| c == ' ') {
                text.insert(digits, '\\');
            }
        } else if text.starts_with(['#', '>', '-', '+', '=', '~', ':'])
            || text.starts_with("* ")
            || (only_marks && !text.is_empty())
        {
            text.insert(0, '\\');
        }
        text
    }

    fn line(&mut self, indent: usize, content: &str) {
        let heading = content.split_once(' ').filter(|(marks, _)| {
            (1..=6).contains(&marks.len()) && marks.bytes().all(|byte| byte == b'#')
        });
        if content.chars().all(|c| "-=*_> ".contains(c)) && content.len() != 1 {
            self.blank();
        } else if is_table_rule(content) && self.items.is_empty() {
            let rule = content.trim_matches(['|', ' ']);
            self.lines.push(format!("|{rule}|"));
        } else if let Some((marks, title)) = heading {
            self.end_block();
            self.lines.extend([format!("{marks} {}", self.text(title)), String::new()]);
        } else if let Some((marker, text)) = list_item(content) {
            self.item(indent, marker, text);
        } else {
            let text = self.text(content.strip_prefix("> ").unwrap_or(content));
            if self.after_blank() && indent == 0 {
                self.items.clear();
            }
            if !text.is_empty() {
                let margin = self.items.last().map_or(0, |(_, margin)| *margin);
                self.lines.push(format!("{:margin$}{text}", ""));
            }
        }
    }

    fn item(&mut self, indent: usize, marker: &str, text: &str) {
        let text = self.text(text);
        if text.is_empty() {
            return;
        }
        if self.items.is_empty() {
            self.blank();
        }
        let depth = self.items.len();
        while self.items.pop_if(|(written, _)| *written + 1 >= indent).is_some() {}
        self.items.truncate(8);
        // Only a list that starts at 1 may interrupt its parent's text.
        if self.items.len() == depth && marker.len() > 1 && !matches!(marker, "1." | "1)") {
            self.blank();
        }
        let margin = self.items.last().map_or(0, |(_, margin)| *margin);
        self.lines.push(format!("{:margin$}{marker} {text}", ""));
        self.items.push((indent, margin + marker.len() + 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn foreign_markdown_is_made_safe() {
        for (foreign, safe) in [
            ("```rust\npanic!()\n```", "```text\npanic!()\n```"),
            ("a\n\n    indented()\n\nb", "a\n\n```text\nindented()\n```\n\nb"),
            ("~~~\n```\n", "````text\n```\n````"),
            ("- ```\n> ~~~", "- \\`\\`\\`\n  \\~~~"),
            ("[Vec] of Vec<T>, `[a]<b>`", "\\[Vec\\] of Vec\\<T>, `[a]<b>`"),
            ("[a](https://a.example) [b](#b)", "[a](https://a.example) b"),
            ("see https://a.example/x.", "see <https://a.example/x>."),
            ("a\n* b\nlazy\n    * c\n\nd", "a\n\n* b\n  lazy\n  * c\n\nd"),
            ("a\u{202E}b<br/>c\td", "ab c    d"),
            ("amqp://me:pw@host", "amqp://*****@host"),
            (" \n", ""),
        ] {
            assert_eq!(lines(foreign).join("\n"), safe);
        }
    }

    #[test]
    fn inline_code_holds_anything() {
        assert_eq!(code("a`b\n[c]"), "``a`b [c]``");
        assert_eq!(lines(&code("`<a>")), ["`` `<a> ``"]);
    }
}
