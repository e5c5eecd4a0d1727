//! The modules under `channels`.

use asyncapi_bindgen_model::document::{Channel, Document, Parameter, ParameterKind};
use asyncapi_bindgen_model::{Endpoint, Template};
use proc_macro2::Ident;

use super::routes::{ChannelRouting, NamedConstant, Routing};
use crate::diagnostics::Diagnostics;
use crate::names::{Case, Request, Scope, unraw};
use crate::options::Options;

/// The type names that a channel's module uses itself.
const RESERVED_TYPES: [&str; 7] = ["Params", "Filter", "String", "Option", "Vec", "Result", "From"];

pub(crate) struct ChannelPlan {
    pub(crate) module: Ident,
    pub(crate) key: String,
    pub(crate) description: Option<String>,
    /// `None` where the caller supplies it.
    pub(crate) address: Option<Template>,
    pub(crate) constants: Vec<NamedConstant>,
    pub(crate) parameters: Vec<ParameterPlan>,
    /// Only where the bindings describe resources that no operation stands for.
    pub(crate) endpoint: Option<Endpoint>,
}

pub(crate) struct ParameterPlan {
    pub(crate) field: Ident,
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) kind: ParameterType,
    /// Known to be a value of `kind`.
    pub(crate) default: Option<String>,
}

pub(crate) enum ParameterType {
    Text,
    Integer,
    Number,
    Boolean,
    /// The enum's name, and each variant with its text.
    Enum(Ident, Vec<(Ident, String)>),
}

pub(super) fn plan(
    document: &Document,
    routing: &Routing,
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> Vec<ChannelPlan> {
    let requests = document.channels.iter().map(|one| Request::about(&one.key, &one.about));
    let modules =
        Scope::new(Case::Snake, "channels", "channel").name_all(requests, options, diagnostics);
    let channels = document.channels.iter().zip(&routing.channels).zip(modules);
    channels
        .map(|((channel, routing), module)| {
            let addressing = &routing.addressing;
            ChannelPlan {
                key: channel.key.clone(),
                description: channel.about.description.clone(),
                address: (!addressing.is_open).then(|| addressing.address.clone()),
                constants: routing.routes.constants(),
                parameters: parameters(
                    &unraw(&module),
                    &addressing.parameters,
                    options,
                    diagnostics,
                ),
                endpoint: own_endpoint(channel, routing),
                module,
            }
        })
        .collect()
}

fn own_endpoint(channel: &Channel, routing: &ChannelRouting) -> Option<Endpoint> {
    let ChannelRouting { addressing, routes, is_used } = routing;
    let needed = !is_used && !addressing.is_open && !channel.bindings.protocols.is_empty();
    needed.then(|| addressing.endpoint(&channel.key, None, routes))
}

fn parameters(
    module: &str,
    parameters: &[Parameter],
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> Vec<ParameterPlan> {
    let requests = parameters.iter().map(|one| Request::about(&one.name, &one.about));
    let fields =
        Scope::new(Case::Snake, module, "parameter").name_all(requests, options, diagnostics);
    let mut enums =
        Scope::new(Case::Pascal, format!("channels.{module}"), "parameter").reserve(RESERVED_TYPES);
    let plan = |(parameter, field): (&Parameter, Ident)| {
        let span = parameter.about.span;
        let kind = match &parameter.kind {
            ParameterKind::Integer => ParameterType::Integer,
            ParameterKind::Number => ParameterType::Number,
            ParameterKind::Boolean => ParameterType::Boolean,
            ParameterKind::OneOf(values) => {
                let name = enums.name(Request::new(unraw(&field), span), options, diagnostics);
                let requests = values.iter().map(|value| Request::new(value, span));
                // `Err` would be ambiguous beside `FromStr::Err`.
                let mut scope =
                    Scope::new(Case::Pascal, unraw(&name), "value").reserve(["Err", "ALL"]);
                let variants = scope.name_all(requests, options, diagnostics);
                ParameterType::Enum(name, variants.into_iter().zip(values.clone()).collect())
            }
            _ => ParameterType::Text,
        };
        ParameterPlan {
            field,
            name: parameter.name.clone(),
            description: parameter.about.description.clone(),
            default: parameter.default.clone(),
            kind,
        }
    };
    parameters.iter().zip(fields).map(plan).collect()
}
