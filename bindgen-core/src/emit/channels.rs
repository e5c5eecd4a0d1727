//! `pub mod channels`: constants and parameters.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, quote};

use super::{accessor, allowances, constant, doc};
use crate::docs::code;
use crate::plan::{Api, ChannelPlan, ParameterPlan, ParameterType};

pub(super) fn emit(api: &Api) -> TokenStream {
    let allowances = allowances();
    let channels = api.channels.iter().map(|channel| module(api, channel));
    quote! {
        /// Each channel's address, resource names and parameters.
        #allowances
        pub mod channels {
            #(#channels)*
        }
    }
}

fn module(api: &Api, channel: &ChannelPlan) -> TokenStream {
    let module = &channel.module;
    let fallback = format!("The channel {}.", code(&channel.key));
    let doc = doc([Some(channel.description.as_deref().unwrap_or(&fallback))]);
    let address = channel.address.as_ref().map(|address| {
        let address = address.as_str();
        quote! {
            /// The channel's address.
            pub const ADDRESS: &str = #address;
        }
    });
    let constants = channel.constants.iter().map(constant);
    let parameters = (!channel.parameters.is_empty()).then(|| parameters(api, &channel.parameters));
    let endpoint = channel.endpoint.as_ref().filter(|_| !api.types_only).map(|endpoint| {
        let accessor = accessor(api, "endpoint", "Endpoint", endpoint);
        quote! {
            /// The channel's routes. It has no operation, but is part of the topology.
            #accessor
        }
    });
    quote! {
        #doc
        pub mod #module {
            #address
            #(#constants)*
            #parameters
            #endpoint
        }
    }
}

fn parameters(api: &Api, parameters: &[ParameterPlan]) -> TokenStream {
    let runtime = &api.runtime;
    let fields: Vec<&Ident> = parameters.iter().map(|parameter| &parameter.field).collect();
    let types: Vec<TokenStream> = parameters.iter().map(rust_type).collect();
    let docs: Vec<TokenStream> = parameters.iter().map(field_doc).collect();
    let has_float = parameters.iter().any(|one| matches!(one.kind, ParameterType::Number));
    let exact = (!has_float).then(|| quote!(, Eq, Hash));
    let texts = parameters.iter().map(|ParameterPlan { field, kind, .. }| match kind {
        ParameterType::Text => (quote!(self.#field.clone()), quote!(filter.#field.clone())),
        _ => {
            (quote!(self.#field.to_string()), quote!(filter.#field.map(|value| value.to_string())))
        }
    });
    let (texts, filter_texts): (Vec<_>, Vec<_>) = texts.unzip();
    let defaults: Option<Vec<TokenStream>> = parameters.iter().map(default_value).collect();
    let default = defaults.map(|values| {
        quote! {
            #[allow(clippy::approx_constant, clippy::derivable_impls)]
            impl ::std::default::Default for Params {
                fn default() -> Self {
                    Self { #(#fields: #values),* }
                }
            }
        }
    });
    let enums = parameters.iter().filter_map(|parameter| match &parameter.kind {
        ParameterType::Enum(name, variants) => Some(enumeration(api, parameter, name, variants)),
        _ => None,
    });
    quote! {
        /// The values for the placeholders in the address.
        #[derive(Debug, Clone, PartialEq #exact)]
        pub struct Params {
            #(#docs pub #fields: #types,)*
        }
        #default
        /// Narrows a subscription. A parameter that is `None` may have any value.
        #[derive(Debug, Clone, Default, PartialEq #exact)]
        pub struct Filter {
            #(#docs pub #fields: Option<#types>,)*
        }
        #(#enums)*
        impl From<Params> for Filter {
            fn from(params: Params) -> Self {
                Self { #(#fields: Some(params.#fields)),* }
            }
        }
        impl From<&Params> for Filter {
            fn from(params: &Params) -> Self {
                params.clone().into()
            }
        }
        impl #runtime::Parameters for Params {
            fn to_values(&self) -> Vec<String> {
                Vec::from([#(#texts),*])
            }
            fn from_values(
                values: &mut #runtime::__private::ParameterValues<'_>,
            ) -> #runtime::Result<Self> {
                Ok(Self { #(#fields: values.parse()?),* })
            }
        }
        impl #runtime::NamedParameters for Params {
            type Filter = Filter;
            fn filter_values(filter: &Filter) -> Vec<Option<String>> {
                Vec::from([#(#filter_texts),*])
            }
        }
    }
}

fn field_doc(parameter: &ParameterPlan) -> TokenStream {
    let fallback = format!("Stands for {}.", code(&format!("{{{}}}", parameter.name)));
    let default =
        parameter.default.as_ref().map(|value| format!("Its default is {}.", code(value)));
    doc([Some(parameter.description.as_deref().unwrap_or(&fallback)), default.as_deref()])
}

fn rust_type(parameter: &ParameterPlan) -> TokenStream {
    match &parameter.kind {
        ParameterType::Text => quote!(String),
        ParameterType::Integer => quote!(i64),
        ParameterType::Number => quote!(f64),
        ParameterType::Boolean => quote!(bool),
        ParameterType::Enum(name, _) => quote!(#name),
    }
}

fn default_value(parameter: &ParameterPlan) -> Option<TokenStream> {
    let text = parameter.default.as_ref()?;
    Some(match &parameter.kind {
        ParameterType::Text => quote!(#text.to_owned()),
        ParameterType::Integer => Literal::i64_unsuffixed(text.parse().ok()?).to_token_stream(),
        ParameterType::Number => Literal::f64_unsuffixed(text.parse().ok()?).to_token_stream(),
        ParameterType::Boolean => text.parse::<bool>().ok()?.to_token_stream(),
        ParameterType::Enum(name, variants) => {
            let (variant, _) = variants.iter().find(|(_, value)| value == text)?;
            quote!(#name::#variant)
        }
    })
}

fn enumeration(
    api: &Api,
    parameter: &ParameterPlan,
    name: &Ident,
    variants: &[(Ident, String)],
) -> TokenStream {
    let runtime = &api.runtime;
    let summary = doc([Some(format!("The values of {}.", code(&parameter.name)).as_str())]);
    let (variants, texts): (Vec<&Ident>, Vec<&String>) =
        variants.iter().map(|(v, t)| (v, t)).unzip();
    let docs = texts.iter().map(|text| doc([Some(code(text).as_str())]));
    quote! {
        #summary
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum #name {
            #(#docs #variants,)*
        }
        impl #name {
            /// The value as it stands in an address.
            pub const fn as_str(self) -> &'static str {
                match self {
                    #(Self::#variants => #texts,)*
                }
            }
        }
        impl ::std::fmt::Display for #name {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.pad(self.as_str())
            }
        }
        impl ::std::str::FromStr for #name {
            type Err = #runtime::Error;
            fn from_str(text: &str) -> #runtime::Result<Self> {
                match text {
                    #(#texts => Ok(Self::#variants),)*
                    _ => Err(#runtime::__private::not_one_of(&[#(#texts),*])),
                }
            }
        }
    }
}
