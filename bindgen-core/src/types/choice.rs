//! Checks that the messages of one operation can be told apart.

use std::collections::HashSet;

use asyncapi_bindgen_model::document::{Document, MessageId, Span};
use asyncapi_bindgen_model::schema::Kinds;

use super::Types;
use super::graph::{Field, Graph, NodeId, Shape, text_of};
use super::messages::{Body, PlannedMessage};
use crate::diagnostics::{Code, Diagnostics};

/// How many earlier messages each is compared with, which keeps a long list linear.
const NEIGHBOURS: usize = 100;

/// How many types one comparison looks at.
const STEPS: usize = 200;

/// The messages that one enum holds.
pub(crate) struct Choice {
    pub(super) messages: Vec<MessageId>,
}

impl Types {
    /// Plans the enum for several messages, and warns if two may be taken for each other.
    pub(crate) fn choice(
        &self,
        document: &Document,
        messages: &[MessageId],
        span: Span,
        diagnostics: &mut Diagnostics,
    ) -> Choice {
        let alike = messages.iter().enumerate().find_map(|(index, later)| {
            let earlier = &messages[index.saturating_sub(NEIGHBOURS)..index];
            let differs =
                |id: &MessageId| differ(&self.graph, &self.messages[id.0], &self.messages[later.0]);
            Some((*earlier.iter().find(|id| !differs(id))?, *later))
        });
        if let Some((first, second)) = alike {
            let (first_name, second_name) = (self.message_name(first), self.message_name(second));
            let message = format!(
                "`{first_name}` and `{second_name}` cannot always be told apart, so one may arrive as the other"
            );
            diagnostics
                .warning(Code::AmbiguousMessages, span, message)
                .label(document.messages[second.0].about.span, format!("this is `{second_name}`"))
                .help("give each a `messageType`, or a required header or property with a `const`");
        }
        Choice { messages: messages.to_vec() }
    }
}

fn differ(graph: &Graph, left: &PlannedMessage, right: &PlannedMessage) -> bool {
    let unlike = |a: &Option<String>, b: &Option<String>| a.is_some() && b.is_some() && a != b;
    let mut comparison = Comparison { graph, steps_left: STEPS };
    let by_headers = left.headers.zip(right.headers).is_some_and(|(a, b)| {
        // Constant headers are sent even where they are optional.
        graph.constants(a.ty.node).any(|(name, text)| {
            graph
                .constants(b.ty.node)
                .any(|(other, other_text)| name == other && text != other_text)
        })
    });
    let by_payload = match (left.body, right.body) {
        (Body::Json(a), Body::Json(b)) | (Body::Text(a), Body::Text(b)) => {
            comparison.disjoint(a.ty.node, b.ty.node)
        }
        (Body::Json(json), _) | (_, Body::Json(json)) => {
            graph.fields(json.ty.node).iter().any(|f| f.required)
        }
        _ => false,
    };
    unlike(&left.message_type, &right.message_type)
        || unlike(&left.content_type, &right.content_type)
        || by_headers
        || by_payload
}

struct Comparison<'a> {
    graph: &'a Graph,
    steps_left: usize,
}

impl Comparison<'_> {
    /// Whether no value that is written as one of the types is also read as the other.
    fn disjoint(&mut self, left: NodeId, right: NodeId) -> bool {
        let Some(steps_left) = self.steps_left.checked_sub(1).filter(|_| left != right) else {
            return false;
        };
        self.steps_left = steps_left;
        let (a, b) = (self.graph.target(left), self.graph.target(right));
        match (&a.shape, &b.shape) {
            _ if a.kinds & b.kinds == Kinds::NONE => true,
            (Shape::Union(union), _) => union.variants.iter().all(|v| self.disjoint(v.node, right)),
            (_, Shape::Union(union)) => union.variants.iter().all(|v| self.disjoint(left, v.node)),
            (Shape::Enum(a), Shape::Enum(b)) => {
                let texts: HashSet<_> = a.iter().map(|constant| text_of(&constant.value)).collect();
                b.iter().all(|constant| !texts.contains(&text_of(&constant.value)))
            }
            (Shape::List(a), Shape::List(b)) => self.disjoint(a.node, b.node),
            (Shape::Struct(a), Shape::Struct(b)) => {
                self.sets_apart(&a.fields, &b.fields) || self.sets_apart(&b.fields, &a.fields)
            }
            _ => false,
        }
    }

    /// Whether one of `own` is always there, and is unknown to `others` or unlike theirs.
    fn sets_apart(&mut self, own: &[Field], others: &[Field]) -> bool {
        own.iter().filter(|field| field.required).any(|field| {
            let other = others.iter().find(|other| other.wire == field.wire);
            other.is_none_or(|other| self.disjoint(field.ty.node, other.ty.node))
        })
    }
}
