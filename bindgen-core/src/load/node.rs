//! The tree that a file is parsed to.

use std::fmt;

use asyncapi_bindgen_model::document::Span;
use serde_json::{Number, Value as Json};

use super::Files;

/// A node's identity among all files. Every way to reach a node gives the same one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(pub(super) u32);

pub(super) struct Data {
    pub(super) id: NodeId,
    pub(super) parent: Option<NodeId>,
    pub(super) key: Option<(Box<str>, Span)>,
    pub(super) span: Span,
    pub(super) content: Content,
}

pub(super) enum Content {
    Null,
    Bool(bool),
    /// With its spelling, since `version: 1.10` is not `1.1`.
    Number(Number, Box<str>),
    Text(Box<str>),
    List(Box<[NodeId]>),
    Object {
        members: Box<[NodeId]>,
        by_key: Box<[NodeId]>,
    },
}

impl Content {
    pub(super) fn object<'k>(members: Vec<NodeId>, key: impl Fn(NodeId) -> &'k str) -> Self {
        let mut by_key: Vec<(&str, NodeId)> = members.iter().map(|id| (key(*id), *id)).collect();
        by_key.sort_unstable();
        let by_key = by_key.into_iter().map(|(_, id)| id).collect();
        Self::Object { members: members.into(), by_key }
    }

    pub(super) fn scalar_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Number(_, text) => Some(text),
            Self::Bool(value) => Some(if *value { "true" } else { "false" }),
            _ => None,
        }
    }
}

/// A value in a file. YAML's aliases and merge keys are expanded; `$ref`s are not followed.
#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    pub(super) files: &'a Files<'a>,
    pub(super) data: &'a Data,
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} under {:?}", self.kind(), self.key())
    }
}

impl<'a> Node<'a> {
    pub(crate) fn id(self) -> NodeId {
        self.data.id
    }

    /// The node with another identity, in any file.
    pub(crate) fn with_id(self, id: NodeId) -> Self {
        self.files.node(id)
    }

    /// Where to point at it: a scalar itself, or the key of an object or a list.
    pub(crate) fn span(self) -> Span {
        match self.data.content {
            Content::Null | Content::List(_) | Content::Object { .. } => self.key_span(),
            _ => self.data.span,
        }
    }

    /// The key that it stands under, if its parent is an object.
    pub(crate) fn key(self) -> Option<&'a str> {
        self.data.key.as_ref().map(|(key, _)| &**key)
    }

    /// Where its key is, or where it starts if it has none.
    pub(crate) fn key_span(self) -> Span {
        self.data.key.as_ref().map_or(self.data.span, |(_, span)| *span)
    }

    pub(crate) fn parent(self) -> Option<Self> {
        self.data.parent.map(|id| self.with_id(id))
    }

    /// The whole of the file that it is written in.
    pub(crate) fn root(self) -> Self {
        self.files.root_of(self.data.span.file).unwrap_or(self)
    }

    /// Its file's name without folder and extension.
    pub(crate) fn file_stem(self) -> &'a str {
        self.files.source(self.data.span.file).map_or("", |source| source.stem())
    }

    /// Its key, or its file's stem if it is a whole file.
    pub(crate) fn name(self) -> Option<&'a str> {
        self.key().or_else(|| self.data.parent.is_none().then(|| self.file_stem()))
    }

    /// What it is, for messages: "an object", "text" and so on.
    pub(crate) fn kind(self) -> &'static str {
        match self.data.content {
            Content::Null => "null",
            Content::Bool(_) => "a boolean",
            Content::Number(..) => "a number",
            Content::Text(_) => "text",
            Content::List(_) => "a list",
            Content::Object { .. } => "an object",
        }
    }

    pub(crate) fn is_null(self) -> bool {
        matches!(self.data.content, Content::Null)
    }

    pub(crate) fn is_list(self) -> bool {
        matches!(self.data.content, Content::List(_))
    }

    pub(crate) fn is_object(self) -> bool {
        matches!(self.data.content, Content::Object { .. })
    }

    pub(crate) fn as_bool(self) -> Option<bool> {
        match self.data.content {
            Content::Bool(value) => Some(value),
            _ => None,
        }
    }

    pub(crate) fn as_number(self) -> Option<&'a Number> {
        match &self.data.content {
            Content::Number(number, _) => Some(number),
            _ => None,
        }
    }

    pub(crate) fn as_str(self) -> Option<&'a str> {
        match &self.data.content {
            Content::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Text, or a number or boolean as it is written.
    pub(crate) fn scalar_text(self) -> Option<&'a str> {
        self.data.content.scalar_text()
    }

    /// A list's items; none for anything else.
    pub(crate) fn items(self) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator + Clone {
        let items = if let Content::List(items) = &self.data.content { &**items } else { &[] };
        items.iter().map(move |id| self.with_id(*id))
    }

    /// An object's keys and values in the file's order; none for anything else.
    pub(crate) fn entries(
        self,
    ) -> impl DoubleEndedIterator<Item = (&'a str, Self)> + ExactSizeIterator + Clone {
        let members = match &self.data.content {
            Content::Object { members, .. } => &**members,
            _ => &[],
        };
        members.iter().map(move |id| self.with_id(*id)).map(|node| (node.key().unwrap_or(""), node))
    }

    /// The value under `key`, which may be null.
    pub(crate) fn get(self, key: &str) -> Option<Self> {
        let Content::Object { by_key, .. } = &self.data.content else { return None };
        let found = by_key.binary_search_by(|id| self.with_id(*id).key().unwrap_or("").cmp(key));
        found.ok().map(|index| self.with_id(by_key[index]))
    }

    /// The member or item that one unescaped step of a pointer names.
    pub(super) fn step(self, step: &str) -> Option<Self> {
        match &self.data.content {
            Content::List(items) => Some(self.with_id(*items.get(step.parse::<usize>().ok()?)?)),
            _ => self.get(step),
        }
    }

    /// The value as JSON.
    pub(crate) fn to_json(self) -> Json {
        match &self.data.content {
            Content::Null => Json::Null,
            Content::Bool(value) => Json::Bool(*value),
            Content::Number(number, _) => Json::Number(number.clone()),
            Content::Text(text) => Json::from(&**text),
            Content::List(_) => self.items().map(Self::to_json).collect(),
            // Sorted, so that serde_json's feature `preserve_order` cannot change our output.
            Content::Object { by_key, .. } => (by_key.iter().map(|id| self.with_id(*id)))
                .map(|member| (member.key().unwrap_or(""), member.to_json()))
                .collect(),
        }
    }
}
