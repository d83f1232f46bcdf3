//! Publishes Weir's CA as the `caBundle` of both webhook configurations and of the CRD.

use std::fmt::Debug;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use futures::stream::{BoxStream, SelectAll};
use futures::{FutureExt, StreamExt, future};
use jiff::Timestamp;
use k8s_openapi::api::admissionregistration::v1::{
    MutatingWebhookConfiguration, ValidatingWebhookConfiguration,
};
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ManagedFieldsEntry;
use kube::api::{ApiResource, DynamicObject, ObjectMeta, Patch, PatchParams};
use kube::runtime::WatchStreamExt;
use kube::runtime::watcher::{Config, watcher};
use kube::{Api, Client, Resource};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::error::Error;
use super::issue::{CertificateInfo, certificates};
use crate::api::{GROUP, Kind};

const MANAGER: &str = "weir";
const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// The wait after a change. It batches a burst of changes, and limits the pace if another writer keeps
/// undoing Weir's.
const DEBOUNCE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub enum Trust<'a> {
    Exactly(&'a str),
    /// Adds these CAs to the unexpired CAs in the bundle, because replicas see a mounted Secret change
    /// at different times. The bundle is left alone when there is nothing to add.
    AtLeast(&'a str),
}

pub struct Publisher {
    service: Service,
    /// The API and the name of each object that has a `caBundle`.
    targets: Vec<(Api<DynamicObject>, String)>,
}

struct Service {
    namespace: String,
    name: String,
}

impl Publisher {
    /// `name` is that of the Service, in the client's namespace, and of both webhook configurations.
    pub fn new(client: &Client, name: &str) -> Self {
        let api = |resource| Api::all_with(client.clone(), &resource);
        let crd = format!("{}.{GROUP}", Kind::Deployment.plural());
        let targets = vec![
            (api(ApiResource::erase::<CustomResourceDefinition>(&())), crd),
            (api(ApiResource::erase::<MutatingWebhookConfiguration>(&())), name.into()),
            (api(ApiResource::erase::<ValidatingWebhookConfiguration>(&())), name.into()),
        ];
        Self { service: Service { namespace: client.default_namespace().into(), name: name.into() }, targets }
    }

    /// Reads the objects that have a `caBundle`. A missing object is skipped, and [`Self::changes`]
    /// reports its creation.
    pub(super) async fn read(&self) -> Result<BundleTargets<'_>, Error> {
        let mut found = Vec::new();
        for (api, name) in &self.targets {
            let object = timeout(CALL_TIMEOUT, api.get_opt(name)).await??;
            found.extend(object.map(|object| (api, name.as_str(), object)));
        }
        Ok(BundleTargets { service: &self.service, found })
    }

    pub(super) fn changes(&self) -> Changes {
        let none = Changes(SelectAll::new());
        self.targets.iter().fold(none, |changes, (api, name)| changes.and(api.clone(), name))
    }
}

pub(super) struct BundleTargets<'a> {
    service: &'a Service,
    found: Vec<(&'a Api<DynamicObject>, &'a str, DynamicObject)>,
}

impl BundleTargets<'_> {
    pub fn already_trust(&self, trust: Trust<'_>) -> bool {
        let now = Timestamp::now().as_second();
        self.found.iter().all(|(_, _, object)| repairs(&object.data, self.service, trust, now).is_empty())
    }

    /// Updates the bundles, and returns whether anything was written. Fails if an object has changed
    /// since it was read.
    pub async fn publish(&self, trust: Trust<'_>) -> Result<bool, Error> {
        let mut wrote = false;
        for (api, name, object) in &self.found {
            let repairs = repairs(&object.data, self.service, trust, Timestamp::now().as_second());
            let mut metadata = object.metadata.clone();
            if !repairs.is_empty() {
                metadata = set(api, name, &metadata, repairs).await?;
                tracing::info!(
                    kind = object.types.as_ref().map(|types| &types.kind),
                    name,
                    "published the CA"
                );
                wrote = true;
            }
            if let Some(entries) = managed_fields_without_weir(&metadata) {
                set(api, name, &metadata, vec![("/metadata/managedFields".into(), entries)]).await?;
            }
        }
        Ok(wrote)
    }
}

/// Sets values by JSON pointer, unless the object has changed since `read`.
async fn set(
    api: &Api<DynamicObject>,
    name: &str,
    read: &ObjectMeta,
    mut values: Vec<(String, Value)>,
) -> Result<ObjectMeta, Error> {
    values.push(("/metadata/resourceVersion".into(), json!(read.resource_version)));
    let operations = values.iter().map(|(path, value)| json!({"op": "add", "path": path, "value": value}));
    let patch = serde_json::from_value(operations.collect()).map_err(kube::Error::SerdeError)?;
    let params = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
    Ok(timeout(CALL_TIMEOUT, api.patch(name, &params, &Patch::Json::<()>(patch))).await??.metadata)
}

