//! What the planning of Kafka, MQTT and NATS has in common.

use std::collections::HashSet;

use asyncapi_bindgen_model::document::{Document, Operation, Span};
use asyncapi_bindgen_model::{Action, Template};

use super::planning::{Constant, ConstantValue, Role, Site};
use crate::diagnostics::{Code, Diagnostics};

pub(super) fn constant(name: &'static str, doc: &'static str, value: impl ToString) -> Constant {
    Constant { name, doc, value: ConstantValue::One(value.to_string()) }
}

/// Whether the caller supplies the address.
pub(super) fn is_open(site: &Site) -> bool {
    site.channel.address.is_none() && *site.address == "{address}"
}

/// Warns, once for each channel, if `fault_of` finds that the broker would refuse `address`.
pub(super) fn check_address(
    site: &Site,
    address: &Template,
    kind: &str,
    fault_of: fn(&str) -> Option<&'static str>,
    help: &str,
    diagnostics: &mut Diagnostics,
) {
    if matches!(site.role, Role::Channel)
        && let Some(fault) = fault_of(address.fill_known(|_| Some("x")).as_str())
    {
        let message = format!("nothing can be sent to the {kind} `{address}`: {fault}");
        diagnostics.warning(Code::UnusableAddress, site.channel.about.span, message).help(help);
    }
}

/// The consumer groups of a document.
pub(super) struct Groups<'a> {
    named_by: fn(&Operation) -> Option<(&Template, Span)>,
    of_application: HashSet<&'a Template>,
}

impl<'a> Groups<'a> {
    pub(super) fn new(
        document: &'a Document,
        named_by: fn(&Operation) -> Option<(&Template, Span)>,
    ) -> Self {
        let receiving = document.operations.iter().filter(|one| one.action == Action::Receive);
        Self { named_by, of_application: receiving.filter_map(named_by).map(|g| g.0).collect() }
    }

    /// The group of the side that consumes at `site`. A client never joins one of the
    /// application's, where it would take the application's messages.
    pub(super) fn at(&self, site: &Site, diagnostics: &mut Diagnostics) -> Option<Template> {
        let Role::Operation(operation) = site.role else { return None };
        let (group, span) = (self.named_by)(operation)?;
        if operation.action == Action::Send && self.of_application.contains(group) {
            let message = format!(
                "the group `{group}` is not applied to an operation that sends: the application \
                 consumes in it, so `Client` stays out"
            );
            let warning = diagnostics.warning(Code::NotApplied, span, message);
            warning.help("give the group only to operations that receive");
            return None;
        }
        Some(group.clone())
    }
}
