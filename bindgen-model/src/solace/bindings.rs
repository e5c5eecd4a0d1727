//! The Solace bindings, versions 0.1.0 to 0.4.0.

use std::time::Duration;

use crate::Template;

choice! {
    /// What a consumer attaches to.
    #[derive(Copy, Eq, Default)]
    #[non_exhaustive]
    pub enum DestinationType {
        /// A queue, which keeps messages while nobody consumes.
        Queue,
        /// Topics, for as long as the consumer is there.
        #[default]
        Topic,
    }

    /// How a message is published.
    #[derive(Copy, Eq, Default)]
    #[non_exhaustive]
    pub enum DeliveryMode {
        /// At most once.
        Direct,
        /// Stored by the broker before it confirms.
        #[default]
        Persistent,
    }

    /// How a queue treats several consumers.
    #[derive(Copy, Eq)]
    #[non_exhaustive]
    pub enum AccessType {
        /// The first receives everything, and the others stand by.
        Exclusive,
        /// They share the messages.
        NonExclusive,
    }
}

record! {
    /// The server binding.
    pub struct ServerBinding {
        /// The message VPN.
        pub msg_vpn: Option<String>,
        /// The name under which to connect.
        pub client_name: Option<String>,
    }

    /// The operation binding.
    pub struct OperationBinding {
        /// Where the consuming side reads.
        pub destinations: Vec<Destination>,
        /// How long a message may wait; zero is for ever.
        pub time_to_live: Option<Duration>,
        /// The messages' priority.
        pub priority: Option<u8>,
        /// Whether a message that expires or is rejected goes to a dead message queue.
        pub dmq_eligible: Option<bool>,
    }

    /// One entry of `destinations`.
    pub struct Destination {
        /// A queue, or topics.
        pub destination_type: DestinationType,
        /// How the producing side publishes.
        pub delivery_mode: Option<DeliveryMode>,
        /// What the queue or the consumer subscribes to; empty means the channel's address.
        pub topic_subscriptions: Vec<Template>,
        /// The queue, where the destination is one.
        pub queue: QueueFields,
    }

    /// A destination's `queue`, without its subscriptions.
    pub struct QueueFields {
        /// Its name.
        pub name: Option<Template>,
        /// How it treats several consumers.
        pub access_type: Option<AccessType>,
        /// How much it may store, in megabytes.
        pub max_msg_spool_size: Option<u32>,
        /// How long a message may stay in it; zero is for ever.
        pub max_ttl: Option<Duration>,
        /// The extension `x-deadMsgQueue`: the queue that takes its dead messages.
        pub dead_msg_queue: Option<Template>,
    }
}
