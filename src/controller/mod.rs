//! The reconciler's shell: it watches, asks the planner, and carries out one step at a time.

mod artifact;
pub mod cache;
mod deletion;
mod flink;
mod flink_replies;
mod ha_config_maps;
mod ha_zookeeper;
mod ingress;
mod kubernetes;
pub mod reconcile;
mod resource;
mod views;
mod watch;
mod world;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use kube::Client;
use tokio::sync::{Notify, Semaphore, mpsc};
use tokio::task::JoinSet;

use self::cache::{Cache, Key};
use self::reconcile::Fault;
use self::world::{RealWorld, Shared};
use crate::api::Kind;
use crate::metrics::Metrics;
use crate::settings::Settings;

/// The passes that may talk to the API server at once. One that waits for Flink does not count.
const CONCURRENT_PASSES: usize = 16;
pub const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

/// Reconciles until it is dropped, which ends every task that it started.
pub async fn run(client: Client, settings: Arc<Settings>, metrics: Arc<Metrics>) {
    let flink = match flink::Flink::new() {
        Ok(flink) => flink,
        Err(error) => return tracing::error!(%error, "cannot make an HTTP client"),
    };
    let (newcomers, mut arrivals) = mpsc::unbounded_channel();
    let shared = Arc::new(Shared {
        client,
        settings,
        flink,
        cache: Cache::new(newcomers),
        turns: Semaphore::new(CONCURRENT_PASSES),
    });
    let mut tasks = JoinSet::new();
    watch::start(&shared, &mut tasks);
    let mut census = tokio::time::interval(Duration::from_secs(2));
    let mut counted = BTreeMap::new();
    loop {
        tokio::select! {
            Some((key, bell)) = arrivals.recv() => {
                tasks.spawn(tend(shared.clone(), metrics.clone(), key, bell));
            }
            Some(Err(error)) = tasks.join_next() => return tracing::error!(%error, "a task of the reconciler failed"),
            _ = census.tick() => publish_census(&shared.cache, &metrics, &mut counted),
        }
    }
}

/// Looks after one resource for as long as it exists, so no resource waits for another.
async fn tend(shared: Arc<Shared>, metrics: Arc<Metrics>, key: Key, bell: Arc<Notify>) {
    let (mut backoff, mut last_fault, mut reading) = (Duration::ZERO, String::new(), None);
    loop {
        // Boxed, because thousands of these tasks are idle at any time.
        let pass = Box::pin(RealWorld::reconcile(&shared, &key, reading.take(), &last_fault));
        let Some(outcome) = pass.await else { return };
        let wait = match outcome {
            Ok(summary) => {
                (backoff, last_fault) = Default::default();
                if let Some((mode, took)) = summary.upgrade {
                    metrics.upgrade_finished(mode.name(), took.as_secs_f64());
                }
                shared.cache.set_state(&key, summary.state);
                reading = summary.reading;
                summary.wait
            }
            Err(fault) => {
                if let Fault::Failed(cause) = fault {
                    tracing::warn!(
                        kind = key.kind.name(),
                        namespace = key.namespace,
                        name = key.name,
                        cause,
                        "reconciling failed"
                    );
                    metrics.reconcile_error(key.kind);
                    last_fault = cause;
                }
                backoff = (backoff * 2).clamp(Duration::from_millis(50), LONGEST_BACKOFF);
                Some(backoff)
            }
        };
        match wait {
            Some(wait) => drop(tokio::time::timeout(wait, bell.notified()).await),
            None => bell.notified().await,
        }
    }
}

fn publish_census(cache: &Cache, metrics: &Metrics, counted: &mut BTreeMap<(Kind, &'static str), i64>) {
    counted.values_mut().for_each(|count| *count = 0);
    cache.for_each_state(|kind, state| *counted.entry((kind, state)).or_default() += 1);
    for (&(kind, state), &count) in &*counted {
        metrics.set_resources(kind, state, count);
    }
}
