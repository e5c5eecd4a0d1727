//! The few combinators that the runtime needs; `futures-util` would cost every user's build more.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use crate::transport::BoxFuture;
use crate::{Error, ErrorKind, Result};

/// Runs `futures` together, first polling them in order.
pub(crate) async fn join_all<T>(mut futures: Vec<BoxFuture<'_, T>>) -> Vec<T> {
    let mut outputs: Vec<Option<T>> = futures.iter().map(|_| None).collect();
    poll_fn(|cx| {
        let mut state = Poll::Ready(());
        for (future, output) in futures.iter_mut().zip(&mut outputs) {
            if output.is_none() {
                match future.as_mut().poll(cx) {
                    Poll::Ready(value) => *output = Some(value),
                    Poll::Pending => state = Poll::Pending,
                }
            }
        }
        state
    })
    .await;
    outputs.into_iter().flatten().collect()
}

/// The output of `work`, or `None` if `stop` resolves first. `stop` is polled first.
pub(crate) async fn unless<T>(stop: impl Future, work: impl Future<Output = T>) -> Option<T> {
    let (mut stop, mut work) = (pin!(stop), pin!(work));
    poll_fn(|cx| match stop.as_mut().poll(cx) {
        Poll::Ready(_) => Poll::Ready(None),
        Poll::Pending => work.as_mut().poll(cx).map(Some),
    })
    .await
}

/// Fails with `Timeout` if `work` takes longer than `limit`.
pub(crate) async fn within<T>(
    limit: Duration,
    awaited: &str,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|_| {
        Err(Error::new(ErrorKind::Timeout, format!("{awaited} did not come within {limit:?}")))
    })
}
