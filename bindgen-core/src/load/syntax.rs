//! Running the YAML or JSON parser. Nothing else names `serde_yaml`.

use std::borrow::Cow;

use serde::de::DeserializeSeed;

use super::builder::{Builder, Tree};
use super::node::NodeId;
use super::{anchors, dialect, explain, limits, span};
use crate::diagnostics::{Code, Problem};

/// Parses the text of file number `file`, numbering its nodes from `first`.
///
/// If it had to be rewritten first, `text` becomes what the positions refer to.
pub(super) fn parse(text: &mut String, file: u32, first: NodeId) -> Result<Tree, Box<Problem>> {
    let problem = match json_or_yaml(text, file, first) {
        Err(problem) if problem.code == Code::Syntax => problem,
        other => return other,
    };
    let (rewritten, warning) = dialect::rewritten(text, file);
    if rewritten == *text {
        return Err(problem);
    }
    *text = rewritten;
    let mut tree = json_or_yaml(text, file, first)?;
    tree.problems.extend(warning);
    Ok(tree)
}

fn json_or_yaml(text: &str, file: u32, first: NodeId) -> Result<Tree, Box<Problem>> {
    let text = &*without_markdown_fence(text);
    // YAML's parser refuses some JSON, such as long keys.
    if !text.trim_start().starts_with(['{', '[', '/']) {
        return yaml(text, file, first);
    }
    let mut builder = Builder::new(text, file, first);
    let mut parser = serde_json::Deserializer::from_str(text);
    let error = match builder.deserialize(&mut parser).and_then(|root| parser.end().map(|()| root))
    {
        Ok(root) => return Ok(builder.finish(root)),
        Err(error) => error,
    };
    if let Some(refusal) = builder.refusal {
        return Err(refusal.into());
    }
    let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    // YAML would take a comment for part of a value.
    if matches!(text.get(at..at + 2), Some("//" | "/*")) {
        let mut problem =
            Problem::error(Code::Syntax, span(file, at..at + 2), "JSON has no comments");
        problem.help("remove it, or write the document in YAML, where `#` starts one");
        return Err(problem.into());
    }
    yaml(text, file, first)
        .map_err(|_| explain::syntax_error(text, file, at, "JSON", &error.to_string()).into())
}

fn yaml(text: &str, file: u32, first: NodeId) -> Result<Tree, Box<Problem>> {
    if let Some(at) = runaway_nesting(text) {
        return Err(explain::too_deep(span(file, at..at + 1)).into());
    }
    let text = &*anchors::made_unique(text).map_err(|at| {
        let message = "this anchor's name is reused too often";
        let mut problem = Problem::error(Code::LimitExceeded, span(file, at..at + 1), message);
        problem.help("give each anchor a name of its own");
        problem
    })?;
    let mut found: Option<Tree> = None;
    for document in serde_yaml::Deserializer::from_str(text) {
        let mut builder = Builder::new(text, file, first);
        let tree = match builder.deserialize(document) {
            Ok(root) => builder.finish(root),
            Err(error) => {
                let at = error.location().map_or(0, |location| location.index());
                let explained =
                    || explain::syntax_error(text, file, at, "YAML", &error.to_string());
                return Err(builder.refusal.unwrap_or_else(explained).into());
            }
        };
        match &found {
            Some(earlier) if !earlier.is_empty() && !tree.is_empty() => {
                let message = "the file holds more than one YAML document";
                let mut problem = Problem::error(Code::Syntax, tree.span(), message);
                problem.help("put what follows `---` in a file of its own");
                return Err(problem.into());
            }
            Some(earlier) if !earlier.is_empty() => {}
            _ => found = Some(tree),
        }
    }
    found.ok_or_else(|| Problem::error(Code::Syntax, span(file, 0..0), "the file is empty").into())
}

/// The YAML scanner takes quadratic time over open brackets, before any limit of ours is asked.
///
/// Brackets in text are counted too, so only a depth far past the limit is refused here.
fn runaway_nesting(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    text.bytes().position(|byte| {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > limits::NESTING * 16
    })
}

/// Blanks a code fence around the whole text, keeping every offset.
fn without_markdown_fence(text: &str) -> Cow<'_, str> {
    let inner = text.trim();
    let fences = inner.find('\n').zip(inner.rfind("\n```"));
    let Some((opening_end, closing)) = fences.filter(|_| inner.starts_with("```")) else {
        return Cow::Borrowed(text);
    };
    if !inner[closing + 1..].bytes().all(|byte| byte == b'`') {
        return Cow::Borrowed(text);
    }
    let lead = text.len() - text.trim_start().len();
    Cow::Owned(" ".repeat(lead + opening_end) + &inner[opening_end..=closing])
}
