//! From tree nodes to the schema graph. For now every schema allows any value.

use asyncapi_bindgen_model::schema::{Schema, SchemaId, Schemas};

use crate::diagnostics::Diagnostics;
use crate::load::Node;

pub(crate) struct SchemaReader<'a> {
    document: Node<'a>,
    schemas: Schemas,
}

impl<'a> SchemaReader<'a> {
    pub(crate) fn new(document: Node<'a>) -> Self {
        Self { document, schemas: Schemas::default() }
    }

    pub(crate) fn read(&mut self, _node: Node<'a>, _diagnostics: &mut Diagnostics) -> SchemaId {
        self.schemas.push(Schema::default())
    }

    pub(crate) fn finish(self, _diagnostics: &mut Diagnostics) -> Schemas {
        self.schemas
    }
}

pub(crate) fn is_json_schema(format: &str) -> bool {
    ["asyncapi", "openapi", "application/schema"].iter().any(|dialect| format.contains(dialect))
}
