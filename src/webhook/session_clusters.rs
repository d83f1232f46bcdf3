//! The specs of FlinkDeployments, so that a session job's review waits on no network.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::{PoisonError, RwLock};
use std::time::Duration;

use futures::StreamExt;
use futures::future::join_all;
use kube::api::ObjectMeta;
use kube::runtime::watcher::{Config, Error, Event, watcher};
use kube::{Api, Client, Resource};
use serde::Deserialize;

use super::review::CachedCluster;
use crate::api::deployment::FlinkDeployment;
use crate::api::text::JsonText;

const RETRY: Duration = Duration::from_secs(2);
const PAGE: u32 = 100;

/// By namespace and name.
type Specs = HashMap<(String, String), Option<JsonText>>;

/// One that watches nothing knows nothing.
#[derive(Default)]
pub struct SessionClusters {
    /// By watched namespace, or under `None` for all; present once it has been listed.
    listed: RwLock<HashMap<Option<String>, Specs>>,
}

#[derive(Clone, Debug, Deserialize, Resource)]
#[resource(inherit = FlinkDeployment)]
struct SpecOnly {
    metadata: ObjectMeta,
    spec: Option<JsonText>,
}

impl SpecOnly {
    fn into_entry(self) -> ((String, String), Option<JsonText>) {
        let ObjectMeta { namespace, name, .. } = self.metadata;
        ((namespace.unwrap_or_default(), name.unwrap_or_default()), self.spec)
    }
}

impl SessionClusters {
    pub(super) fn find(&self, namespace: &str, name: &str) -> CachedCluster {
        let listed = self.listed.read().unwrap_or_else(PoisonError::into_inner);
        let Some(specs) = listed.get(&None).or_else(|| listed.get(&Some(namespace.to_owned()))) else {
            return CachedCluster::Unknown;
        };
        match specs.get(&(namespace.to_owned(), name.to_owned())) {
            Some(spec) => spec
                .as_ref()
                .and_then(|spec| spec.parse().ok())
                .map_or(CachedCluster::Unknown, CachedCluster::Found),
            None => CachedCluster::Absent,
        }
    }

    /// Follows `namespaces`, or all when there are none. Never returns.
    pub async fn watch(&self, client: Client, namespaces: &[String]) {
        if namespaces.is_empty() {
            return self.follow(Api::all(client), None).await;
        }
        let follow = |name: &String| self.follow(Api::namespaced(client.clone(), name), Some(name.clone()));
        join_all(namespaces.iter().map(follow)).await;
    }

    async fn follow(&self, api: Api<SpecOnly>, scope: Option<String>) {
        let mut events = pin!(watcher(api, Config::default().page_size(PAGE)));
        let mut listing = Specs::new();
        let mut failing = false;
        while let Some(event) = events.next().await {
            match event {
                Ok(event) => {
                    failing &= matches!(event, Event::Init);
                    self.record(&scope, event, &mut listing);
                }
                // Routine, as after a change to the CRD: the watcher lists again.
                Err(Error::WatchError(status)) if status.code == 410 => {}
                Err(error) => {
                    if !std::mem::replace(&mut failing, true) {
                        tracing::warn!(%error, "cannot watch session clusters; trying until it works");
                    }
                    tokio::time::sleep(RETRY).await;
                }
            }
        }
    }

    fn record(&self, scope: &Option<String>, event: Event<SpecOnly>, listing: &mut Specs) {
        let listed = || self.listed.write().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Init => listing.clear(),
            Event::InitApply(object) => listing.extend([object.into_entry()]),
            Event::InitDone => drop(listed().insert(scope.clone(), std::mem::take(listing))),
            Event::Apply(object) => listed().entry(scope.clone()).or_default().extend([object.into_entry()]),
            Event::Delete(object) => {
                drop(listed().entry(scope.clone()).or_default().remove(&object.into_entry().0))
            }
        }
    }
}
