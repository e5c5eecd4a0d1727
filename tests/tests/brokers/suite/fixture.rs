//! One protocol's suite document on one broker.

use std::any::Any;
use std::time::Duration;

use asyncapi_bindgen::__private::{Party, ServiceBuilder};
use asyncapi_bindgen::model::{Endpoint, Side};
use asyncapi_bindgen::{
    Broker, Consumer, Delivery, HandlerResult, Message, Names, Parameters, Producer, RawMessage,
    Received, Service, Subscription,
};

use super::api::channels::events::Params;
use super::api::messages::{Answer, Job, Question};

/// How long to wait for what must happen; generous, for a loaded machine.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
/// How long to watch for what must not happen.
const SILENCE: Duration = Duration::from_millis(400);

#[derive(Clone, Copy)]
pub(crate) struct Endpoints {
    pub(crate) work: &'static Endpoint,
    pub(crate) dead: &'static Endpoint,
    pub(crate) keep: &'static Endpoint,
    pub(crate) events: &'static Endpoint,
    pub(crate) ask: &'static Endpoint,
    pub(crate) ask_in_public: &'static Endpoint,
}

pub(crate) struct Fixture {
    pub(super) broker: Broker,
    pub(super) endpoints: Endpoints,
    pub(super) app: Party,
    pub(super) client: Party,
    /// Unique to this test.
    pub(super) prefix: String,
    held: Vec<Box<dyn Any>>,
}

impl Fixture {
    /// Declares the document under names that no other test uses.
    pub(crate) async fn new(broker: Broker, endpoints: Endpoints) -> Self {
        let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ());
        let prefix = format!("t{random:x}-");
        let broker = broker.with_names(Names::new().prefix(&prefix)).with_timeout(PATIENCE);
        let (app, client) = (Party::new(&broker, Side::App), Party::new(&broker, Side::Client));
        let fixture = Self { broker, endpoints, app, client, prefix, held: Vec::new() };
        fixture.app.declare(fixture.all_endpoints()).await.unwrap();
        fixture
    }

    /// Keeps a server or a lock until the test ends.
    #[allow(dead_code, reason = "only some transports need it")]
    pub(crate) fn holding(mut self, resource: impl Any) -> Self {
        self.held.push(Box::new(resource));
        self
    }

    pub(crate) async fn run(self, case: impl AsyncFnOnce(&Self)) {
        tokio::time::timeout(PATIENCE * 2, case(&self)).await.expect("the case hangs");
        self.broker.close().await.unwrap();
    }

    pub(super) fn all_endpoints(&self) -> Vec<&'static Endpoint> {
        let Endpoints { work, dead, keep, events, ask, ask_in_public } = self.endpoints;
        vec![work, dead, keep, events, ask, ask_in_public]
    }

    pub(super) fn work(&self) -> (Producer<Job>, Subscription<Job>) {
        self.both(self.endpoints.work)
    }

    pub(super) fn keep(&self) -> (Producer<Job>, Subscription<Job>) {
        self.both(self.endpoints.keep)
    }

    pub(super) fn events(&self) -> (Producer<Job, Params>, Subscription<Job, Params>) {
        self.both(self.endpoints.events)
    }

    pub(super) fn questions(
        &self,
        endpoint: &'static Endpoint,
    ) -> (Producer<Question, (), Answer>, Subscription<Question, (), Answer>) {
        self.both(endpoint)
    }

    pub(super) async fn dead_letters(&self) -> Consumer<RawMessage> {
        self.app.subscription(self.endpoints.dead).subscribe().await.unwrap()
    }

    /// Sends bytes that no generated type would.
    pub(super) async fn send_raw(&self, endpoint: &'static Endpoint, body: &'static str) {
        self.client.producer::<RawMessage, (), ()>(endpoint).send(body).await.unwrap();
    }

    fn both<M, P, R>(&self, to: &'static Endpoint) -> (Producer<M, P, R>, Subscription<M, P, R>) {
        (self.client.producer(to), self.app.subscription(to))
    }
}

/// A service that gives each job to `handler`, with short pauses between attempts.
pub(super) fn serve<H, F>(jobs: Subscription<Job>, handler: H) -> Service
where
    H: Fn(Received<Job>) -> F + Send + Sync + 'static,
    F: Future<Output = HandlerResult> + Send + 'static,
{
    let mut builder = ServiceBuilder::new(handler);
    builder.on(jobs, |handler, job| handler(job));
    builder.build().backoff(Duration::from_millis(40), Duration::from_secs(1))
}

pub(super) fn job(id: i64) -> Job {
    Job::from(Job::decode_payload(format!(r#"{{"id":{id}}}"#).as_bytes()).unwrap())
}

pub(super) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("waited in vain")
}

pub(super) async fn take<M: Message, P: Parameters, R>(
    consumer: &mut Consumer<M, P, R>,
) -> Delivery<M, P, R> {
    soon(consumer.next()).await.expect("the stream ended").unwrap()
}

/// Acknowledges `count` jobs, and gives their ids in ascending order.
pub(super) async fn take_ids<P: Parameters>(jobs: &mut Consumer<Job, P>, count: usize) -> Vec<i64> {
    let mut ids = Vec::new();
    for _ in 0..count {
        let delivery = take(jobs).await;
        ids.push(delivery.message.payload.id);
        delivery.ack().await.unwrap();
    }
    ids.sort_unstable();
    ids
}

pub(super) async fn assert_silent<M: Message, P: Parameters, R>(consumer: &mut Consumer<M, P, R>) {
    if let Ok(item) = tokio::time::timeout(SILENCE, consumer.next()).await {
        panic!("expected nothing, got {:?}", item.map(|item| item.map(|one| one.envelope)));
    }
}
