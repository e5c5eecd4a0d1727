//! Sets of JSON types.

use std::ops::{BitAnd, BitOr, Sub};

use serde_json::Value as Json;

/// A set of the types of JSON values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Kinds(u8);

impl Kinds {
    /// No value at all.
    pub const NONE: Self = Self(0);
    /// `null`.
    pub const NULL: Self = Self(1);
    /// `true` and `false`.
    pub const BOOLEAN: Self = Self(2);
    /// Whole numbers, `1.0` among them.
    pub const INTEGER: Self = Self(4);
    /// All numbers, so it contains [`Self::INTEGER`].
    pub const NUMBER: Self = Self(4 | 8);
    /// Strings.
    pub const STRING: Self = Self(16);
    /// Arrays.
    pub const ARRAY: Self = Self(32);
    /// Objects.
    pub const OBJECT: Self = Self(64);
    /// Every value.
    pub const ANY: Self = Self(127);

    const NAMED: [(&str, Self); 7] = [
        ("boolean", Self::BOOLEAN),
        ("integer", Self::INTEGER),
        ("number", Self::NUMBER),
        ("string", Self::STRING),
        ("array", Self::ARRAY),
        ("object", Self::OBJECT),
        ("null", Self::NULL),
    ];

    /// The set that a schema's `type` gives this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMED.iter().find_map(|&(known, kinds)| (known == name).then_some(kinds))
    }

    /// The narrowest type of a value.
    pub fn of(value: &Json) -> Self {
        match value {
            Json::Null => Self::NULL,
            Json::Bool(_) => Self::BOOLEAN,
            Json::Number(number) if number.as_f64().is_some_and(|n| n.fract() == 0.0) => {
                Self::INTEGER
            }
            Json::Number(_) => Self::NUMBER,
            Json::String(_) => Self::STRING,
            Json::Array(_) => Self::ARRAY,
            Json::Object(_) => Self::OBJECT,
        }
    }

    /// Whether every value of `other` is one of these.
    pub fn contains(self, other: Self) -> bool {
        self & other == other
    }

    /// Each type in the set, with its name. `number` stands for `integer` too.
    pub fn members(self) -> impl Iterator<Item = (&'static str, Self)> {
        Self::NAMED.into_iter().filter(move |&(_, kinds)| {
            self.contains(kinds) && !(kinds == Self::INTEGER && self.contains(Self::NUMBER))
        })
    }
}

impl BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Kinds {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Kinds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn integers_are_numbers() {
        assert_eq!(Kinds::of(&json!(1.0)), Kinds::INTEGER);
        assert!(Kinds::NUMBER.contains(Kinds::of(&json!(1))));
        assert!(!Kinds::INTEGER.contains(Kinds::of(&json!(1.5))));
        let names: Vec<_> = (Kinds::NUMBER | Kinds::NULL).members().map(|(name, _)| name).collect();
        assert_eq!(names, ["number", "null"]);
    }
}
