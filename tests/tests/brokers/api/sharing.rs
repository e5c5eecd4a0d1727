//! Operations that share a queue or a channel.

use asyncapi_bindgen::{HandlerResult, Received};
use tokio::sync::mpsc;

use super::{memory, waiting};
use api::messages::{Start, Stop, User};
use api::schemas::{StartPayload, StopPayload};

mod api {
    asyncapi_bindgen::asyncapi_bindings!("tests/brokers/api/sharing.yaml");
}

async fn declared() -> (api::App, api::Client) {
    let broker = memory().await;
    let app = api::App::new(&broker);
    app.declare().await.unwrap();
    (app, api::Client::new(&broker))
}

struct Recorder(mpsc::UnboundedSender<String>);

impl api::Handler for Recorder {
    async fn on_created(&self, user: Received<User>) -> HandlerResult {
        Ok(self.0.send(format!("created {}", user.message.payload))?)
    }

    async fn on_deleted(&self, user: Received<User>) -> HandlerResult {
        Ok(self.0.send(format!("deleted {}", user.message.payload))?)
    }

    async fn start(&self, start: Received<Start>) -> HandlerResult {
        Ok(self.0.send(format!("start {}", start.message.payload.speed))?)
    }

    async fn stop(&self, stop: Received<Stop>) -> HandlerResult {
        Ok(self.0.send(format!("stop {}", stop.message.payload.reason))?)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_message_of_a_shared_queue_reaches_its_own_handler() {
    let (app, client) = declared().await;
    let (report, mut reports) = mpsc::unbounded_channel();
    let service = app.serve(Recorder(report)).prefetch(3).start().await.unwrap();
    let mut expected = Vec::new();
    for n in 0..200 {
        client.on_created().send(n.to_string()).await.unwrap();
        client.on_deleted().send(n.to_string()).await.unwrap();
        client.start().send(StartPayload { speed: n }).await.unwrap();
        client.stop().send(StopPayload { reason: n.to_string() }).await.unwrap();
        expected.extend(["created", "deleted", "start", "stop"].map(|what| format!("{what} {n}")));
    }
    let mut handled = Vec::new();
    while handled.len() < expected.len() {
        let report = tokio::time::timeout(std::time::Duration::from_secs(60), reports.recv());
        handled.push(report.await.unwrap().unwrap());
    }
    service.shutdown().await.unwrap();
    handled.sort();
    expected.sort();
    assert_eq!(handled, expected);
}

#[tokio::test(start_paused = true)]
async fn another_operations_message_waits_for_it() {
    let (app, client) = declared().await;
    client.on_deleted().send("ann".to_owned()).await.unwrap();
    client.on_created().send("bob".to_owned()).await.unwrap();

    let mut created = app.on_created().subscribe().await.unwrap();
    let delivery = waiting(&mut created).await.unwrap();
    assert_eq!(delivery.message.payload, "bob");
    delivery.ack().await.unwrap();
    assert!(waiting(&mut created).await.is_none());
    drop(created);

    let mut deleted = app.on_deleted().subscribe().await.unwrap();
    assert_eq!(waiting(&mut deleted).await.unwrap().message.payload, "ann");
}

#[tokio::test(start_paused = true)]
async fn a_consumer_with_its_own_copy_passes_over_the_other_messages() {
    let (app, client) = declared().await;
    let mut stopped = client.stopped().subscribe().await.unwrap();
    app.started().send(StartPayload { speed: 1 }).await.unwrap();
    app.stopped().send(StopPayload { reason: "done".into() }).await.unwrap();
    assert_eq!(waiting(&mut stopped).await.unwrap().message.payload.reason, "done");
}

#[tokio::test(start_paused = true)]
async fn each_operation_reads_its_parameters_from_a_key_that_is_not_its_address() {
    mod keyed {
        asyncapi_bindgen::asyncapi_bindings!("tests/brokers/api/sharing_keys.yaml");
    }
    use keyed::channels::stops::{Line, Params};

    let broker = memory().await;
    let app = keyed::App::new(&broker);
    app.declare().await.unwrap();
    let mut starts = app.start().subscribe().await.unwrap();
    let mut stops = app.stop().subscribe().await.unwrap();
    let stop = keyed::schemas::StopPayload::new("done");
    keyed::Client::new(&broker).stop().send_to(&Params { line: Line::South }, stop).await.unwrap();

    assert!(waiting(&mut starts).await.is_none());
    let delivery = waiting(&mut stops).await.unwrap();
    assert_eq!(delivery.params.line, Line::South);
    assert_eq!(delivery.envelope.address(), Some("jobs.south"));
}
