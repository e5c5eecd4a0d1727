//! Building a tree with positions from a parser that reports none.
//!
//! A parser lends each string that it need not unescape, and the loan's address is its position.
//! Any other scalar is found by reading on from the last known position.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;

use asyncapi_bindgen_model::document::Span;
use serde::de::{self, DeserializeSeed, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor};
use serde_json::Number;

use super::node::{Content, Data, NodeId};
use super::{explain, limits, span};
use crate::diagnostics::{Code, Problem, Severity};

/// How serde_json hands over a number when some crate turns on `arbitrary_precision`.
const PRECISE_NUMBER: &str = "$serde_json::private::Number";
/// The most bytes read to find one scalar.
const LOOK_AHEAD: usize = 4096;

pub(super) struct Tree {
    pub(super) nodes: Vec<Data>,
    pub(super) root: NodeId,
    pub(super) problems: Vec<Problem>,
}

impl Tree {
    pub(super) fn is_empty(&self) -> bool {
        matches!(self.nodes[..], [Data { content: Content::Null, .. }])
    }

    pub(super) fn span(&self) -> Span {
        self.nodes.last().map_or_else(Span::default, |root| root.span)
    }
}

pub(super) struct Builder<'t> {
    text: &'t str,
    file: u32,
    first: u32,
    nodes: Vec<Data>,
    problems: Vec<Problem>,
    /// The end of the last scalar that was found.
    cursor: usize,
    depth: usize,
    values_left: usize,
    bytes_left: usize,
    /// Why the builder stopped the parser.
    pub(super) refusal: Option<Problem>,
}

impl<'t> Builder<'t> {
    pub(super) fn new(text: &'t str, file: u32, first: NodeId) -> Self {
        let values_left = limits::VALUES.saturating_sub(first.0 as usize);
        Self {
            text,
            file,
            first: first.0,
            nodes: Vec::new(),
            problems: Vec::new(),
            cursor: 0,
            depth: 0,
            values_left: values_left.min(text.len() + limits::ALIASED_VALUES),
            bytes_left: text.len() + limits::ALIASED_BYTES,
            refusal: None,
        }
    }

    pub(super) fn finish(self, root: NodeId) -> Tree {
        Tree { nodes: self.nodes, root, problems: self.problems }
    }

    fn data(&self, id: NodeId) -> &Data {
        &self.nodes[(id.0 - self.first) as usize]
    }

    fn data_mut(&mut self, id: NodeId) -> &mut Data {
        &mut self.nodes[(id.0 - self.first) as usize]
    }

    fn key(&self, id: NodeId) -> (&str, Span) {
        self.data(id).key.as_ref().map_or(("", Span::default()), |(key, span)| (key, *span))
    }

    fn here(&self) -> Span {
        span(self.file, self.cursor.saturating_sub(1)..self.cursor)
    }

    fn refuse<E: de::Error>(&mut self, problem: Problem) -> E {
        self.refusal = Some(problem);
        E::custom("refused")
    }

    fn warn(&mut self, code: Code, span: Span, message: String) -> &mut Problem {
        let problem = Problem::error(code, span, message);
        self.problems.push_mut(Problem { severity: Severity::Warning, ..problem })
    }

    fn push<E: de::Error>(&mut self, span: Span, content: Content) -> Result<NodeId, E> {
        let bytes = content.scalar_text().map_or(0, str::len);
        if self.values_left == 0 || self.bytes_left < bytes {
            return Err(self.refuse(explain::too_large(span)));
        }
        self.values_left -= 1;
        self.bytes_left -= bytes;
        let id = NodeId(self.first + self.nodes.len() as u32);
        if let Content::List(children) | Content::Object { members: children, .. } = &content {
            for child in children {
                self.data_mut(*child).parent = Some(id);
            }
        }
        self.nodes.push(Data { id, parent: None, key: None, span, content });
        Ok(id)
    }

