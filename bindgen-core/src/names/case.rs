//! From any text to an ASCII name in one of Rust's cases.
//!
//! Other scripts are transliterated: rustc's lints on confusable identifiers can only be allowed
//! for a whole crate, so generated code must not raise them.

use heck::{ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Ident, Span};

/// rustdoc makes a file of each item's name, and file names are limited.
const LONGEST: usize = 120;

const KEYWORDS: [&str; 48] = [
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "do", "dyn",
    "else", "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let",
    "loop", "macro", "match", "mod", "move", "mut", "override", "priv", "pub", "ref", "return",
    "static", "struct", "trait", "true", "try", "type", "typeof", "unsafe", "unsized", "use",
    "virtual", "where", "while", "yield",
];

/// Words that cannot be identifiers even when raw.
pub(super) const UNUSABLE: [&str; 4] = ["self", "Self", "super", "crate"];

/// How a kind of item is spelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Case {
    /// Types and variants.
    Pascal,
    /// Modules, functions and fields.
    Snake,
}

impl Case {
    /// `text` in this case. It is never empty, but may start with a digit or be a keyword.
    pub(crate) fn convert(self, text: &str) -> String {
        let signed =
            text.starts_with(['-', '+']) && text[1..].starts_with(|c: char| c.is_numeric());
        let mut words = deunicode::deunicode_with_tofu(text, " ").to_snake_case();
        if words.is_empty() || signed {
            words = deunicode::deunicode_with_tofu(&spelled_out(text), " ").to_snake_case();
        }
        words.retain(|c| c.is_ascii_alphanumeric() || c == '_');
        words.truncate(LONGEST);
        let words = if words.is_empty() { "empty" } else { words.trim_end_matches('_') };
        if self == Self::Snake {
            return words.to_owned();
        }
        let mut name = String::new();
        for word in words.split('_') {
            // `1.10` and `11.0` must stay apart.
            let digit = |c: char| c.is_ascii_digit();
            if name.ends_with(digit) && word.starts_with(digit) {
                name.push('_');
            }
            name.push_str(&word.to_upper_camel_case());
        }
        // Clippy takes a name that is all capitals for an acronym.
        if name.len() > 2 && name.bytes().all(|byte| byte.is_ascii_uppercase()) {
            name[1..].make_ascii_lowercase();
        }
        name
    }

    /// Whether `name` is an identifier that rustc's lints accept for this case.
    pub(super) fn fits(self, name: &str) -> bool {
        let mut bytes = name.bytes();
        match self {
            Self::Pascal => {
                bytes.next().is_some_and(|first| first.is_ascii_uppercase())
                    && bytes.all(|byte| byte.is_ascii_alphanumeric())
            }
            Self::Snake => {
                bytes.next().is_some_and(|first| first.is_ascii_lowercase())
                    && bytes.all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
                    && !name.contains("__")
            }
        }
    }
}

/// `text` with words for its punctuation, which tells `@type` from `type`.
pub(super) fn spelled_out(text: &str) -> String {
    let mut spelled = String::new();
    for (at, c) in text.char_indices() {
        let word = match c {
            '-' if at == 0 => "minus",
            '-' => "dash",
            '+' => "plus",
            '.' => "dot",
            '_' => "underscore",
            '/' => "slash",
            '\\' => "backslash",
            ':' => "colon",
            ';' => "semicolon",
            ',' => "comma",
            '*' => "star",
            '#' => "hash",
            '@' => "at",
            '$' => "dollar",
            '%' => "percent",
            '&' => "and",
            '|' => "pipe",
            '!' => "not",
            '?' => "question",
            '=' => "equals",
            '<' => "less",
            '>' => "greater",
            '^' => "caret",
            '~' => "tilde",
            ' ' => "space",
            _ => {
                spelled.push(c);
                continue;
            }
        };
        spelled.extend([" ", word, " "]);
    }
    spelled
}

/// The identifier for a name that a [`super::Scope`] chose, or for one of ours; raw if a keyword.
pub(crate) fn ident(name: &str) -> Ident {
    if KEYWORDS.contains(&name) {
        Ident::new_raw(name, Span::call_site())
    } else {
        Ident::new(name, Span::call_site())
    }
}

/// An identifier's text without `r#`, for docs and for building longer names.
pub(crate) fn unraw(ident: &Ident) -> String {
    ident.to_string().trim_start_matches("r#").to_owned()
}
