//! Works out what several schemas that apply to one value amount to.

use std::collections::HashSet;

use asyncapi_bindgen_model::schema::{Check, Kinds, Limit, Schema, SchemaId, Schemas};

use super::cycles::components;

/// More schemas than this on one value, and it becomes a JSON value.
const MOST_MERGED: usize = 200;

/// The JSON types that a schema allows.
#[derive(Clone, Copy)]
struct Allowed {
    kinds: Kinds,
    /// Whether they were inferred from `properties` or `items`, which any `type` overrules.
    guessed: bool,
}

impl Allowed {
    const ANY: Self = Self { kinds: Kinds::ANY, guessed: false };

    fn and(self, other: Self) -> Self {
        match (self.guessed, other.guessed) {
            (true, true) if self.kinds & other.kinds == Kinds::NONE => self.or(other),
            (true, false) if other.kinds == Kinds::ANY => self,
            (true, false) => other,
            (false, true) => other.and(self),
            (guessed, _) => Self { kinds: self.kinds & other.kinds, guessed },
        }
    }

    fn or(self, other: Self) -> Self {
        Self { kinds: self.kinds | other.kinds, guessed: self.guessed || other.guessed }
    }
}

/// The `oneOf` or the `anyOf` of a schema.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Alternatives {
    pub(super) owner: SchemaId,
    pub(super) overlapping: bool,
}

impl Alternatives {
    fn of(owner: SchemaId) -> [Self; 2] {
        [false, true].map(|overlapping| Self { owner, overlapping })
    }

    pub(super) fn branches(self, schemas: &Schemas) -> &[SchemaId] {
        let owner = &schemas[self.owner];
        if self.overlapping { &owner.any_of } else { &owner.one_of }
    }
}

/// Two sets of schemas with the same key have the same type.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub(super) kinds: Kinds,
    shaping: Vec<SchemaId>,
    open: Vec<Alternatives>,
}

/// Schemas that all apply to one value, with every `allOf` followed.
#[derive(Clone)]
pub(super) struct Merged {
    pub(super) parts: Vec<SchemaId>,
    /// The parts and all that they extend, each after its bases.
    pub(super) all: Vec<SchemaId>,
    /// Those of `all` that have a say in the type, in the same order.
    pub(super) shaping: Vec<SchemaId>,
    /// The choices that are still to be made.
    pub(super) open: Vec<Alternatives>,
    /// The JSON types allowed, without `null`.
    pub(super) kinds: Kinds,
    pub(super) nullable: bool,
    pub(super) too_large: bool,
}

impl Merged {
    pub(super) fn key(&self) -> Key {
        let (mut shaping, mut open) = (self.shaping.clone(), self.open.clone());
        shaping.sort_unstable();
        open.sort_unstable();
        Key { kinds: self.kinds, shaping, open }
    }
}

pub(super) struct Merger<'a> {
    schemas: &'a Schemas,
    allowed: Vec<Allowed>,
    /// For each schema, whether its `oneOf` and its `anyOf` offer different types.
    typed_choices: Vec<[bool; 2]>,
}

impl<'a> Merger<'a> {
    pub(super) fn new(schemas: &'a Schemas) -> Self {
        let in_place: Vec<Vec<usize>> = (schemas.iter())
            .map(|(_, s)| {
                s.all_of.iter().chain(&s.any_of).chain(&s.one_of).map(|id| id.0).collect()
            })
            .collect();
        // A schema on a cycle meets others that are not done yet, and takes them to allow anything.
        let mut allowed = vec![Allowed::ANY; in_place.len()];
        for index in components(&in_place).into_iter().flatten() {
            allowed[index] = allowed_by(&schemas[SchemaId(index)], &allowed);
        }
        let typed = |owner: &Schema, branches: &[SchemaId]| {
            branches.iter().any(|branch| !only_constrains(&schemas[*branch], owner))
        };
        let typed_choices =
            schemas.iter().map(|(_, s)| [typed(s, &s.one_of), typed(s, &s.any_of)]).collect();
        Self { schemas, allowed, typed_choices }
    }

    pub(super) fn kinds(&self, id: SchemaId) -> Kinds {
        self.allowed[id.0].kinds
    }

    /// Merges the parts, for values of the given kinds.
    pub(super) fn merge(&self, parts: Vec<SchemaId>, within: Kinds) -> Merged {
        let mut seen = HashSet::new();
        let mut all = Vec::new();
        for part in &parts {
            self.gather(*part, &mut seen, &mut all);
        }
        let is_open = |choice: &Alternatives| {
            self.typed_choices[choice.owner.0][usize::from(choice.overlapping)]
                && !self.is_settled(*choice, &parts, &seen)
        };
        let open: Vec<_> =
            all.iter().flat_map(|id| Alternatives::of(*id)).filter(is_open).collect();
        let shaping = (all.iter().copied())
            .filter(|id| self.shapes(*id) && !self.is_repeated_by_branch(*id, &open, &all))
            .collect();
        let allowed = parts.iter().fold(Allowed::ANY, |sum, id| sum.and(self.allowed[id.0]));
        let kinds = allowed.kinds & within;
        Merged {
            too_large: seen.len() > MOST_MERGED,
            nullable: kinds.contains(Kinds::NULL),
            kinds: kinds - Kinds::NULL,
            parts,
            all,
            shaping,
            open,
        }
    }

