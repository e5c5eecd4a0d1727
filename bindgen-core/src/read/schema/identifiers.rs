//! The addresses that `$id` gives to schemas.

use std::collections::{HashMap, HashSet};

use crate::load::{Node, NodeId};

/// Every `$id` of the files that were searched.
#[derive(Default)]
pub(super) struct Identifiers<'a> {
    searched: HashSet<NodeId>,
    /// An absolute address means the same in every file; any other has its file's root beside it.
    found: HashMap<(Option<NodeId>, String), Node<'a>>,
}

impl<'a> Identifiers<'a> {
    /// The schema with this address, as seen from the file of `from`.
    pub(super) fn find(&mut self, from: Node<'a>, address: &str) -> Option<Node<'a>> {
        self.search(from.root());
        self.found.get(&key(from, address)).copied()
    }

    pub(super) fn search(&mut self, root: Node<'a>) {
        if self.searched.insert(root.id()) {
            self.walk(root, "");
        }
    }

    fn walk(&mut self, node: Node<'a>, base: &str) {
        let address = identifier(node).map(|id| join(base, id));
        if let Some(address) = &address {
            self.found.entry(key(node, address)).or_insert(node);
        }
        let base = address.as_deref().map_or(base, without_fragment);
        if let Some(anchor) = node.get("$anchor").and_then(Node::as_str) {
            self.found.entry(key(node, &format!("{base}#{anchor}"))).or_insert(node);
        }
        let holds_names = matches!(node.key(), Some("properties" | "definitions" | "schemas"));
        let is_data =
            |key: &str| matches!(key, "enum" | "const" | "default" | "example" | "examples");
        let members = node.entries().filter(|(key, _)| holds_names || !is_data(key));
        for child in members.map(|(_, child)| child).chain(node.items()) {
            self.walk(child, base);
        }
    }
}

fn key(node: Node, address: &str) -> (Option<NodeId>, String) {
    (
        scheme_length(address).is_none().then(|| node.root().id()),
        address.trim_end_matches('#').to_owned(),
    )
}

/// Draft-07 ignores an `$id` beside a `$ref`, like anything else there.
fn identifier(node: Node<'_>) -> Option<&str> {
    node.get("$id")?.as_str().filter(|_| node.reference().is_none())
}

/// The nearest schema around `node` that has an address of its own, and that address.
pub(super) fn base_of(node: Node<'_>) -> (Node<'_>, String) {
    let around: Vec<_> = std::iter::successors(Some(node), |node| node.parent()).collect();
    around.into_iter().rev().fold((node.root(), String::new()), |(resource, base), outer| {
        match identifier(outer).filter(|id| !without_fragment(id).is_empty()) {
            Some(id) => (outer, without_fragment(&join(&base, id)).to_owned()),
            None => (resource, base),
        }
    })
}

fn without_fragment(address: &str) -> &str {
    address.split_once('#').map_or(address, |(before, _)| before)
}

/// The length of `https:` or `urn:`.
fn scheme_length(address: &str) -> Option<usize> {
    let end = address.find([':', '/', '?', '#'])?;
    (end > 0 && address[end..].starts_with(':')).then_some(end + 1)
}

/// Resolves a reference against a base, as RFC 3986 does.
pub(super) fn join(base: &str, reference: &str) -> String {
    if scheme_length(reference).is_some() {
        return reference.to_owned();
    }
    if reference.is_empty() || reference.starts_with('#') {
        return format!("{base}{reference}");
    }
    let base = base.split('?').next().unwrap_or(base);
    let scheme = scheme_length(base).unwrap_or(0);
    if reference.starts_with("//") {
        return format!("{}{reference}", &base[..scheme]);
    }
    let host = base[scheme..]
        .strip_prefix("//")
        .map_or(0, |rest| 2 + rest.find('/').unwrap_or(rest.len()));
    let (origin, path) = base.split_at(scheme + host);
    let (relative, suffix) =
        reference.split_at(reference.find(['?', '#']).unwrap_or(reference.len()));

    let mut steps: Vec<&str> = path.split('/').collect();
    if relative.starts_with('/') {
        steps.clear();
    } else if !path.is_empty() || host == 0 {
        steps.pop();
    }
    for step in relative.split('/') {
        match step {
            "." => {}
            ".." if steps.last().is_some_and(|last| !matches!(*last, "" | "..")) => _ = steps.pop(),
            _ => steps.push(step),
        }
    }
    format!("{origin}{}{suffix}", steps.join("/"))
}

#[cfg(test)]
mod tests {
    use super::join;

    #[test]
    fn resolves_references() {
        for (base, reference, joined) in [
            ("http://a/b/c.json", "d.json#x", "http://a/b/d.json#x"),
            ("http://a/b/c.json?q", "../d/./e", "http://a/d/e"),
            ("http://a/b/c.json", "/d", "http://a/d"),
            ("http://a", "d", "http://a/d"),
            ("http://a/b", "//c/d", "http://c/d"),
            ("urn:x:y?=q", "#z", "urn:x:y?=q#z"),
            ("", "./order.json", "order.json"),
            ("order.json", "urn:x", "urn:x"),
        ] {
            assert_eq!(join(base, reference), joined);
        }
    }
}
