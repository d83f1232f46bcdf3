//! Runs the watches, and a task for each resource so that no resource waits for another.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use kube::Client;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;

use super::cache::{Cache, ResourceKey};
use super::executor::{ReconcileError, Shared};
use super::watches;
use super::worker::Worker;
use crate::api::Kind;
use crate::clients::events::EventRecorder;
use crate::clients::flink_rest::FlinkRest;
use crate::clients::kubernetes::KubernetesClient;
use crate::clients::real::RealClients;
use crate::metrics::Metrics;
use crate::settings::Settings;

struct Manager {
    shared: Shared,
    client: Client,
    events: EventRecorder,
    flink: FlinkRest,
    metrics: Arc<Metrics>,
}

/// Reconciles until it is dropped, which ends every task that it started.
pub async fn run(client: Client, settings: Arc<Settings>, metrics: Arc<Metrics>) {
    let flink = match FlinkRest::new() {
        Ok(flink) => flink,
        Err(error) => return tracing::error!(%error, "cannot make an HTTP client"),
    };
    let (sender, mut new_resources) = mpsc::unbounded_channel();
    let (cache, mut tasks) = (Arc::new(Cache::new(sender)), JoinSet::new());
    watches::start(&client, &settings.namespaces, &cache, &mut tasks);
    let shared = Shared::new(settings, cache);
    let manager = Arc::new(Manager { shared, client, events: EventRecorder::default(), flink, metrics });
    let (mut ticks, mut gauges) = (tokio::time::interval(Duration::from_secs(2)), BTreeMap::new());
    loop {
        tokio::select! {
            Some((key, trigger)) = new_resources.recv() => drop(tasks.spawn(manager.clone().work(key, trigger))),
            Some(Err(error)) = tasks.join_next() => return tracing::error!(%error, "a task of the reconciler failed"),
            _ = ticks.tick() => manager.update_gauges(&mut gauges),
        }
    }
}

impl Manager {
    /// Reconciles one resource for as long as it exists.
    async fn work(self: Arc<Self>, key: ResourceKey, trigger: Arc<Notify>) {
        let kubernetes =
            KubernetesClient { client: &self.client, namespace: &key.namespace, events: &self.events };
        let (clients, mut worker) = (RealClients { kubernetes, flink: &self.flink }, Worker::default());
        loop {
            // The future is boxed because thousands of these tasks are idle at any time.
            let reconcile = Box::pin(worker.reconcile(&self.shared, &clients, &key));
            let outcome = AssertUnwindSafe(reconcile).catch_unwind().await.unwrap_or_else(|_| {
                Some(Err(ReconcileError::Failed("Weir panicked, which is a bug; its log says where".into())))
            });
            let Some(outcome) = outcome else { return };
            match &outcome {
                Ok(reconciled) => {
                    if let Some((mode, took)) = reconciled.upgrade {
                        self.metrics.upgrade_finished(mode.name(), took.as_secs_f64());
                    }
                    self.shared.cache.set_state(&key, reconciled.state);
                }
                Err(ReconcileError::Failed(cause)) => {
                    tracing::warn!(
                        kind = key.kind.name(),
                        namespace = key.namespace,
                        name = key.name,
                        cause,
                        "reconciling failed"
                    );
                    self.metrics.reconcile_error(key.kind);
                }
                Err(ReconcileError::Outdated) => {}
            }
            match worker.requeue_after(outcome) {
                Some(wait) => drop(tokio::time::timeout(wait, trigger.notified()).await),
                None => trigger.notified().await,
            }
        }
    }

    /// `gauges` keeps the states that no resource has any more, so that they are set to zero.
    fn update_gauges(&self, gauges: &mut BTreeMap<(Kind, &'static str), i64>) {
        gauges.values_mut().for_each(|count| *count = 0);
        self.shared.cache.for_each_state(|kind, state| *gauges.entry((kind, state)).or_default() += 1);
        for (&(kind, state), &count) in &*gauges {
            self.metrics.set_resources(kind, state, count);
        }
    }
}
