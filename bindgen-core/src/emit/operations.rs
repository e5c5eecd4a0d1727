//! `pub mod operations`: each operation's constants, types and endpoint.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::{accessor, allowances, constant, doc};
use crate::docs::code;
use crate::names::unraw;
use crate::plan::{Api, Messages, OperationPlan, SharingPlan};

pub(super) fn emit(api: &Api) -> TokenStream {
    let allowances = allowances();
    let operations = api.operations.iter().map(|operation| module(api, operation));
    quote! {
        /// Each operation's names, messages and routes.
        #allowances
        pub mod operations {
            #(#operations)*
        }
    }
}

fn module(api: &Api, operation: &OperationPlan) -> TokenStream {
    let name = &operation.name;
    let fallback = format!("The operation {}.", code(&unraw(name)));
    let doc = doc([Some(operation.description.as_deref().unwrap_or(&fallback))]);
    let id = operation.id.as_ref().map(|id| {
        quote! {
            /// The operation's id in the document.
            pub const ID: &str = #id;
        }
    });
    let constants = operation.constants.iter().map(constant);
    let message = messages(api, "Message", &operation.messages);
    let reply = operation.reply.as_ref().map(|reply| {
        let reply = messages(api, "Reply", &reply.messages);
        quote! {
            /// What the operation is answered with.
            #reply
        }
    });
    let channel = &api.channels[operation.channel.0];
    let params = (!channel.parameters.is_empty()).then(|| {
        let channel = &channel.module;
        quote! {
            /// The parameters of the operation's channel.
            pub type Params = super::super::channels::#channel::Params;
        }
    });
    let endpoint = (!api.types_only).then(|| {
        let accessor = accessor(api, "endpoint", "Endpoint", &operation.endpoint);
        quote! {
            /// The operation's address and routes, with its bindings applied.
            #accessor
        }
    });
    let sharing = operation.sharing.map(|index| &api.sharings[index]);
    let sharing =
        sharing.filter(|one| api.operations[one.members[0]].name == *name && !api.types_only);
    let sharing = sharing.map(|sharing| sharing_items(api, sharing));
    quote! {
        #doc
        pub mod #name {
            #id
            #(#constants)*
            /// What the operation carries.
            #message
            #reply
            #params
            #endpoint
            #sharing
        }
    }
}

/// The type `name`: an enum of several messages, or else an alias.
fn messages(api: &Api, name: &str, messages: &Messages) -> TokenStream {
    let (runtime, name) = (&api.runtime, format_ident!("{name}"));
    match messages {
        Messages::Raw => quote!(pub type #name = #runtime::RawMessage;),
        Messages::One(id) => {
            let message = api.types.message_name(*id);
            quote!(pub type #name = super::super::messages::#message;)
        }
        Messages::Several(choice) => api.types.emit_choice(choice, &name),
    }
}

/// Stands in the module of the first of the operations.
fn sharing_items(api: &Api, sharing: &SharingPlan) -> TokenStream {
    let runtime = &api.runtime;
    let members: Vec<_> =
        sharing.members.iter().map(|index| &api.operations[*index].name).collect();
    let name = format_ident!("AnyMessage");
    let all = sharing.messages.as_ref().map(|choice| api.types.emit_choice(choice, &name));
    let told_apart = all.as_ref().map(|_| quote!(.told_apart_by::<#name>()));
    let all = all.iter();
    quote! {
        #(#[doc(hidden)] #all)*
        pub(in super::super) static SHARING: #runtime::__private::Sharing =
            #runtime::__private::Sharing::new(&[
                #(#runtime::__private::Member::new::<super::#members::Message>(super::#members::endpoint),)*
            ]) #told_apart;
    }
}