    /// The next scalar after the cursor: to its closing quote, or else its first word.
    fn next_token(&self) -> Range<usize> {
        let bytes = self.text.as_bytes();
        let bytes = &bytes[..bytes.len().min(self.cursor + LOOK_AHEAD)];
        let until = |from: usize, stop: fn(u8) -> bool| {
            bytes[from..].iter().position(|byte| stop(*byte)).map_or(bytes.len(), |n| from + n)
        };
        let mut at = self.cursor;
        while let Some(byte) = bytes.get(at) {
            match byte {
                b' ' | b'\t' | b'\n' | b':' | b',' | b'[' | b']' | b'{' | b'}' => at += 1,
                b'-' if bytes.get(at + 1).is_none_or(u8::is_ascii_whitespace) => at += 1,
                b'#' => at = until(at, |byte| byte == b'\n'),
                b'&' | b'!' => at = until(at, |byte| byte.is_ascii_whitespace()),
                b'"' | b'\'' => {
                    let mut end = at + 1;
                    while bytes.get(end).is_some_and(|next| next != byte) {
                        end += if bytes[end] == b'\\' && *byte == b'"' { 2 } else { 1 };
                    }
                    return at..bytes.len().min(end + 1);
                }
                _ => return at..until(at, |byte| b" \t\n,:]}".contains(&byte)),
            }
        }
        self.cursor..self.cursor
    }

    /// The place and spelling of the next scalar, if `fits` agrees that it is the one.
    fn find(&mut self, fits: impl FnOnce(&str) -> bool) -> (Span, Option<&'t str>) {
        let token = self.next_token();
        match self.text.get(token.clone()).filter(|spelling| fits(spelling)) {
            Some(spelling) => {
                self.cursor = token.end;
                (span(self.file, token), Some(spelling))
            }
            None => (self.here(), None),
        }
    }

    fn number<E: de::Error>(&mut self, number: Number) -> Result<NodeId, E> {
        let (span, spelling) = self.find(|token| {
            let based = token.starts_with("0x") || token.starts_with("0o");
            based || token.parse::<f64>().ok() == number.as_f64()
        });
        let spelling = spelling.map_or_else(|| number.to_string().into(), Box::from);
        self.push(span, Content::Number(number, spelling))
    }

    /// Deals with false spaces in unquoted text, which would change its meaning unseen.
    fn unquoted<'v>(&mut self, text: &'v str, start: usize) -> &'v str {
        let Some((offset, c)) = text.char_indices().find(|(_, c)| explain::is_false_space(*c))
        else {
            return text;
        };
        let place = span(self.file, start + offset..start + offset + c.len_utf8());
        let problem = explain::false_space(place, c);
        let trimmed = text.trim_matches(|c| c == ' ' || explain::is_false_space(c));
        let starts_line = self.text[..start].trim_end_matches(' ').ends_with('\n');
        let head = &text[..offset];
        let after_indicator = head == "-" || (head.ends_with(':') && !head.contains(' '));
        let indents = starts_line && offset == 0;
        let in_list = self.text[..start].ends_with("- ");
        if indents || (after_indicator && (starts_line || in_list)) {
            self.problems.push(problem);
        } else if trimmed.len() < text.len() {
            self.problems.push(Problem { severity: Severity::Warning, ..problem });
        }
        trimmed
    }

    fn enter<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(self.refuse(explain::too_deep(self.here())));
        }
        Ok(())
    }

    /// Takes the node that was just built back out, as a key.
    fn take_key(&mut self) -> Option<(Box<str>, Span)> {
        let Data { content, span, .. } = self.nodes.pop()?;
        match content {
            Content::Text(text) | Content::Number(_, text) => Some((text, span)),
            Content::List(_) | Content::Object { .. } => {
                self.warn(Code::Syntax, span, "a key is an object or a list; it is skipped".into())
                    .help("put text that starts with `{` or `[` in quotes");
                None
            }
            other => Some((other.scalar_text().unwrap_or("null").into(), span)),
        }
    }

    /// The members that `<<` brings in; `None` if its value is not objects.
    fn merged_members(&self, value: NodeId) -> Option<Vec<NodeId>> {
        match &self.data(value).content {
            Content::Object { members, .. } => Some(members.to_vec()),
            Content::List(items) => {
                let parts = items.iter().map(|item| self.merged_members(*item));
                Some(parts.collect::<Option<Vec<_>>>()?.concat())
            }
            _ => None,
        }
    }

    /// One member for each key. A written key beats a merged one, and the last written wins.
    fn settle(&mut self, members: Vec<(NodeId, bool)>) -> Vec<NodeId> {
        let mut kept: Vec<(NodeId, bool)> = Vec::with_capacity(members.len());
        let mut slots = HashMap::new();
        let mut repeats = Vec::new();
        for (id, written) in members {
            let slot = *slots.entry(self.key(id).0).or_insert(kept.len());
            match kept.get_mut(slot) {
                None => kept.push((id, written)),
                Some(earlier) if written => {
                    repeats.extend(earlier.1.then_some((earlier.0, id)));
                    *earlier = (id, true);
                }
                Some(_) => {}
            }
        }
        for (earlier, later) in repeats {
            let ((key, span), (_, first)) = (self.key(later), self.key(earlier));
            self.warn(
                Code::DuplicateKey,
                span,
                format!("`{key}` is given twice; this one is used"),
            )
            .label(first, "this one is not")
            .help("remove or rename one of them");
        }
        kept.into_iter().map(|(id, _)| id).collect()
    }
}

