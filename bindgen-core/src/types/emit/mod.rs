//! Prints the planned types.

mod choice;
mod defaults;
mod enums;
mod messages;
mod module;
mod structs;

use proc_macro2::TokenStream;
use quote::quote;

use super::Types;
use super::graph::{Item, NodeId, Prose, Shape};
use crate::docs;
use module::{Import, Module};

impl Types {
    /// The modules `schemas` and `messages`.
    pub(crate) fn emit(&self) -> TokenStream {
        let (schemas, messages) = (self.emit_schemas(), self.emit_messages());
        quote! {
                    /// The types of payloads, headers and keys.
                    #[allow(dead_code, missing_docs, non_camel_case_types, unreachable_pub)]
                    #[allow(clippy::disallowed_names, clippy::enum_variant_names, clippy::large_enum_variant)]
                    #[allow(clippy::too_many_arguments, clippy::type_complexity, clippy::upper_case_acronyms)]
        #[allow(clippy::wrong_self_convention)]
                    pub mod schemas {
                        #schemas
                    }

                    /// The messages, each with its payload and its headers.
                    #[allow(dead_code, missing_docs, non_camel_case_types, unreachable_pub)]
                    #[allow(clippy::ptr_arg, clippy::type_complexity, clippy::upper_case_acronyms)]
                    pub mod messages {
                        #messages
                    }
                }
    }

    fn emit_schemas(&self) -> TokenStream {
        let mut items: Vec<_> =
            self.graph.ids().filter_map(|id| Some((id, self.graph[id].item.as_ref()?))).collect();
        items.sort_by_cached_key(|(_, item)| item.name.to_string());
        let module = Module::schemas(self, items.iter().map(|(_, item)| &item.name));
        let items: TokenStream =
            items.into_iter().map(|(id, item)| module.item(id, item)).collect();
        module.finish(&items)
    }
}

impl Module<'_> {
    fn item(&self, id: NodeId, item: &Item) -> TokenStream {
        let (node, name) = (&self.graph[id], &item.name);
        let docs = documented(&item.prose, None);
        let definition = match &node.shape {
            Shape::Struct(record) => self.record(id, name, record),
            Shape::Enum(constants) => self.enumeration(name, constants),
            Shape::Union(union) => self.union(name, union),
            shape if node.newtype => {
                let (derives, inner) =
                    (self.serde_derives(&[], quote!(, transparent)), self.spelled_out(shape));
                quote!(#derives pub struct #name(pub #inner);)
            }
            shape => {
                let target = self.spelled_out(shape);
                quote!(pub type #name = #target;)
            }
        };
        quote!(#docs #definition)
    }

    /// `Debug`, `Clone`, `PartialEq`, these, and those that the user asked for.
    fn derives(&self, more: &[TokenStream]) -> TokenStream {
        let mut all = vec![quote!(Debug), quote!(Clone), quote!(PartialEq)];
        all.extend_from_slice(more);
        let last_word =
            |path: &TokenStream| path.clone().into_iter().last().map(|word| word.to_string());
        for extra in &self.types.derives {
            // Every type has serde's traits, whether derived or written out.
            let is_serde = matches!(last_word(extra).as_deref(), Some("Serialize" | "Deserialize"))
                && extra.to_string().trim_start_matches([':', ' ']).starts_with(['S', 'D', 's']);
            if !is_serde && all.iter().all(|own| last_word(own) != last_word(extra)) {
                all.push(extra.clone());
            }
        }
        quote!(#[derive(#(#all),*)])
    }

    fn serde_derives(&self, more: &[TokenStream], attributes: TokenStream) -> TokenStream {
        let serde = [self.path(Import::Serialize), self.path(Import::Deserialize)];
        let derives = self.derives(&[more, &serde].concat());
        self.path(Import::Serde);
        quote!(#derives #[serde(crate = "self::serde" #attributes)])
    }
}

/// A deprecation is only told, since `#[deprecated]` would warn whoever must still fill the field.
fn documented(prose: &Prose, note: Option<String>) -> TokenStream {
    let deprecated = prose.deprecated.then(|| "**Deprecated.**".to_owned());
    let paragraphs: Vec<_> =
        [prose.description.clone(), note, deprecated].into_iter().flatten().collect();
    docs::attributes(&paragraphs.join("\n\n"))
}

/// A raw string where that saves escapes.
fn text_literal(text: &str) -> TokenStream {
    let is_plain =
        text.contains('"') && text.is_ascii() && !text.contains(|c: char| c.is_ascii_control());
    let hashes =
        (1..4).map(|count| "#".repeat(count)).find(|hashes| !text.contains(&format!("\"{hashes}")));
    let raw = hashes
        .filter(|_| is_plain)
        .and_then(|hashes| format!("r{hashes}\"{text}\"{hashes}").parse().ok());
    raw.unwrap_or_else(|| quote!(#text))
}
