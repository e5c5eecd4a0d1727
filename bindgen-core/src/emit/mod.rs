//! Turns a plan into tokens. Nothing here can fail.

mod model_value;

pub(crate) use model_value::model_value;
