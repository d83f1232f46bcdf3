//! Weir's writes to a resource itself: its status, its finalizer and its events.

use k8s_openapi::api::core::v1::Event as KubernetesEvent;
use kube::Api;
use kube::api::{Patch, PatchParams, PostParams};
use serde_json::json;

use super::kubernetes::{Kubernetes, MANAGER, call};
use crate::api::raw::{RawResource, finalizer};
use crate::api::status::Status;
use crate::api::{Kind, V1BETA1};
use crate::lifecycle::{Event, Failure};

const LONGEST_EVENT: usize = 1000;

impl Kubernetes<'_> {
    pub fn resources(&self, kind: Kind) -> Api<RawResource> {
        Api::namespaced_with(self.client.clone(), self.namespace, &kind)
    }

    pub async fn save_status(
        &self,
        kind: Kind,
        stored: &RawResource,
        status: &Status,
    ) -> Result<RawResource, Failure> {
        let (uid, version) = stored.version();
        let metadata = json!({"name": stored.name(), "uid": uid, "resourceVersion": version});
        let object =
            json!({"apiVersion": V1BETA1, "kind": kind.name(), "metadata": metadata, "status": status});
        let parameters = PostParams { field_manager: Some(MANAGER.into()), ..PostParams::default() };
        call(self.resources(kind).replace_subresource("status", stored.name(), &parameters, &object)).await
    }

    pub async fn set_finalizer(
        &self,
        kind: Kind,
        stored: &RawResource,
        present: bool,
    ) -> Result<RawResource, Failure> {
        let own = finalizer(kind);
        let others = stored.metadata.finalizers.iter().flatten().filter(|name| **name != own);
        let finalizers: Vec<_> = others.chain(present.then_some(&own)).collect();
        let metadata = json!({"finalizers": finalizers, "resourceVersion": stored.metadata.resource_version});
        let parameters = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
        call(self.resources(kind).patch(
            stored.name(),
            &parameters,
            &Patch::Merge(json!({"metadata": metadata})),
        ))
        .await
    }

    /// An event that cannot be made is still in the log.
    pub async fn raise(&self, kind: Kind, stored: &RawResource, event: &Event) {
        let (kind, namespace, name) = (kind.name(), stored.namespace(), stored.name());
        match event.warning {
            true => tracing::warn!(kind, namespace, name, reason = %event.reason, "{}", event.message),
            false => tracing::info!(kind, namespace, name, reason = %event.reason, "{}", event.message),
        }
        let now = jiff::Timestamp::now();
        let moment = now.strftime("%Y-%m-%dT%H:%M:%SZ").to_string();
        let mut object = json!({
            "metadata": {"name": format!("{name:.200}.{:x}", now.as_nanosecond())},
            "involvedObject": {"apiVersion": V1BETA1, "kind": kind, "namespace": namespace, "name": name, "uid": stored.metadata.uid},
            "type": if event.warning { "Warning" } else { "Normal" },
            "reason": event.reason,
            "message": event.message.chars().take(LONGEST_EVENT).collect::<String>(),
            "source": {"component": MANAGER},
            "firstTimestamp": moment, "lastTimestamp": moment, "count": 1,
        });
        let mut made = self.create::<KubernetesEvent>(&object).await;
        // A namespace that is being deleted takes no event, and would take it along.
        if event.warning
            && matches!(&made, Err(Failure::Refused(cause)) if cause.contains("being terminated"))
        {
            // Only an event with these fields may be about an object in another namespace.
            let exact_time = now.strftime("%Y-%m-%dT%H:%M:%S%.6fZ").to_string();
            let fields = json!({"eventTime": exact_time, "action": "Delete", "reportingComponent": MANAGER, "reportingInstance": MANAGER});
            json_patch::merge(&mut object, &fields);
            let own_namespace =
                Kubernetes { client: self.client, namespace: self.client.default_namespace() };
            made = own_namespace.create::<KubernetesEvent>(&object).await;
            if let Err(Failure::Refused(cause)) = &made {
                tracing::warn!(
                    cause,
                    "this warning is in the log alone; let Weir create events in its own namespace"
                );
            }
        }
        if let Err(failure) = made {
            tracing::debug!(namespace, name, ?failure, "cannot create an event");
        }
    }
}

#[cfg(test)]
mod tests {
    use axum::Router;
    use http::StatusCode;
    use serde_json::Value;

    use super::*;

    /// Holds version 2, and like the API server takes a write that names that version or none.
    async fn server(body: String) -> (StatusCode, String) {
        let written: Value = serde_json::from_str(&body).unwrap();
        match written["metadata"]["resourceVersion"].as_str() {
            None | Some("2") => (StatusCode::OK, body),
            Some(_) => (
                StatusCode::CONFLICT,
                json!({"kind": "Status", "status": "Failure", "code": 409}).to_string(),
            ),
        }
    }

    #[tokio::test]
    async fn hazard_17_a_write_from_a_stale_read_is_outdated() {
        let client = kube::Client::new(Router::new().fallback(server), "default");
        let kubernetes = Kubernetes { client: &client, namespace: "default" };
        for (version, failure) in [("1", Some(Failure::Outdated)), ("2", None)] {
            let stored = json!({"metadata": {"name": "a", "resourceVersion": version}});
            let stored: RawResource = serde_json::from_value(stored).unwrap();
            assert_eq!(
                kubernetes.save_status(Kind::Deployment, &stored, &Status::default()).await.err(),
                failure
            );
            assert_eq!(kubernetes.set_finalizer(Kind::Deployment, &stored, true).await.err(), failure);
        }
    }
}
