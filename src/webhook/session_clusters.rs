//! The specs of FlinkDeployments, so that a session job's review waits on no network.

use std::collections::HashMap;
use std::sync::{PoisonError, RwLock};

use futures::future::join_all;
use kube::Client;
use kube::runtime::reflector::{ObjectRef, Store, store};
use kube::runtime::watcher::Config;

use super::review::CachedCluster;
use crate::api::Kind;
use crate::api::raw::RawResource;
use crate::api::text::JsonText;
use crate::clients::watch::{WatchUpdate, Watched, scoped_api, scopes, watch};

type Specs = Store<Watched<Option<JsonText>>>;

/// Every cluster is unknown until [`Self::watch`] has listed its namespace.
#[derive(Default)]
pub struct SessionClusters {
    /// The stores that have their first list, by watched namespace or under `None` for all.
    listed: RwLock<HashMap<Option<String>, Specs>>,
}

impl SessionClusters {
    pub(super) fn find(&self, namespace: &str, name: &str) -> CachedCluster {
        let listed = self.listed.read().unwrap_or_else(PoisonError::into_inner);
        let Some(specs) = listed.get(&None).or_else(|| listed.get(&Some(namespace.to_owned()))) else {
            return CachedCluster::Unknown;
        };
        let Some(found) = specs.get(&ObjectRef::new(name).within(namespace)) else {
            return CachedCluster::Absent;
        };
        found
            .view
            .as_ref()
            .and_then(|spec| spec.parse().ok())
            .map_or(CachedCluster::Unknown, CachedCluster::Found)
    }

    /// Watches `namespaces`, or all when there are none. It never returns.
    pub async fn watch(&self, client: Client, namespaces: &[String]) {
        join_all(scopes(namespaces).into_iter().map(|scope| self.watch_scope(&client, scope))).await;
    }

    async fn watch_scope(&self, client: &Client, scope: Option<String>) {
        let (api, (specs, writer)) = (scoped_api(client, scope.as_deref(), &Kind::Deployment), store());
        let report = |update| match update {
            WatchUpdate::Object { .. } => {}
            WatchUpdate::Listed => {
                self.listed
                    .write()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert(scope.clone(), specs.clone());
            }
            WatchUpdate::Failing(error) => {
                tracing::warn!(%error, "cannot watch session clusters; trying until it works")
            }
        };
        watch(api, Config::default(), writer, |raw: RawResource| raw.spec, report).await;
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::clients::mock::{MockApiServer, YEAR_9999, eventually, list};

    #[tokio::test]
    async fn a_cluster_with_a_timestamp_in_the_year_9999_is_found_until_it_is_deleted() {
        let metadata = json!({"name": "odd", "namespace": "a", "resourceVersion": "2", "managedFields": [{"time": YEAR_9999}]});
        let odd = [json!({"metadata": metadata, "spec": {}})];
        let deleted = odd[0].clone();
        let (server, clusters) = (MockApiServer::new(move |_| list(&odd)), SessionClusters::default());
        assert!(matches!(clusters.find("a", "odd"), CachedCluster::Unknown));
        let check = async {
            eventually("it is found", || matches!(clusters.find("a", "odd"), CachedCluster::Found(_))).await;
            server.send("flinkdeployments", "DELETED", deleted).await;
            eventually("it is absent", || matches!(clusters.find("a", "odd"), CachedCluster::Absent)).await;
        };
        tokio::select! {
            () = clusters.watch(server.client.clone(), &[]) => panic!("the watch has ended"),
            () = check => {}
        }
    }
}
