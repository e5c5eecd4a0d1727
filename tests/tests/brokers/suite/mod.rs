//! The behaviour that all transports share.
//!
//! A protocol joins with a document shaped like `plain.yaml`, a function that makes a [`Fixture`]
//! from it, and the groups of cases that the protocol can honour:
//!
//! ```text
//! async fn fixture() -> Fixture { Fixture::new(broker, suite::endpoints!(api)).await }
//! suite::cases!(fixture, #[ignore = "needs a server"] [delivery, settlement, dead_letters]);
//! ```

pub(crate) mod dead_letters;
pub(crate) mod delivery;
mod fixture;
pub(crate) mod parameters;
pub(crate) mod requests;
pub(crate) mod service;
pub(crate) mod settlement;

pub(crate) use fixture::{Endpoints, Fixture};

/// Its types serve every protocol, so that the cases are compiled once.
mod api {
    asyncapi_bindgen::asyncapi_bindings!("tests/brokers/suite/plain.yaml");
}

/// The endpoints of a module generated from a suite document.
macro_rules! endpoints {
    ($api:ident) => {
        $crate::suite::Endpoints {
            work: $api::operations::work::endpoint(),
            dead: $api::operations::dead::endpoint(),
            keep: $api::operations::keep::endpoint(),
            events: $api::operations::events::endpoint(),
            ask: $api::operations::ask::endpoint(),
            ask_in_public: $api::operations::ask_in_public::endpoint(),
        }
    };
}
pub(crate) use endpoints;

/// One test for each case of each group. `group(case, ..)` takes only those cases.
macro_rules! cases {
    ($fixture:path, $(#[$attribute:meta])? [$($groups:tt)*]) => {
        $crate::suite::cases!(@groups $fixture, [$(#[$attribute])?] $($groups)*);
    };
    (@groups $fixture:path, $attribute:tt) => {};
    (@groups $fixture:path, $attribute:tt $group:ident ($($case:ident),* $(,)?) $(, $($rest:tt)*)?) => {
        $($crate::suite::cases!(@test $fixture, $attribute $group $case);)*
        $crate::suite::cases!(@groups $fixture, $attribute $($($rest)*)?);
    };
    (@groups $fixture:path, $attribute:tt $group:ident $(, $($rest:tt)*)?) => {
        $crate::suite::$group::all!($fixture, $attribute);
        $crate::suite::cases!(@groups $fixture, $attribute $($($rest)*)?);
    };
    (@test $fixture:path, [$(#[$attribute:meta])?] $group:ident $case:ident) => {
        #[tokio::test]
        $(#[$attribute])?
        async fn $case() {
            $fixture().await.run($crate::suite::$group::$case).await;
        }
    };
}
pub(crate) use cases;

mod in_memory_with_no_protocol {
    use super::{Fixture, api};

    async fn fixture() -> Fixture {
        let broker = asyncapi_bindgen::Broker::connect("memory://").await.unwrap();
        Fixture::new(broker, endpoints!(api)).await
    }

    cases!(fixture, [delivery, settlement, parameters, service, requests]);
}
