//! SQS and SNS, on `memory://` and on two emulators.

mod behaviour;
#[cfg(feature = "aws")]
mod emulator;
#[cfg(feature = "aws")]
mod requests;
#[cfg(feature = "aws")]
mod tap;
#[cfg(feature = "aws")]
mod wire;

use asyncapi_bindgen::{Broker, Consumer, Delivery, Message, Names, Parameters};

use crate::suite::{self, Fixture};
use crate::support::{PATIENCE, soon, unique};

macro_rules! documents {
    ($($module:ident = $path:literal,)*) => {$(
        mod $module {
            asyncapi_bindgen::asyncapi_bindings!($path);
        }
    )*};
}

documents! {
    fifo = "tests/brokers/aws/documents/fifo.yaml",
    queue_consumer = "tests/brokers/aws/documents/queue-consumer.yaml",
    queue_producer = "tests/brokers/aws/documents/queue-producer.yaml",
    raw = "tests/brokers/aws/documents/raw.yaml",
    suite_api = "tests/brokers/aws/documents/suite.yaml",
    topic_consumer = "tests/brokers/aws/documents/topic-consumer.yaml",
    topic_producer = "tests/brokers/aws/documents/topic-producer.yaml",
}

/// A broker on which one test has names of its own.
struct Stage {
    broker: Broker,
    prefix: String,
}

impl Stage {
    fn on(broker: &Broker) -> Self {
        let prefix = format!("{}-", unique("t"));
        Self {
            broker: broker.with_names(Names::new().prefix(&prefix)).with_timeout(PATIENCE),
            prefix,
        }
    }

    fn name(&self, documented: &str) -> String {
        format!("{}{documented}", self.prefix)
    }
}

async fn take<M: Message, P: Parameters, R>(consumer: &mut Consumer<M, P, R>) -> Delivery<M, P, R> {
    soon(consumer.next()).await.expect("the stream ended").unwrap()
}

/// The next message, acknowledged.
async fn eat<M: Message, P: Parameters>(consumer: &mut Consumer<M, P>) -> M {
    let (message, _, receipt) = take(consumer).await.into_parts();
    receipt.ack().await.unwrap();
    message
}

async fn assert_silent<M: Message, P: Parameters>(consumer: &mut Consumer<M, P>, millis: u64) {
    let next =
        tokio::time::timeout(std::time::Duration::from_millis(millis), consumer.next()).await;
    assert!(
        next.is_err(),
        "expected nothing, got {:?}",
        next.map(|one| one.map(|r| r.map(|d| d.envelope)))
    );
}

mod funnel {
    asyncapi_bindgen::asyncapi_bindings!(
        "tests/brokers/aws/documents/funnel.yaml",
        allow = ["external-queue"],
    );
}

mod in_memory {
    use super::*;

    async fn broker() -> Broker {
        Broker::connect("memory://").await.unwrap()
    }

    async fn fixture() -> Fixture {
        Fixture::new(broker().await, suite::endpoints!(suite_api)).await
    }

    suite::cases!(fixture, [delivery, settlement, dead_letters, parameters, service, requests]);
    behaviour::standard_cases!(broker);
    behaviour::fifo_cases!(broker);
}

#[cfg(feature = "aws")]
mod on_moto {
    use super::emulator::moto;
    use super::*;

    async fn fixture() -> Fixture {
        Fixture::new(moto().await, suite::endpoints!(suite_api)).await
    }

    suite::cases!(
        fixture,
        #[ignore = "needs moto"]
        [delivery, settlement, dead_letters, parameters, service, requests]
    );
    behaviour::standard_cases!(moto, #[ignore = "needs moto"]);
}

#[cfg(feature = "aws")]
mod on_ministack {
    super::behaviour::fifo_cases!(super::emulator::ministack, #[ignore = "needs ministack"]);
}
