//! Writes schemas back as plain draft-07, for a validator.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value as Json, json};

use super::{Kinds, SchemaId, Schemas};

impl Schemas {
    /// The roots and everything that they refer to, as draft-07 without annotations.
    ///
    /// The first result is the name of each root. The second is the content of `definitions`:
    /// every `$ref` in it has the form `#/definitions/NAME`. A root with no name of its own takes
    /// the one beside it.
    #[doc(hidden)]
    pub fn bundle(&self, roots: &[(SchemaId, String)]) -> (Vec<String>, BTreeMap<String, Json>) {
        let mut bundle = Bundle {
            schemas: self,
            names: HashMap::new(),
            uses: HashMap::new(),
            waiting: Vec::new(),
        };
        let names = roots.iter().map(|(id, name)| bundle.define(*id, name)).collect();
        let mut definitions = BTreeMap::new();
        while let Some(id) = bundle.waiting.pop() {
            let definition = bundle.body(id);
            definitions.insert(bundle.names[&id].clone(), definition);
        }
        (names, definitions)
    }
}

struct Bundle<'a> {
    schemas: &'a Schemas,
    names: HashMap<SchemaId, String>,
    uses: HashMap<String, usize>,
    waiting: Vec<SchemaId>,
}

impl Bundle<'_> {
    fn define(&mut self, id: SchemaId, fallback: &str) -> String {
        if let Some(name) = self.names.get(&id) {
            return name.clone();
        }
        // Only characters that need no escape in a pointer or a URI; `-` is kept for the count.
        let mut name = (self.schemas[id].name.as_deref().unwrap_or(fallback))
            .replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
        let uses = self.uses.entry(name.clone()).or_default();
        *uses += 1;
        if *uses > 1 || name.is_empty() {
            name = format!("{name}-{uses}");
        }
        self.names.insert(id, name.clone());
        self.waiting.push(id);
        name
    }

    fn child(&mut self, id: SchemaId) -> Json {
        match &self.schemas[id].name {
            Some(name) => json!({ "$ref": format!("#/definitions/{}", self.define(id, name)) }),
            None => self.body(id),
        }
    }

    fn list(&mut self, ids: &[SchemaId]) -> Json {
        ids.iter().map(|id| self.child(*id)).collect()
    }

    fn body(&mut self, id: SchemaId) -> Json {
        let schema = &self.schemas[id];
        let body = if schema.kinds == Some(Kinds::NONE) {
            Json::Bool(false)
        } else {
            let mut keywords = self.assertions(id);
            self.add_subschemas(id, &mut keywords);
            Json::Object(keywords)
        };
        // Unlike `anyOf`, this leaves errors pointing at the value that is wrong.
        if schema.nullable { json!({ "if": { "type": "null" }, "else": body }) } else { body }
    }

    fn assertions(&self, id: SchemaId) -> Map<String, Json> {
        let schema = &self.schemas[id];
        let types = schema.kinds.map(|kinds| {
            match kinds.members().map(|(name, _)| name).collect::<Vec<_>>().as_slice() {
                [only] => json!(only),
                several => json!(several),
            }
        });
        let plain = [
            ("type", types),
            ("format", schema.format.as_deref().map(Json::from)),
            ("pattern", schema.pattern.as_deref().map(Json::from)),
            ("enum", schema.values.clone().map(Json::from)),
            ("required", (!schema.required.is_empty()).then(|| json!(schema.required))),
            ("uniqueItems", schema.unique_items.then_some(Json::Bool(true))),
        ];
        let limits = schema.limits.iter().map(|(limit, n)| (limit.keyword(), Some(json!(n))));
        (plain.into_iter().chain(limits))
            .filter_map(|(keyword, value)| Some((keyword.to_owned(), value?)))
            .collect()
    }

    fn add_subschemas(&mut self, id: SchemaId, keywords: &mut Map<String, Json>) {
        let schemas = self.schemas;
        let schema = &schemas[id];
        for (keyword, entries) in [
            ("properties", &schema.properties),
            ("patternProperties", &schema.pattern_properties),
            ("dependencies", &schema.dependencies),
        ] {
            if !entries.is_empty() {
                let entries = entries.iter().map(|(name, id)| (name.clone(), self.child(*id)));
                keywords.insert(keyword.to_owned(), entries.collect());
            }
        }
        // A discriminator says which branch is meant, so the others may fit too. They always do
        // where they extend this very schema, since each then includes the choice among all.
        let extends_this = |branch: &SchemaId| schemas[*branch].all_of.contains(&id);
        let may_overlap = schema.any_of.is_empty()
            && (schema.discriminator.is_some() || schema.one_of.iter().any(extends_this));
        for (keyword, ids) in [
            ("items", &schema.first_items),
            ("allOf", &schema.all_of),
            ("anyOf", &schema.any_of),
            (if may_overlap { "anyOf" } else { "oneOf" }, &schema.one_of),
        ] {
            if !ids.is_empty() {
                keywords.insert(keyword.to_owned(), self.list(ids));
            }
        }
        let items = if schema.first_items.is_empty() { "items" } else { "additionalItems" };
        let checks = schema.checks.iter().map(|(check, id)| (check.keyword(), Some(*id)));
        let single =
            [(items, schema.items), ("additionalProperties", schema.additional_properties)];
        for (keyword, id) in single.into_iter().chain(checks) {
            if let Some(id) = id {
                keywords.insert(keyword.to_owned(), self.child(id));
            }
        }
    }
}
