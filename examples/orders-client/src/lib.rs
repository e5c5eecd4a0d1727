//! The billing team's API, for other teams to depend on.

pub use asyncapi_bindgen::{Broker, Error, Result};

asyncapi_bindgen::asyncapi_bindings!("orders.yaml");
