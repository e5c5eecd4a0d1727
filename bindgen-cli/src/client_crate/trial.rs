//! Sends a sample through the in-memory broker, so that the test that is written is one that passes.

use std::time::Duration;

use asyncapi_bindgen::__private::{ParameterValues, Party};
use asyncapi_bindgen::{
    Broker, NamedParameters, Names, Parameters, Properties, RawMessage, Result,
};
use asyncapi_bindgen_core::Inspection;
use asyncapi_bindgen_model::{Action, Endpoint, Side};
use tokio::runtime::{Builder, Runtime};

use super::exchange::{Exchange, placeholders};
use super::sample::WORD;
use crate::failure::Failure;

/// Longer than any delay that a queue can have. The clock is paused, so nobody waits.
pub(super) const PATIENCE_SECONDS: u64 = 1000;

pub(super) struct Trials {
    executor: Runtime,
    endpoints: Vec<&'static Endpoint>,
    names: Names,
}

impl Trials {
    pub(super) fn new(inspection: &Inspection) -> Result<Self, Failure> {
        let executor = Builder::new_current_thread().enable_time().start_paused(true).build();
        let endpoints: &[Endpoint] = Vec::from_iter(inspection.endpoints().cloned()).leak();
        let fill = |names: Names, placeholder: &String| names.placeholder(placeholder, WORD);
        Ok(Self {
            executor: executor
                .map_err(|error| Failure::io("start the in-memory broker", &error))?,
            endpoints: endpoints.iter().collect(),
            names: placeholders(inspection).iter().fold(Names::new(), fill),
        })
    }

    pub(super) fn arrives(&self, exchange: &Exchange<'_>) -> bool {
        self.executor.block_on(async {
            let patience = Duration::from_secs(PATIENCE_SECONDS);
            matches!(tokio::time::timeout(patience, self.run(exchange)).await, Ok(Ok(true)))
        })
    }

    async fn run(&self, exchange: &Exchange<'_>) -> Result<bool> {
        let operation = exchange.operation;
        let Some(endpoint) = self.endpoints.iter().find(|one| ***one == operation.endpoint) else {
            return Ok(false);
        };
        let broker = Broker::connect("memory://").await?.with_names(self.names.clone());
        let (app, client) = (Party::new(&broker, Side::App), Party::new(&broker, Side::Client));
        app.declare(self.endpoints.clone()).await?;
        let (sender, receiver) =
            if operation.action == Action::Send { (app, client) } else { (client, app) };
        let mut consumer =
            receiver.subscription::<RawMessage, Texts, ()>(endpoint).subscribe().await?;

        let mut properties = Properties::new();
        let typed = exchange.headers.iter().filter_map(|headers| headers.as_object()).flatten();
        properties.headers.extend(typed.map(|(name, value)| (name.clone(), value.clone().into())));
        let routing = exchange.routing_headers.iter();
        properties.headers.extend(routing.map(|(name, text)| (name.clone(), text.as_str().into())));
        properties.group_id = exchange.needs_group.then(|| WORD.to_owned());
        let producer =
            sender.producer::<RawMessage, Texts, ()>(endpoint).with_properties(properties);
        let parameters = Texts(exchange.parameters.iter().map(|(_, text)| text.clone()).collect());
        producer.send_to(&parameters, exchange.payload.clone()).await?;

        let Some(delivery) = consumer.next().await.transpose()? else { return Ok(false) };
        let is_same = delivery.message.payload == exchange.payload;
        delivery.ack().await.map(|()| is_same)
    }
}

/// The parameters of any channel.
struct Texts(Vec<String>);

impl Parameters for Texts {
    fn to_values(&self) -> Vec<String> {
        self.0.clone()
    }

    fn from_values(values: &mut ParameterValues<'_>) -> Result<Self> {
        Ok(Self(std::iter::from_fn(|| values.parse().ok()).collect()))
    }
}

impl NamedParameters for Texts {
    type Filter = ();

    fn filter_values((): &()) -> Vec<Option<String>> {
        Vec::new()
    }
}
