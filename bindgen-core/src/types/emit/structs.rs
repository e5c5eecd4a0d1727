//! Structs, with their constructors.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::documented;
use super::module::{Import, Module};
use crate::docs;
use crate::names::unraw;
use crate::types::graph::{Field, NodeId, Shape, Struct};

impl Module<'_> {
    pub(super) fn record(&self, id: NodeId, name: &Ident, record: &Struct) -> TokenStream {
        let camel = record.fields.iter().all(|field| camel_case(&rust_name(field)) == field.wire)
            && record.fields.iter().any(|field| rust_name(field) != field.wire);
        let mut more = vec![quote!(PartialEq)];
        more.extend(self.graph.has_default(id).then(|| quote!(Default)));
        let derives = self.serde_derives(
            &more,
            if camel { quote!(, rename_all = "camelCase") } else { quote!() },
        );
        let fields = record.fields.iter().map(|field| self.field(field, camel));
        let rest = record.rest.map(|values| {
            let (name, map) = (&record.rest_name, self.map_of(&self.ty(values)));
            quote! {
                /// The properties that the schema does not declare.
                #[serde(flatten)]
                pub #name: #map,
            }
        });
        let constructor = self.constructor(id, record);
        let defaults = record.fields.iter().filter_map(|field| self.default_accessor(field));
        quote! {
            #derives
            pub struct #name {
                #(#fields)*
                #rest
            }

            impl #name {
                #constructor
                #(#defaults)*
            }
        }
    }

    fn field(&self, field: &Field, renamed_by_rule: bool) -> TokenStream {
        let (name, wire) = (&field.name, &field.wire);
        let mut attributes = Vec::new();
        if !renamed_by_rule && rust_name(field) != *wire {
            attributes.push(quote!(rename = #wire));
        }
        let ty = if field.required {
            self.ty(field.ty)
        } else if self.is_nullable(field.ty) {
            let is_absent = self.function(Import::Nullable, "is_absent");
            attributes.push(quote!(default, skip_serializing_if = #is_absent));
            self.wrapped(Import::Nullable, &self.present(field.ty))
        } else {
            if self.graph.holds_null(field.ty.node) {
                let present = self.function(Import::Codec, "present");
                attributes.push(quote!(default, deserialize_with = #present));
            }
            let is_none = self.function(Import::Option, "is_none");
            attributes.push(quote!(skip_serializing_if = #is_none));
            self.wrapped(Import::Option, &self.present(field.ty))
        };
        let attributes = (!attributes.is_empty()).then(|| quote!(#[serde(#(#attributes),*)]));
        let default = field
            .default
            .as_ref()
            .map(|value| format!("Default: {}.", docs::code(&value.to_string())));
        let docs = documented(&field.prose, default);
        quote!(#docs #attributes pub #name: #ty,)
    }

    fn constructor(&self, id: NodeId, record: &Struct) -> TokenStream {
        if self.graph.has_default(id) {
            return quote! {
                /// A value without any of the optional properties.
                pub fn new() -> Self {
                    Self::default()
                }
            };
        }
        let mut parameters = Vec::new();
        let mut values = Vec::new();
        for field in &record.fields {
            let name = &field.name;
            values.push(if !field.required && self.is_nullable(field.ty) {
                let nullable = self.path(Import::Nullable);
                quote!(#name: #nullable::Absent)
            } else if !field.required {
                quote!(#name: None)
            } else if let Some(constant) = self.constant(field) {
                quote!(#name: #constant)
            } else if !field.ty.nullable
                && matches!(self.graph.target(field.ty.node).shape, Shape::Text)
            {
                let text = self.wrapped(Import::Into, &self.ty(field.ty));
                parameters.push(quote!(#name: impl #text));
                quote!(#name: #name.into())
            } else {
                let ty = self.ty(field.ty);
                parameters.push(quote!(#name: #ty));
                quote!(#name)
            });
        }
        if let Some(name) = &record.rest_name {
            let map = self.path(Import::BTreeMap);
            values.push(quote!(#name: #map::new()));
        }
        quote! {
            /// A value with only the required properties.
            pub fn new(#(#parameters),*) -> Self {
                Self { #(#values),* }
            }
        }
    }

    /// The only value that a field can have.
    pub(super) fn constant(&self, field: &Field) -> Option<TokenStream> {
        self.value(field.ty.node, self.graph.constant(field)?)
    }
}

pub(super) fn rust_name(field: &Field) -> String {
    field.name.as_ref().map(unraw).unwrap_or_default()
}

/// What serde's `camelCase` makes of a field's name.
fn camel_case(name: &str) -> String {
    let mut words = name.split('_').filter(|word| !word.is_empty());
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_ascii_uppercase() + &word[1..])
}
