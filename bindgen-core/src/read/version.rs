//! Telling what a file is.

use crate::diagnostics::{Code, Diagnostics, nearest};
use crate::load::Node;

/// The two shapes that a document can have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Major {
    Two,
    Three,
}

const SUPPORTED: &str = "versions 2.0 to 2.6, 3.0 and 3.1 are read";

/// The document's shape, and its version as written.
pub(super) fn identify(root: Node, diagnostics: &mut Diagnostics) -> Option<(Major, String)> {
    let Some(version) = root.get("asyncapi") else {
        report_other_file(root, diagnostics);
        return None;
    };
    let written = version.scalar_text().unwrap_or("").trim();
    let mut numbers = written.trim_start_matches('v').split(['.', '-']).map(str::parse::<u32>);
    let (major, minor) = (numbers.next().and_then(Result::ok), numbers.next().unwrap_or(Ok(0)));
    let (shape, newest) = match major {
        Some(2) => (Major::Two, 6),
        Some(3) => (Major::Three, 1),
        _ => {
            let (message, help) = match major {
                Some(1) => (
                    format!("this is an AsyncAPI {written} document, and 1.x is not supported"),
                    "convert it with the AsyncAPI CLI's `asyncapi convert`",
                ),
                _ => (format!("`{written}` is not a known version of AsyncAPI"), SUPPORTED),
            };
            diagnostics.error(Code::UnsupportedVersion, version.span(), message).help(help);
            return None;
        }
    };
    if !minor.is_ok_and(|minor| minor <= newest) {
        let message = format!("AsyncAPI {written} is read as {}.{newest}", major?);
        diagnostics.warning(Code::UnsupportedVersion, version.span(), message).help(SUPPORTED);
    }
    Some((shape, written.to_owned()))
}

fn report_other_file(root: Node, diagnostics: &mut Diagnostics) {
    const START: &str = "an AsyncAPI document starts with a line such as `asyncapi: 3.0.0`";
    let has = |keys: &[&str]| keys.iter().find_map(|key| root.get(key));
    let misspelled = nearest("asyncapi", root.entries().map(|(key, _)| key));
    let text = root.as_str().unwrap_or("");
    let (place, what, help) = if root.is_null() || (root.is_object() && root.entries().len() == 0) {
        (root, "the file is empty".to_owned(), START)
    } else if let Some(marker) = has(&["openapi", "swagger"]) {
        let help = "OpenAPI describes HTTP APIs; name the AsyncAPI document, which may `$ref` it";
        (marker, "this is an OpenAPI document, not an AsyncAPI one".to_owned(), help)
    } else if let Some((key, marker)) = misspelled.and_then(|key| Some((key, root.get(key)?))) {
        (marker, format!("the document has `{key}` but no `asyncapi`"), "write `asyncapi`")
    } else if has(&["channels", "operations", "info"]).is_some() {
        (root, "the document does not say its version of AsyncAPI".to_owned(), START)
    } else if let Some(marker) = has(&["$schema", "properties", "definitions", "payload"]) {
        let help = "name the document that refers to this file";
        (marker, "this is a schema or a message, not a whole AsyncAPI document".to_owned(), help)
    } else if text.starts_with("version https://git-lfs") {
        (root, "this is a Git LFS pointer, not the document".to_owned(), "run `git lfs pull`")
    } else if text.starts_with('<') {
        (root, "this is HTML or XML, not an AsyncAPI document".to_owned(), "save the raw file")
    } else {
        (root, format!("the file holds {}, but no `asyncapi` field", root.kind()), START)
    };
    diagnostics.error(Code::NotAsyncApi, place.key_span(), what).help(help);
}
