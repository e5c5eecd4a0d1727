//! Solace.

use crate::{Rename, Syntax};

record! {
    /// The server binding.
    pub struct ServerBinding {}

    /// The operation binding.
    pub struct OperationBinding {}

    /// How an endpoint is carried.
    pub struct Route {}
}

impl Route {
    pub(crate) fn syntax(&self) -> Syntax {
        Syntax::FLAT
    }

    pub(crate) fn rename(&mut self, _rename: &mut Rename<'_>) {}
}

/// What must exist on the broker.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Topology {}

impl Topology {
    /// The resources that `routes` need, each once.
    pub fn of<'a>(_routes: impl IntoIterator<Item = &'a Route>) -> Self {
        Self {}
    }
}