impl<'t> DeserializeSeed<'t> for &mut Builder<'t> {
    type Value = NodeId;

    fn deserialize<D: de::Deserializer<'t>>(self, parser: D) -> Result<NodeId, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'t> Visitor<'t> for &mut Builder<'t> {
    type Value = NodeId;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<NodeId, E> {
        let (span, _) = self.find(|token| token == "~" || token.eq_ignore_ascii_case("null"));
        self.push(span, Content::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<NodeId, E> {
        self.visit_unit()
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<NodeId, E> {
        let (span, _) = self.find(|token| token.to_ascii_lowercase().parse() == Ok(value));
        self.push(span, Content::Bool(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<NodeId, E> {
        self.number(value.into())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<NodeId, E> {
        self.number(value.into())
    }

    fn visit_i128<E: de::Error>(self, value: i128) -> Result<NodeId, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u128<E: de::Error>(self, value: u128) -> Result<NodeId, E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<NodeId, E> {
        // serde_json may be off in the last digit, depending on its features; the text is not.
        let written = self.text.get(self.next_token()).and_then(|token| token.parse::<f64>().ok());
        let exact = written.filter(|exact| exact.to_bits().abs_diff(value.to_bits()) <= 4);
        match Number::from_f64(exact.unwrap_or(value)) {
            Some(number) => self.number(number),
            None => self.visit_str(&value.to_string()),
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<NodeId, E> {
        let (span, _) = self.find(|token| token.starts_with(['"', '\'', '|', '>']));
        self.push(span, Content::Text(text.into()))
    }

    fn visit_borrowed_str<E: de::Error>(self, text: &'t str) -> Result<NodeId, E> {
        let start = text.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr());
        let Some(before) = self.text.get(..start) else { return self.visit_str(text) };
        let quote = usize::from(before.ends_with(['"', '\'']));
        self.cursor = self.text.len().min(start + text.len() + quote);
        let text = if quote == 0 && !text.is_ascii() { self.unquoted(text, start) } else { text };
        self.push(span(self.file, start - quote..self.cursor), Content::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'t>>(self, mut list: A) -> Result<NodeId, A::Error> {
        self.enter()?;
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(&mut *self)? {
            items.push(item);
        }
        self.depth -= 1;
        let span = items.first().map_or_else(|| self.here(), |item| self.data(*item).span);
        self.push(span, Content::List(items.into()))
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<NodeId, A::Error> {
        self.enter()?;
        let mut members = Vec::new();
        while map.next_key_seed(&mut *self)?.is_some() {
            let key = self.take_key();
            if key.as_ref().is_some_and(|(key, _)| &**key == PRECISE_NUMBER) {
                self.depth -= 1;
                let digits: String = map.next_value()?;
                return self.number(digits.parse().map_err(de::Error::custom)?);
            }
            let value = map.next_value_seed(&mut *self)?;
            let Some((key, span)) = key else { continue };
            let merges = &*key == "<<" && span.end - span.start == 2;
            match merges.then(|| self.merged_members(value)).flatten() {
                Some(merged) => members.extend(merged.into_iter().map(|id| (id, false))),
                None => {
                    self.data_mut(value).key = Some((key, span));
                    members.push((value, true));
                }
            }
        }
        self.depth -= 1;
        let members = self.settle(members);
        let span = members.first().map_or_else(|| self.here(), |first| self.key(*first).1);
        let content = Content::object(members, |id| self.key(id).0);
        self.push(span, content)
    }

    /// A value with a tag of some tool's own, such as `!Ref`.
    fn visit_enum<A: EnumAccess<'t>>(self, tagged: A) -> Result<NodeId, A::Error> {
        let (tag, value): (String, _) = tagged.variant()?;
        let id = value.newtype_variant_seed(&mut *self)?;
        let message = format!("the YAML tag `!{tag}` is not applied; the value is read without it");
        self.warn(Code::NotApplied, self.data(id).span, message)
            .help("write the value itself, or put text that starts with `!` in quotes");
        Ok(id)
    }
}
