//! What a resource's task carries from one reconcile to the next, and when it runs again.

use std::time::Duration;

use super::cache::ResourceKey;
use super::executor::{Executor, ReconcileError, Shared};
use super::reconcile::{Reconciled, reconcile};
use crate::clients::traits::Clients;
use crate::lifecycle::ParsedResource;

const SHORTEST_BACKOFF: Duration = Duration::from_millis(50);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Worker {
    backoff: Duration,
    last_error: String,
    parsed: Option<Box<ParsedResource>>,
}

impl Worker {
    /// Waits for an API permit and reconciles once. Returns None when the resource is gone.
    pub async fn reconcile(
        &mut self,
        shared: &Shared,
        clients: &impl Clients,
        key: &ResourceKey,
    ) -> Option<Result<Reconciled, ReconcileError>> {
        let mut executor = Executor::new(shared, clients, key).await;
        let raw = shared.cache.get_or_forget(key)?;
        // The future is boxed so that the thousands of workers that wait for a permit take no room.
        Some(Box::pin(reconcile(&mut executor, raw, self.parsed.take(), &self.last_error)).await)
    }

    /// How long to wait if no watch triggers the worker sooner. None means for ever.
    pub fn requeue_after(&mut self, outcome: Result<Reconciled, ReconcileError>) -> Option<Duration> {
        match outcome {
            Ok(reconciled) => {
                *self = Self { parsed: reconciled.parsed, ..Self::default() };
                return reconciled.requeue_after;
            }
            Err(ReconcileError::Failed(cause)) => self.last_error = cause,
            Err(ReconcileError::Outdated) => {}
        }
        self.backoff = (self.backoff * 2).clamp(SHORTEST_BACKOFF, LONGEST_BACKOFF);
        Some(self.backoff)
    }
}