/// The `managedFields` without Weir's entry, if that entry owns the Service's namespace. The CRD file
/// names another namespace, so the next server-side apply, as in `helm install`, would otherwise
/// conflict.
fn managed_fields_without_weir(metadata: &ObjectMeta) -> Option<Value> {
    let in_the_way = |entry: &&ManagedFieldsEntry| {
        entry.manager.as_deref() == Some(MANAGER)
            && json!(entry.fields_v1).to_string().contains(r#""f:namespace""#)
    };
    let (ours, others): (Vec<_>, Vec<_>) = metadata.managed_fields.iter().flatten().partition(in_the_way);
    (!ours.is_empty() && !others.is_empty()).then(|| json!(others))
}

/// The values to set, by JSON pointer, so that an object calls `service` and trusts it.
fn repairs(object: &Value, service: &Service, trust: Trust<'_>, now: i64) -> Vec<(String, Value)> {
    let webhooks = object["webhooks"].as_array().map_or(0, Vec::len);
    let clients = (0..webhooks).map(|index| format!("/webhooks/{index}/clientConfig"));
    let mut repairs = Vec::new();
    for path in clients.chain(["/spec/conversion/webhook/clientConfig".into()]) {
        // A `clientConfig` that names a URL or another Service does not belong to Weir.
        let Some(client) = object.pointer(&path).filter(|client| client["service"]["name"] == service.name)
        else {
            continue;
        };
        // The CRD file names one fixed namespace, wherever Weir is installed.
        if client["service"]["namespace"] != service.namespace {
            repairs.push((format!("{path}/service/namespace"), service.namespace.as_str().into()));
        }
        let present =
            BASE64_STANDARD.decode(client["caBundle"].as_str().unwrap_or_default()).unwrap_or_default();
        if let Some(bundle) = trust.replacement(&String::from_utf8_lossy(&present), now) {
            repairs.push((format!("{path}/caBundle"), BASE64_STANDARD.encode(bundle).into()));
        }
    }
    repairs
}

impl Trust<'_> {
    fn replacement(self, present: &str, now: i64) -> Option<String> {
        match self {
            Self::Exactly(bundle) => (present != bundle).then(|| bundle.into()),
            Self::AtLeast(bundle) => {
                let valid = |pem: &String| CertificateInfo::of(pem).is_some_and(|info| info.not_after > now);
                let kept: Vec<_> = certificates(present).filter(valid).collect();
                let missing: String =
                    certificates(bundle).filter(|pem| valid(pem) && !kept.contains(pem)).collect();
                (!missing.is_empty()).then(|| kept.concat() + &missing)
            }
        }
    }
}

/// Wakes a loop when one of some named objects changes.
pub(super) struct Changes(SelectAll<BoxStream<'static, ()>>);

impl Changes {
    pub fn and<K>(mut self, api: Api<K>, name: &str) -> Self
    where
        K: Resource + Clone + Debug + DeserializeOwned + Send + 'static,
    {
        let events =
            watcher(api, Config::default().fields(&format!("metadata.name={name}"))).default_backoff();
        self.0.push(events.filter_map(|event| future::ready(event.ok().map(drop))).boxed());
        self
    }

    /// Waits at most `limit` for a change, and returns whether there was one.
    pub async fn within(&mut self, limit: Duration) -> bool {
        let mut changed = timeout(limit, self.0.next()).await.is_ok();
        sleep(DEBOUNCE).await;
        while self.0.next().now_or_never().flatten().is_some() {
            changed = true;
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tls::issue::PemPair;

    const NOW: i64 = 1_800_000_000;

    fn repaired(object: Value, trust: Trust<'_>) -> Vec<(String, Value)> {
        repairs(&object, &Service { namespace: "ops".into(), name: "weir".into() }, trust, NOW)
    }

    fn crd(client: Value) -> Value {
        json!({"spec": {"conversion": {"strategy": "Webhook", "webhook": {"clientConfig": client}}}})
    }

    #[test]
    fn the_crd_is_pointed_at_this_namespace_and_given_the_bundle() {
        let shipped = crd(json!({"service": {"name": "weir", "namespace": "weir-system"}}));
        let at = |field| format!("/spec/conversion/webhook/clientConfig/{field}");
        let expected = [(at("service/namespace"), json!("ops")), (at("caBundle"), json!("Q0E="))];
        assert_eq!(repaired(shipped, Trust::Exactly("CA")), expected);
    }

    #[test]
    fn what_is_right_or_not_ours_is_left_alone() {
        let right = json!({"service": {"name": "weir", "namespace": "ops"}, "caBundle": "Q0E="});
        for object in [
            json!({"webhooks": [{"clientConfig": right}]}),
            json!({"spec": {"conversion": {"strategy": "None"}}}),
            crd(json!({"url": "https://localhost/convert"})),
            crd(json!({"service": {"name": "other", "namespace": "ops"}})),
        ] {
            assert_eq!(repaired(object, Trust::Exactly("CA")), []);
        }
    }

    #[test]
    fn a_users_authority_joins_those_that_have_not_expired() {
        let [expired, old, new] =
            [NOW - 1, NOW + 9, NOW + 99].map(|end| PemPair::authority(NOW - 9, end).unwrap().certificate);
        let both = format!("{old}{new}");
        assert_eq!(Trust::AtLeast(&new).replacement(&format!("{expired}{old}"), NOW), Some(both.clone()));
        assert_eq!(Trust::AtLeast(&old).replacement(&both, NOW), None);
        assert_eq!(Trust::AtLeast("").replacement(&both, NOW), None);
    }
}
