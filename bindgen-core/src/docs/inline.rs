//! One line of Markdown, with everything that rustdoc would resolve or warn about escaped.

/// The longest code span, link or tag that is recognised, which keeps a line's cost linear.
const REACH: usize = 1024;

/// HTML that only formats. It is dropped, and its text stays.
const FORMATTING_TAGS: [&str; 14] =
    ["b", "br", "code", "div", "em", "hr", "i", "li", "ol", "p", "pre", "span", "strong", "ul"];

/// `text` as inline code, whatever it holds.
pub(crate) fn code(text: &str) -> String {
    let visible = text.chars().filter(|c| !super::is_invisible(*c));
    let text: String = visible.map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.trim().is_empty() {
        return "`\"\"`".to_owned();
    }
    let fence = "`".repeat(longest_backtick_run(&text) + 1);
    let pad = if text.starts_with('`') || text.ends_with('`') { " " } else { "" };
    format!("{fence}{pad}{text}{pad}{fence}")
}

pub(super) fn longest_backtick_run(text: &str) -> usize {
    text.split(|c| c != '`').map(str::len).max().unwrap_or(0)
}

/// `in_table` is whether a `|` may end a cell, which it does even inside code.
pub(super) fn clean(line: &str, in_table: bool) -> String {
    let mut clean = String::with_capacity(line.len());
    let mut rest = line;
    while let Some(c) = rest.chars().next() {
        let near = || &rest[..rest.floor_char_boundary(REACH)];
        let piece = match c {
            '\\' => rest[1..]
                .chars()
                .next()
                .filter(char::is_ascii_punctuation)
                .map(|escaped| (format!("\\{escaped}"), 2)),
            '`' => Some(code_span(near(), in_table)),
            '[' => link(near()),
            '<' => autolink_or_tag(near()),
            'h' if is_web(rest) => {
                let url = url_at(rest).trim_end_matches(['.', ',', ';', ':', '!', '?', '*']);
                let whole = url.split_once("://").is_some_and(|(_, rest)| !rest.is_empty());
                whole.then(|| (format!("<{url}>"), url.len()))
            }
            // An image would be fetched by whoever reads the docs; a link is not.
            '!' if rest.starts_with("![") => Some((String::new(), 1)),
            _ => None,
        };
        match piece {
            Some((text, length)) => {
                // Touching spans would read as one longer fence.
                if text.starts_with('`') && clean.ends_with('`') {
                    clean.push(' ');
                }
                clean.push_str(&text);
                rest = &rest[length..];
            }
            None => {
                push_escaped(&mut clean, c);
                rest = &rest[c.len_utf8()..];
            }
        }
    }
    clean
}

fn push_escaped(text: &mut String, c: char) {
    if matches!(c, '\\' | '`' | '[' | ']' | '<') {
        text.push('\\');
    }
    text.push(c);
}

fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    text.chars().for_each(|c| push_escaped(&mut escaped, c));
    escaped
}

fn is_web(text: &str) -> bool {
    text.starts_with("http://") || text.starts_with("https://")
}

fn url_at(text: &str) -> &str {
    let ends = |c: char| c.is_whitespace() || "<>()[]`\"'|\\".contains(c);
    text.split(ends).next().unwrap_or(text)
}

/// Each of these gives the replacement for the start of `text`, and the length it replaces.
fn code_span(text: &str, in_table: bool) -> (String, usize) {
    let run = |text: &str| text.len() - text.trim_start_matches('`').len();
    let fence = run(text);
    let mut at = fence;
    while let Some(gap) = text[at..].find('`') {
        let (start, length) = (at + gap, run(&text[at + gap..]));
        at = start + length;
        if length == fence {
            let content = text[fence..start].trim();
            if in_table && content.contains('|') {
                return (clean(content, false).replace('|', "&#124;"), at);
            }
            return (code(content), at);
        }
    }
    (escaped(&text[..fence]), fence)
}

fn link(text: &str) -> Option<(String, usize)> {
    let (label, rest) = text[1..].split_once(']')?;
    let (target, _) = rest.strip_prefix('(')?.split_once(')')?;
    let length = label.len() + target.len() + 4;
    let url = url_at(target.trim_start());
    if label.contains('[') {
        None
    } else if is_web(url) && !label.contains('|') {
        Some((format!("[{}]({url})", escaped(&label.replace('`', ""))), length))
    } else {
        // Any other target is relative to a page that rustdoc does not have.
        Some((clean(label, true), length))
    }
}

fn autolink_or_tag(text: &str) -> Option<(String, usize)> {
    let (inside, _) = text[1..].split_once('>')?;
    let length = inside.len() + 2;
    if is_web(inside) && url_at(inside) == inside {
        return Some((text[..length].to_owned(), length));
    }
    let tag = inside.trim_matches(['/', ' ']);
    let gap = if matches!(tag, "br" | "hr" | "li" | "p" | "div") { " " } else { "" };
    FORMATTING_TAGS.contains(&tag).then(|| (gap.to_owned(), length))
}
