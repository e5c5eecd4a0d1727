//! JSON Schemas, with references followed.

/// One schema of a document.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SchemaId(pub usize);

/// Every schema of a document.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Schemas {}
