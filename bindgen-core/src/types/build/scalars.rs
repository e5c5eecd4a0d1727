//! Numbers, strings and enums.

use std::collections::HashSet;

use asyncapi_bindgen_model::schema::{Kinds, Limit};
use serde_json::{Number, Value as Json};

use super::Builder;
use crate::types::graph::{Constant, Prose, Shape};
use crate::types::merge::Merged;

/// Each primitive with its `format` and its range, in the order of preference.
pub(in crate::types) const INTEGERS: [(&str, &str, i128, i128); 8] = [
    ("u8", "uint8", 0, u8::MAX as i128),
    ("i8", "int8", i8::MIN as i128, i8::MAX as i128),
    ("u16", "uint16", 0, u16::MAX as i128),
    ("i16", "int16", i16::MIN as i128, i16::MAX as i128),
    ("u32", "uint32", 0, u32::MAX as i128),
    ("i32", "int32", i32::MIN as i128, i32::MAX as i128),
    ("u64", "uint64", 0, u64::MAX as i128),
    ("i64", "int64", i64::MIN as i128, i64::MAX as i128),
];

impl Builder<'_> {
    pub(super) fn scalar(&self, merged: &Merged) -> Shape {
        let format = self.format_of(merged);
        if let Some(own) = format.and_then(|format| self.options.type_for_format(format)) {
            return Shape::Custom(own);
        }
        match (merged.kinds, format) {
            (Kinds::BOOLEAN, _) => Shape::Bool,
            (Kinds::INTEGER, _) => self.integer(merged, format),
            (Kinds::NUMBER, Some("int64" | "uint64")) => Shape::Number,
            (Kinds::NUMBER, _) => Shape::Float,
            (_, Some("date-time")) => Shape::DateTime,
            (_, Some("date")) => Shape::Date,
            (_, Some("uuid")) => Shape::Uuid,
            _ => Shape::Text,
        }
    }

    fn integer(&self, merged: &Merged, format: Option<&str>) -> Shape {
        let limits = || self.shaping(merged).flat_map(|schema| &schema.limits);
        let low = (limits().filter_map(|(limit, bound)| match limit {
            Limit::Minimum => Some(rounded(bound, f64::ceil)),
            Limit::ExclusiveMinimum => Some(rounded(bound, f64::floor).saturating_add(1)),
            _ => None,
        }))
        .max();
        let high = (limits().filter_map(|(limit, bound)| match limit {
            Limit::Maximum => Some(rounded(bound, f64::floor)),
            Limit::ExclusiveMaximum => Some(rounded(bound, f64::ceil).saturating_sub(1)),
            _ => None,
        }))
        .min();
        let holds = |min: i128, max: i128| {
            // JavaScript tools write the ends of the 64-bit types rounded.
            let slack = if max > i128::from(u32::MAX) { 1000 } else { 0 };
            low.is_none_or(|low| low >= min - if min < 0 { slack } else { 0 })
                && high.is_none_or(|high| high <= max + slack)
        };
        let mut fitting = INTEGERS.iter().filter(|(_, _, min, max)| holds(*min, *max));
        let found = fitting.clone().find(|(_, name, ..)| Some(*name) == format).or_else(|| {
            fitting.find(|(primitive, ..)| match (low, high) {
                (Some(_), Some(_)) => true,
                (Some(_), None) => primitive.ends_with("64"),
                (None, _) => *primitive == "i64",
            })
        });
        found.map_or(Shape::Number, |(primitive, ..)| Shape::Integer(primitive))
    }

    /// The enum for `enum` and `const`; `None` if there is neither.
    pub(super) fn enumeration(&mut self, merged: &Merged) -> Option<Shape> {
        let mut listing = self.shaping(merged).rev().filter(|schema| schema.values.is_some());
        let narrowest = listing.next()?;
        let others: Vec<HashSet<String>> = listing
            .map(|schema| schema.values.iter().flatten().map(Json::to_string).collect())
            .collect();
        let constants = (narrowest.values.iter().flatten().enumerate())
            .filter(|(_, value)| others.iter().all(|other| other.contains(&value.to_string())))
            .map(|(index, value)| Constant {
                value: value.clone(),
                label: narrowest.value_names.get(index).cloned(),
                name: None,
                prose: Prose::default(),
            });
        Some(self.enum_of(constants.collect(), merged))
    }

    pub(super) fn enum_of(&mut self, mut constants: Vec<Constant>, merged: &Merged) -> Shape {
        let mut seen = HashSet::new();
        constants.retain(|constant| {
            merged.kinds.contains(Kinds::of(&constant.value))
                && seen.insert(constant.value.to_string())
        });
        match constants.len() {
            0 => self.impossible(merged),
            2 if merged.kinds == Kinds::BOOLEAN => Shape::Bool,
            _ => Shape::Enum(constants),
        }
    }
}

fn rounded(bound: &Number, round: fn(f64) -> f64) -> i128 {
    bound.as_i128().unwrap_or_else(|| round(bound.as_f64().unwrap_or_default()) as i128)
}
