//! Enums of values and enums of types.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use serde_json::Value as Json;

use super::module::{Import, Module};
use super::{documented, text_literal};
use crate::docs;
use crate::types::graph::{Constant, Graph, NodeId, Union, Variant};

impl Module<'_> {
    pub(super) fn enumeration(&self, name: &Ident, constants: &[Constant]) -> TokenStream {
        let mut more = vec![
            quote!(Copy),
            quote!(PartialEq),
            quote!(Eq),
            quote!(PartialOrd),
            quote!(Ord),
            quote!(Hash),
        ];
        let only = constants.len() == 1;
        more.extend(only.then(|| quote!(Default)));
        // `Default` among the user's derives needs a variant to stand for it.
        let asked = self.types.derives.iter().any(|path| path.to_string().ends_with("Default"));
        let default = |index| (index == 0 && (asked || only)).then(|| quote!(#[default]));
        let names: Vec<_> = constants.iter().map(|constant| &constant.name).collect();

        let texts: Option<Vec<_>> =
            constants.iter().map(|constant| constant.value.as_str()).collect();
        let variants = constants.iter().enumerate().map(|(index, constant)| {
            let (name, default) = (&constant.name, default(index));
            let text = constant.value.as_str().filter(|_| texts.is_some());
            let rename = text.filter(|text| name.as_ref().is_none_or(|name| name != text));
            let rename = rename.map(|text| quote!(#[serde(rename = #text)]));
            let note = text.is_none().then(|| docs::code(&constant.value.to_string()));
            let docs = documented(&constant.prose, note);
            quote!(#docs #default #rename #name,)
        });
        let (derives, conversion, traits) = match &texts {
            Some(texts) => {
                let conversion = quote! {
                    /// The text that goes on the wire.
                    pub const fn as_str(self) -> &'static str {
                        match self {
                            #(Self::#names => #texts,)*
                        }
                    }
                };
                (self.serde_derives(&more, quote!()), conversion, self.text_traits(name))
            }
            None => {
                let (value, codec) = (self.path(Import::Value), self.path(Import::Codec));
                let values = constants.iter().map(|constant| self.json(&constant.value));
                let conversion = quote! {
                    /// The value that goes on the wire.
                    pub fn to_json(self) -> #value {
                        match self {
                            #(Self::#names => #values,)*
                        }
                    }
                };
                let serialize = self.function_path(Import::Serialize, quote!(serialize));
                let traits = self.serde_traits(
                    name,
                    &quote!(#serialize(&self.to_json(), serializer)),
                    &quote!(#codec::constant(deserializer, &[#(Self::#names),*], Self::to_json)),
                );
                (self.derives(&more), conversion, traits)
            }
        };
        quote! {
            #derives
            pub enum #name {
                #(#variants)*
            }

            impl #name {
                #conversion
            }

            #traits
        }
    }

    fn function_path(&self, owner: Import, function: TokenStream) -> TokenStream {
        let owner = self.path(owner);
        quote!(#owner::#function)
    }

    fn json(&self, value: &Json) -> TokenStream {
        let small = value.as_i64().and_then(|whole| u16::try_from(whole).ok());
        match (value, small) {
            (Json::Bool(value), _) => quote!(#value.into()),
            (Json::String(text), _) => quote!(#text.into()),
            (_, Some(small)) => {
                let small = Literal::u16_unsuffixed(small);
                quote!(#small.into())
            }
            _ => {
                let (codec, text) = (self.path(Import::Codec), text_literal(&value.to_string()));
                quote!(#codec::literal(#text))
            }
        }
    }

    fn text_traits(&self, name: &Ident) -> TokenStream {
        let [fmt, from_str, error, result, codec] =
            [Import::Fmt, Import::FromStr, Import::Error, Import::StdResult, Import::Codec]
                .map(|import| self.path(import));
        quote! {
            impl #fmt::Display for #name {
                fn fmt(&self, f: &mut #fmt::Formatter<'_>) -> #fmt::Result {
                    f.pad(self.as_str())
                }
            }

            impl #from_str for #name {
                type Err = #error;

                fn from_str(text: &str) -> #result<Self, #error> {
                    #codec::parse_name(text)
                }
            }
        }
    }

    fn serde_traits(&self, name: &Ident, write: &TokenStream, read: &TokenStream) -> TokenStream {
        let [serialize, serializer, deserialize, deserializer, result] = [
            Import::Serialize,
            Import::Serializer,
            Import::Deserialize,
            Import::Deserializer,
            Import::StdResult,
        ]
        .map(|import| self.path(import));
        quote! {
            impl #serialize for #name {
                fn serialize<S: #serializer>(&self, serializer: S) -> #result<S::Ok, S::Error> {
                    #write
                }
            }

            impl<'de> #deserialize<'de> for #name {
                fn deserialize<D: #deserializer<'de>>(deserializer: D) -> #result<Self, D::Error> {
                    #read
                }
            }
        }
    }

    pub(super) fn union(&self, name: &Ident, union: &Union) -> TokenStream {
        let codec = self.path(Import::Codec);
        let serialize = self.function_path(Import::Serialize, quote!(serialize));
        let (mut variants, mut writers, mut readers) = (Vec::new(), Vec::new(), Vec::new());
        for variant in &union.variants {
            let (docs, ty) = (documented(&variant.prose, None), self.node(variant.node));
            let (name, label) = (&variant.name, variant.name.as_ref().map(Ident::to_string));
            variants.push(quote!(#docs #name(#ty),));

            let tags = self.tags(union, variant);
            let is_always_set = |property: &str| {
                self.graph
                    .fields(variant.node)
                    .iter()
                    .any(|field| field.wire == property && field.required)
            };
            writers.push(match tags.first().filter(|(property, _)| !is_always_set(property)) {
                Some((property, tag)) => quote!(Self::#name(value) => #codec::tagged(value, #property, #tag, serializer),),
                None => quote!(Self::#name(value) => #serialize(value, serializer),),
            });
            let tags = pairs(quote!(tags), tags.into_iter());
            let shape = shape_calls(self.graph, variant.node);
            readers.push(quote!(#codec::Variant::new(#label, |json| json.read().map(Self::#name)) #tags #shape));
        }
        if let Some(name) = &union.mixed {
            let (map, label) = (self.map_of(&self.path(Import::Value)), name.to_string());
            variants.push(quote! {
                /// An object with the properties of several variants, which none of them holds alone.
                #name(#map),
            });
            writers.push(quote!(Self::#name(value) => #serialize(value, serializer),));
            readers.push(
                quote!(#codec::Variant::new(#label, |json| json.read().map(Self::#name)).mixed()),
            );
        }
        let derives = self.derives(&[quote!(PartialEq)]);
        let traits = self.serde_traits(
            name,
            &quote!(match self { #(#writers)* }),
            &quote!(#codec::union(deserializer, &[#(#readers),*])),
        );
        quote! {
            #derives
            pub enum #name {
                #(#variants)*
            }

            #traits
        }
    }

    /// The discriminator's values for a variant, unless its own schema lists them.
    fn tags<'u>(&self, union: &'u Union, variant: &'u Variant) -> Vec<(&'u str, &'u str)> {
        let Some(property) = union.discriminator.as_deref() else { return Vec::new() };
        let field = self.graph.fields(variant.node).iter().find(|field| field.wire == property);
        let allows = |tag: &&String| {
            field.is_none_or(|field| {
                self.graph.constant(field).is_none() && self.graph.allows_text(field.ty.node, tag)
            })
        };
        variant.tags.iter().filter(allows).map(|tag| (property, tag.as_str())).collect()
    }
}

/// The calls that tell the runtime which properties a struct has.
pub(super) fn shape_calls(graph: &Graph, id: NodeId) -> TokenStream {
    let names = |method: TokenStream, required: bool| {
        let fields = graph.fields(id).iter().filter(|field| field.required == required);
        let names: Vec<_> = fields.map(|field| &field.wire).collect();
        (!names.is_empty()).then(|| quote!(.#method(&[#(#names),*])))
    };
    let (required, optional) = (names(quote!(required), true), names(quote!(optional), false));
    let constants = pairs(quote!(constants), graph.constants(id));
    quote!(#constants #required #optional)
}

/// A call with a list of names and texts; nothing if there are none.
pub(super) fn pairs<'p>(
    method: TokenStream,
    pairs: impl Iterator<Item = (&'p str, impl AsRef<str>)>,
) -> Option<TokenStream> {
    let pairs: Vec<_> = pairs
        .map(|(name, text)| {
            let text = text.as_ref();
            quote!((#name, #text))
        })
        .collect();
    (!pairs.is_empty()).then(|| quote!(.#method(&[#(#pairs),*])))
}
