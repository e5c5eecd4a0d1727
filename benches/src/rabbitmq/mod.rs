//! Rates, CPU and memory on RabbitMQ, beside lapin.

mod by_hand;
mod generated;

use std::process::{Command, Stdio};
use std::time::Instant;

use tokio::runtime::Runtime;

use self::by_hand::ByHand;
use self::generated::Generated;
use crate::measure::{alternating, cpu_seconds, messages, peak_mebibytes};
use crate::table::{Goal, line};
use crate::{Result, setting};

/// The argument with which this program is the consumer of the `memory` row.
pub const CONSUMER_PROCESS: &str = "memory-consumer";

/// How many sends may be unconfirmed, and how many deliveries unacknowledged.
const WINDOW: usize = 1000;
const PREFETCH: u16 = 128;
const ROUNDS: usize = 5;

struct Sides {
    ours: Generated,
    theirs: ByHand,
    runtime: Runtime,
}

impl Sides {
    fn connect() -> Result<Self> {
        let (runtime, url) = (Runtime::new()?, setting("BINDGEN_TEST_AMQP_URL")?);
        let ours = runtime.block_on(Generated::connect(&url))?;
        let theirs = runtime.block_on(ByHand::connect(&url))?;
        runtime.block_on(async {
            ours.send_concurrently(1).await?;
            theirs.send_pipelined(1).await?;
            assert_eq!(theirs.take().await?, theirs.take().await?, "both sides send the same");
            Result::Ok(())
        })?;
        Ok(Self { ours, theirs, runtime })
    }

    /// Fills the queue with `count` messages and empties it: the rate and CPU of each half.
    fn round(
        &self,
        count: usize,
        sending: impl Future<Output = Result> + Send + 'static,
        receiving: impl Future<Output = Result> + Send + 'static,
    ) -> Result<[f64; 4]> {
        let [send_rate, send_cpu] = self.timed(count, sending, count)?;
        let [receive_rate, receive_cpu] = self.timed(count, receiving, 0)?;
        Ok([send_rate, send_cpu, receive_rate, receive_cpu])
    }

    /// Messages a second and microseconds of CPU a message, for work that leaves `left` queued.
    fn timed(
        &self,
        count: usize,
        work: impl Future<Output = Result> + Send + 'static,
        left: usize,
    ) -> Result<[f64; 2]> {
        let (start, cpu) = (Instant::now(), cpu_seconds());
        self.runtime.block_on(self.runtime.spawn(work))??;
        let (seconds, cpu) = (start.elapsed().as_secs_f64(), cpu_seconds() - cpu);
        assert_eq!(self.runtime.block_on(self.theirs.queued_at_rest())?, left);
        Ok([count as f64 / seconds, cpu * 1e6 / count as f64])
    }
}

/// A call of a method on a clone of one side, as a future that can be spawned.
macro_rules! task {
    ($side:expr, $method:ident($count:expr)) => {{
        let side = $side.clone();
        async move { side.$method($count).await }
    }};
}

pub fn beside_pipelined() -> Result {
    let (sides, count) = (Sides::connect()?, messages(100_000));
    let Sides { ours, theirs, .. } = &sides;
    let [send_rate, send_cpu, receive_rate, receive_cpu] = alternating(
        ROUNDS,
        || sides.round(count, task!(ours, send_concurrently(count)), task!(ours, receive(count))),
        || {
            let receiving = task!(theirs, receive_merging_acks(count));
            sides.round(count, task!(theirs, send_pipelined(count)), receiving)
        },
    )?;
    for (what, rate, cpu) in
        [("Confirmed sends", send_rate, send_cpu), ("Acked receives", receive_rate, receive_cpu)]
    {
        line(&format!("{what} beside pipelined lapin: rate"), "/s", rate, Goal::AtLeast(0.95));
        line(&format!("{what} beside pipelined lapin: CPU each"), "µs", cpu, Goal::AtMost(1.15));
    }
    Ok(())
}

pub fn beside_tutorial() -> Result {
    let (sides, count) = (Sides::connect()?, messages(100_000));
    let Sides { ours, theirs, .. } = &sides;
    // Each of these waits for the broker's disk, so the full count would take minutes.
    let singly = count / 50;
    let [send_rate, _, receive_rate, _] = alternating(
        ROUNDS,
        || sides.round(count, task!(ours, send_batch(count)), task!(ours, serve(count))),
        || {
            let [rate, cpu] = sides.timed(singly, task!(theirs, send_singly(singly)), singly)?;
            let filling = task!(theirs, send_pipelined(count - singly));
            let [.., receive_rate, receive_cpu] =
                sides.round(count, filling, task!(theirs, receive_singly(count)))?;
            Ok([rate, cpu, receive_rate, receive_cpu])
        },
    )?;
    line("`send_batch` beside lapin awaiting each: rate", "/s", send_rate, Goal::AtLeast(1.5));
    line("`App::serve` beside lapin awaiting each: rate", "/s", receive_rate, Goal::AtLeast(1.5));
    Ok(())
}

/// Sends to a consumer in a process of its own, which prints the row.
pub fn memory() -> Result {
    let sides = Sides::connect()?;
    let mut command = Command::new(std::env::current_exe()?);
    let mut consumer = command.arg(CONSUMER_PROCESS).stdin(Stdio::null()).spawn()?;
    let sent = sides.runtime.block_on(sides.theirs.send_pipelined(messages(1_000_000)));
    if sent.is_err() {
        consumer.kill()?;
    }
    let status = consumer.wait()?;
    sent?;
    if status.success() { Ok(()) } else { Err(format!("the consumer: {status}").into()) }
}

pub fn report_peaks() -> Result {
    let (early, all) = (messages(100_000), messages(1_000_000));
    Runtime::new()?.block_on(async {
        let ours = Generated::connect(&setting("BINDGEN_TEST_AMQP_URL")?).await?;
        let (service, mut handled) = ours.start_service(vec![early, all]).await?;
        handled.recv().await.ok_or("the service ended")?;
        let early_peak = peak_mebibytes()?;
        handled.recv().await.ok_or("the service ended")?;
        let peaks = (peak_mebibytes()?, early_peak);
        let measure = format!("Peak memory after {all} messages beside {early}");
        line(&measure, "MiB", peaks, Goal::AtMost(1.1));
        service.shutdown().await?;
        ours.close().await
    })
}
