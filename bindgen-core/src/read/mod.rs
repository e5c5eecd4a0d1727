//! From the tree of a 2.x or 3.x document to the model.

mod fields;
pub(crate) mod values;

pub(crate) use fields::{Fields, is_exempt};