    fn gather(&self, id: SchemaId, seen: &mut HashSet<SchemaId>, all: &mut Vec<SchemaId>) {
        if seen.len() <= MOST_MERGED && seen.insert(id) {
            for base in &self.schemas[id].all_of {
                self.gather(*base, seen, all);
            }
            all.push(id);
        }
    }

    /// A choice is made once one of its branches applies, as when a branch extends the choice.
    fn is_settled(
        &self,
        choice: Alternatives,
        parts: &[SchemaId],
        seen: &HashSet<SchemaId>,
    ) -> bool {
        let branches = choice.branches(self.schemas);
        // A variant's last part is its branch; asking for that first keeps wide unions cheap.
        parts.last().is_some_and(|last| branches.contains(last))
            || branches.iter().any(|branch| seen.contains(branch))
    }

    fn shapes(&self, id: SchemaId) -> bool {
        let schema = &self.schemas[id];
        let sizes_the_type = |(limit, _): &(Limit, _)| {
            !matches!(limit, Limit::MinLength | Limit::MaxLength | Limit::MultipleOf)
        };
        has_structure(schema)
            || !schema.required.is_empty()
            || schema.limits.iter().any(sizes_the_type)
            || self.looks_at_other_properties(id)
    }

    /// Whether a keyword that gives no type may be about properties that are not declared.
    pub(super) fn looks_at_other_properties(&self, id: SchemaId) -> bool {
        let schema = &self.schemas[id];
        let untyped_choice = Alternatives::of(id).into_iter().any(|choice| {
            !self.typed_choices[id.0][usize::from(choice.overlapping)]
                && (choice.branches(self.schemas).iter())
                    .flat_map(|branch| &self.schemas[*branch].required)
                    .any(|name| schema.properties.iter().all(|(declared, _)| declared != name))
        });
        untyped_choice
            || !schema.dependencies.is_empty()
            || schema.limit(Limit::MinProperties).is_some()
            || schema.checks.iter().any(|(check, _)| *check != Check::Contains)
    }

    /// Whether a union says of its properties only what the chosen branch says too, as it often
    /// does of its discriminator. The branch's own type then serves.
    fn is_repeated_by_branch(&self, id: SchemaId, open: &[Alternatives], all: &[SchemaId]) -> bool {
        let union = &self.schemas[id];
        if self.typed_choices[id.0] == [false; 2]
            || open.iter().any(|choice| choice.owner == id)
            || union.additional_properties.is_some()
            || !union.pattern_properties.is_empty()
            || union.properties.is_empty() && union.required.is_empty()
            || self.looks_at_other_properties(id)
        {
            return false;
        }
        let others = || all.iter().filter(|other| **other != id).map(|other| &self.schemas[*other]);
        let narrows = |wide: SchemaId, narrow: SchemaId| {
            let (wider, narrower) = (&self.schemas[wide], &self.schemas[narrow]);
            let plain = !has_structure(wider) && wider.children().next().is_none();
            wide == narrow
                || (plain || narrower.values.is_some())
                    && self.kinds(wide).contains(self.kinds(narrow))
        };
        union.required.iter().all(|name| others().any(|other| other.required.contains(name)))
            && union.properties.iter().all(|(name, wide)| {
                let mut declared = others().flat_map(|other| &other.properties);
                declared.any(|(other, narrow)| other == name && narrows(*wide, *narrow))
            })
    }
}

fn has_structure(schema: &Schema) -> bool {
    schema.values.is_some()
        || schema.format.is_some()
        || schema.items.is_some()
        || schema.additional_properties.is_some()
        || !schema.first_items.is_empty()
        || !schema.properties.is_empty()
        || !schema.pattern_properties.is_empty()
}

/// Whether a branch only restricts the value, as `required` or `minLength` alone do.
fn only_constrains(branch: &Schema, owner: &Schema) -> bool {
    (branch.kinds.is_none() || branch.kinds == owner.kinds)
        && !has_structure(branch)
        && [&branch.all_of, &branch.any_of, &branch.one_of].iter().all(|list| list.is_empty())
}

fn allowed_by(schema: &Schema, known: &[Allowed]) -> Allowed {
    let when = |condition, kinds| if condition { kinds } else { Kinds::NONE };
    let guess = when(!schema.properties.is_empty(), Kinds::OBJECT)
        | when(schema.items.is_some() || !schema.first_items.is_empty(), Kinds::ARRAY);
    let mut allowed = match schema.kinds {
        Some(kinds) => Allowed { kinds, guessed: false },
        None if guess == Kinds::NONE => Allowed::ANY,
        None => Allowed { kinds: guess, guessed: true },
    };
    if let Some(values) = &schema.values {
        let kinds = values.iter().fold(Kinds::NONE, |kinds, value| kinds | Kinds::of(value));
        allowed = allowed.and(Allowed { kinds, guessed: false });
    }
    for base in &schema.all_of {
        allowed = allowed.and(known[base.0]);
    }
    for branches in [&schema.any_of, &schema.one_of] {
        if let Some(any) = branches.iter().map(|branch| known[branch.0]).reduce(Allowed::or) {
            allowed = allowed.and(any);
        }
    }
    allowed.kinds = allowed.kinds | when(schema.nullable, Kinds::NULL);
    allowed
}
