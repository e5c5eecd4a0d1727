//! Rust source for people to read.

/// How a line that starts an item begins.
const ITEM_STARTS: [&str; 11] = [
    "///",
    "#[",
    "pub ",
    "pub(",
    "impl ",
    "impl<",
    "fn ",
    "async fn ",
    "const ",
    "static ",
    "type ",
];

/// `file` as formatted text.
pub(crate) fn formatted(file: &syn::File) -> String {
    spaced(&prettyplease::unparse(file))
}

/// The output of `prettyplease`, which has no blank lines, with one between each two items.
pub(crate) fn spaced(source: &str) -> String {
    let mut result = String::with_capacity(source.len() + source.len() / 50);
    let mut previous = "";
    for line in source.lines() {
        let text = line.trim_start();
        let starts_item = ITEM_STARTS.iter().any(|start| text.starts_with(start));
        let ends_item = previous.ends_with([';', '}']) && !previous.starts_with("//");
        let ends_preface = previous.starts_with("//!") && !text.starts_with("//!");
        if (starts_item && ends_item) || ends_preface {
            result.push('\n');
        }
        result.extend([line, "\n"]);
        previous = text;
    }
    result
}
