//! Receiving a body within caps on size, time and the memory of all bodies together.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use http_body_util::BodyExt;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};

use super::refusal::Refusal;

/// A body up to this size needs no permit, so it never waits for another request.
const SMALL: usize = 128 << 10;
/// The longest silence within a body.
const PAUSE: Duration = Duration::from_secs(10);
/// How long the rest of a refused body is read. Closing on a client that is still sending would
/// reset the connection, and lose the answer.
const LINGER: Duration = Duration::from_secs(2);

pub struct Limits {
    cap: usize,
    time: Duration,
    /// The memory for all large bodies together, with one permit for each byte.
    memory: Arc<Semaphore>,
    processor: Arc<Semaphore>,
    /// The runtime whose blocking threads process large bodies. All connections share it, because each
    /// thread keeps some of the memory that it has freed.
    threads: Handle,
}

pub struct Received {
    pub bytes: Vec<u8>,
    /// A large body's permit for its memory, which is held until the reply is sent.
    pub memory_permit: Option<OwnedSemaphorePermit>,
}

impl Limits {
    pub fn admission() -> Self {
        Self::new(7 << 20, 28 << 20, Duration::from_secs(10))
    }

    /// The API server waits 30 s for a conversion.
    pub fn conversion() -> Self {
        Self::new(256 << 20, 256 << 20, Duration::from_secs(30))
    }

    fn new(cap: usize, memory: usize, time: Duration) -> Self {
        let (memory, processor) = (Arc::new(Semaphore::new(memory)), Arc::new(Semaphore::new(1)));
        Self { cap, time, memory, processor, threads: Handle::current() }
    }

    pub async fn receive(&self, mut body: Body) -> Result<Received, Refusal> {
        let received = self.read(&mut body).await;
        if received.is_err() {
            tokio::spawn(timeout(LINGER, async move { while let Some(Ok(_)) = body.frame().await {} }));
        }
        received
    }

    async fn read(&self, body: &mut Body) -> Result<Received, Refusal> {
        let deadline = Instant::now() + self.time;
        let declared = body.size_hint().exact().map(|size| usize::try_from(size).unwrap_or(usize::MAX));
        let most = declared.unwrap_or(self.cap);
        if most > self.cap {
            return Err(Refusal::too_large(self.cap));
        }
        let mut bytes = Vec::with_capacity(declared.unwrap_or(0).min(SMALL));
        let mut memory_permit = None;
        while !body.is_end_stream() {
            let next = timeout_at(deadline.min(Instant::now() + PAUSE), body.frame());
            let Some(frame) = next.await.map_err(|_| Refusal::too_slow())? else { break };
            let frame = frame.map_err(|_| Refusal::bad_request("the body broke off before its end"))?;
            let Some(data) = frame.data_ref() else { continue };
            let size = bytes.len() + data.len();
            if size > most {
                return Err(Refusal::too_large(self.cap));
            }
            // All permits are taken at once, or two half-read bodies could wait for each other. They are
            // taken only after data has arrived, so a client cannot claim memory by declaring a length.
            if size > SMALL && memory_permit.is_none() {
                let permits = u32::try_from(most).map_err(Refusal::internal)?;
                let granted = timeout_at(deadline, self.memory.clone().acquire_many_owned(permits)).await;
                memory_permit = Some(granted.map_err(|_| Refusal::busy())?.map_err(Refusal::internal)?);
                bytes.reserve_exact(most - bytes.len());
            }
            bytes.extend_from_slice(data);
        }
        Ok(Received { bytes, memory_permit })
    }

    /// Runs `work` on a body. A small body is processed on the calling thread. Large bodies are
    /// processed one at a time on a blocking thread, where they delay no other connection.
    pub async fn process<T: Send + 'static>(
        &self,
        Received { bytes, memory_permit }: Received,
        work: impl FnOnce(&[u8]) -> T + Send + 'static,
    ) -> Result<(T, Option<OwnedSemaphorePermit>), Refusal> {
        if memory_permit.is_none() {
            return Ok((work(&bytes), None));
        }
        let processor_permit = self.processor.clone().acquire_owned().await.map_err(Refusal::internal)?;
        // The thread owns the permits, because it keeps running when the client disconnects.
        let worker = self.threads.spawn_blocking(move || {
            let _processor_permit = processor_permit;
            (work(&bytes), memory_permit)
        });
        worker.await.map_err(Refusal::internal)
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use futures::{StreamExt, stream};

    use super::*;

    const LARGE: usize = 1 << 20;

    fn limits() -> Limits {
        Limits::new(LARGE, LARGE, Duration::from_millis(200))
    }

    async fn refusal(limits: &Limits, body: Body) -> Option<&'static str> {
        limits.receive(body).await.err().map(|refusal| refusal.reason)
    }

    #[tokio::test]
    async fn large_bodies_share_one_bound_and_small_ones_pass() {
        let limits = limits();
        let first = limits.receive(vec![0; LARGE].into()).await.ok().unwrap();
        assert_eq!(refusal(&limits, vec![0; SMALL + 1].into()).await, Some("TooManyRequests"));
        assert_eq!(refusal(&limits, vec![0; SMALL].into()).await, None);
        drop(first);
        assert_eq!(refusal(&limits, vec![0; LARGE].into()).await, None);
    }

    #[tokio::test]
    async fn a_body_of_undeclared_length_is_capped() {
        let endless = stream::repeat(Ok::<_, Infallible>(vec![0; 4096])).take(2 * LARGE / 4096);
        assert_eq!(refusal(&limits(), Body::from_stream(endless)).await, Some("RequestEntityTooLarge"));
    }

    #[tokio::test]
    async fn a_stalled_body_gives_its_share_back() {
        let limits = limits();
        let stalled = stream::iter([Ok::<_, Infallible>(vec![0; SMALL + 1])]).chain(stream::pending());
        assert_eq!(refusal(&limits, Body::from_stream(stalled)).await, Some("Timeout"));
        assert_eq!(limits.memory.available_permits(), LARGE);
    }
}
