//! Reads and writes of a cluster's Kubernetes objects, in one namespace.

use std::fmt::Debug;
use std::time::Duration;

use http::HeaderValue;
use http::header::ACCEPT;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::core::v1::{ConfigMap, Event, Pod, Service};
use k8s_openapi::api::networking::v1::Ingress;
use kube::api::{DeleteParams, ListParams, Patch, PatchParams, PostParams, Preconditions};
use kube::core::{PartialObjectMeta, Request};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::views;
use crate::lifecycle::{self, Failure, FlinkResource, Launch, ObjectKind, ObjectName, Workload};
use crate::render::{self, RUN_ANNOTATION, task_manager_deployment};

pub const MANAGER: &str = "weir";
/// Spares the API server writing the whole object back.
const METADATA_ONLY: &str = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1, application/json";
const DEADLINE: Duration = Duration::from_secs(30);

pub trait Namespaced:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + DeserializeOwned + Debug
{
}
impl<K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + DeserializeOwned + Debug>
    Namespaced for K
{
}

/// A call to the API server, with a deadline, and its error sorted by what it says about the effect.
pub async fn call<T>(request: impl Future<Output = kube::Result<T>>) -> Result<T, Failure> {
    match tokio::time::timeout(DEADLINE, request).await {
        Ok(Ok(reply)) => Ok(reply),
        Ok(Err(kube::Error::Api(status))) => Err(match status.code {
            404 | 409 => Failure::Outdated,
            400..=428 => Failure::Refused(status.message),
            _ => Failure::Unsure(format!("the API server answered {}: {}", status.code, status.message)),
        }),
        Ok(Err(error)) => Err(Failure::Unsure(format!("cannot reach the API server: {error}"))),
        Err(_) => Err(Failure::Unsure("the API server did not answer in time".into())),
    }
}

pub struct Kubernetes<'a> {
    pub client: &'a Client,
    pub namespace: &'a str,
}

impl Kubernetes<'_> {
    pub fn api<K: Namespaced>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), self.namespace)
    }

    pub async fn workload(&self, cluster: &str, standalone: bool) -> Result<Workload, Failure> {
        // The Deployments first: a pod that one of them makes meanwhile is then still seen.
        let deployments = self.api::<Deployment>();
        let job_manager = call(deployments.get_opt(cluster)).await?.as_ref().map(views::deployment);
        let task_managers = if standalone {
            call(deployments.get_opt(&task_manager_deployment(cluster))).await?
        } else {
            None
        };
        let selector = ListParams::default().labels(&format!("app={cluster},{}", views::flink_selector()));
        let pods = call(self.api::<Pod>().list(&selector)).await?;
        Ok(Workload {
            job_manager,
            task_managers: task_managers.as_ref().map(views::deployment),
            pods: pods.iter().filter_map(views::pod).collect(),
        })
    }

    pub async fn pod_warning(&self, uid: &str) -> Result<Option<String>, Failure> {
        let events = call(
            self.api::<Event>()
                .list(&ListParams::default().fields(&format!("involvedObject.uid={uid},type=Warning"))),
        )
        .await?;
        let newest = events.into_iter().max_by_key(|event| event.last_timestamp.clone());
        Ok(newest.map(|event| {
            format!("{}: {}", event.reason.unwrap_or_default(), event.message.unwrap_or_default())
        }))
    }

    /// Sends the object as it is, so that fields newer than Weir's types arrive too. Returns its uid.
    pub async fn create<K: Namespaced>(&self, object: &Value) -> Result<String, Failure> {
        let parameters = PostParams { field_manager: Some(MANAGER.into()), ..PostParams::default() };
        let mut request = Request::new(K::url_path(&(), Some(self.namespace)))
            .create(&parameters, object.to_string().into_bytes())
            .map_err(|error| Failure::Refused(error.to_string()))?;
        request.headers_mut().insert(ACCEPT, HeaderValue::from_static(METADATA_ONLY));
        let made: PartialObjectMeta<K> = call(self.client.request(request)).await?;
        Ok(made.metadata.uid.unwrap_or_default())
    }

    /// Succeeds when the object with this uid is gone or going.
    pub async fn delete<K: Namespaced>(&self, name: &str, uid: &str) -> Result<(), Failure> {
        self.delete_within::<K>(name, uid, None).await
    }

    pub async fn delete_within<K: Namespaced>(
        &self,
        name: &str,
        uid: &str,
        grace_period_seconds: Option<u32>,
    ) -> Result<(), Failure> {
        let preconditions = Some(Preconditions { uid: Some(uid.into()), resource_version: None });
        let parameters = DeleteParams { grace_period_seconds, preconditions, ..DeleteParams::background() };
        match call(self.api::<K>().delete(name, &parameters)).await {
            Ok(_) | Err(Failure::Outdated) => Ok(()),
            Err(failure) => Err(failure),
        }
    }

    pub async fn prepare(&self, resource: &FlinkResource<'_>, launch: &Launch) -> Result<(), Failure> {
        let cluster = render::cluster(resource, launch).map_err(Failure::Refused)?;
        let uid = self.create_for_run(&cluster.job_manager, launch).await?;
        for dependent in cluster.dependents(&uid) {
            self.create_dependent(&dependent, &uid, launch).await?;
        }
        if let Some(task_managers) = &cluster.task_managers {
            self.create_for_run(task_managers, launch).await?;
        }
        Ok(())
    }

    pub async fn recreate(
        &self,
        resource: &FlinkResource<'_>,
        launch: &Launch,
        owner: &str,
        objects: &[ObjectName],
    ) -> Result<(), Failure> {
        for dependent in render::cluster(resource, launch).map_err(Failure::Refused)?.dependents(owner) {
            if objects
                .iter()
                .any(|it| it.name == name_of(&dependent) && dependent["kind"] == format!("{:?}", it.kind))
            {
                self.create_dependent(&dependent, owner, launch).await?;
            }
        }
        Ok(())
    }

    /// An object that cannot be read does not count as missing.
    pub async fn missing(&self, objects: Vec<ObjectName>) -> Vec<ObjectName> {
        let mut missing = Vec::new();
        for object in objects {
            let is_absent = match object.kind {
                ObjectKind::ConfigMap => self.is_absent::<ConfigMap>(&object.name).await,
                ObjectKind::Service => self.is_absent::<Service>(&object.name).await,
                ObjectKind::Ingress => self.is_absent::<Ingress>(&object.name).await,
            };
            missing.extend(is_absent.then_some(object));
        }
        missing
    }

    async fn is_absent<K: Namespaced>(&self, name: &str) -> bool {
        matches!(call(self.api::<K>().get_metadata_opt(name)).await, Ok(None))
    }

    /// The uid of the Deployment, newly made or found from an earlier attempt at the same run.
    async fn create_for_run(&self, deployment: &Value, launch: &Launch) -> Result<String, Failure> {
        match self.create::<Deployment>(deployment).await {
            Err(Failure::Outdated) => {
                let name = name_of(deployment);
                let found = call(self.api::<Deployment>().get(name)).await?;
                let same_run = found.annotations().get(RUN_ANNOTATION) == launch.run_id.as_ref();
                let owner = deployment["metadata"]["ownerReferences"][0]["uid"].as_str();
                let seen = views::deployment(&found);
                if seen.owner.as_deref().map_or(seen.role.is_none() || !same_run, |it| Some(it) != owner) {
                    return Err(name_taken("Deployment", name));
                }
                if same_run && found.metadata.deletion_timestamp.is_none() {
                    Ok(found.uid().unwrap_or_default())
                } else {
                    Err(Failure::Outdated)
                }
            }
            made => made,
        }
    }

    async fn create_dependent(&self, object: &Value, owner: &str, launch: &Launch) -> Result<(), Failure> {
        match object["kind"].as_str() {
            Some("Service") => self.create_or_replace::<Service>(object, owner, launch).await,
            _ => self.create_or_replace::<ConfigMap>(object, owner, launch).await,
        }
    }

    /// One left by an earlier run is replaced, not edited: the garbage collector is after its uid.
    async fn create_or_replace<K: Namespaced>(
        &self,
        object: &Value,
        owner: &str,
        launch: &Launch,
    ) -> Result<(), Failure> {
        match self.create::<K>(object).await {
            Err(Failure::Outdated) => {}
            made => return made.map(drop),
        }
        let name = name_of(object);
        if let Some(found) = call(self.api::<K>().get_opt(name)).await? {
            if found.owner_references().iter().any(|reference| reference.uid == owner) {
                return Ok(());
            }
            let cluster = object["metadata"]["labels"]["app"].as_str().unwrap_or_default();
            let is_of_an_earlier_run = match found.owner_references() {
                // That owner had the name that this run's Deployment has now, and so is gone.
                [only] => only.kind == "Deployment" && only.name == cluster,
                [] if launch.replaces_ownerless => ["app", "type"].iter().all(|label| {
                    found.labels().get(*label).map(String::as_str)
                        == object["metadata"]["labels"][label].as_str()
                }),
                _ => false,
            };
            if !is_of_an_earlier_run {
                return Err(name_taken(&K::kind(&()), name));
            }
            // A deposed leader may get here late, when what it found is the next run's.
            if call(self.api::<Deployment>().get(cluster)).await?.uid().as_deref() != Some(owner) {
                return Err(Failure::Outdated);
            }
            self.delete::<K>(name, &found.uid().unwrap_or_default()).await?;
        }
        self.create::<K>(object).await.map(drop)
    }

    /// Scales the Deployment only if its spec is still the one that was seen.
    pub async fn scale(&self, deployment: &lifecycle::Deployment, replicas: i64) -> Result<(), Failure> {
        let mut operations = vec![
            json!({"op": "test", "path": "/metadata/uid", "value": deployment.uid}),
            json!({"op": "test", "path": "/metadata/generation", "value": deployment.generation}),
            json!({"op": "add", "path": "/spec/replicas", "value": replicas}),
        ];
        // Only a Deployment that Weir made is sure to have annotations to add to.
        if deployment.replicas == 0 && deployment.run.is_some() {
            let path = format!("/metadata/annotations/{}", views::SCALED_UP_ANNOTATION.replace('/', "~1"));
            operations.push(json!({"op": "add", "path": path, "value": jiff::Timestamp::now().to_string()}));
        }
        let patch = Patch::<()>::Json(
            serde_json::from_value(operations.into()).map_err(|error| Failure::Refused(error.to_string()))?,
        );
        let parameters = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
        match call(self.api::<Deployment>().patch_metadata(&deployment.name, &parameters, &patch)).await {
            // This is all that the API server says of a failed test.
            Err(Failure::Refused(message)) if message.contains("error in our request") => {
                Err(Failure::Outdated)
            }
            result => result.map(drop),
        }
    }
}

pub fn name_of(object: &Value) -> &str {
    object["metadata"]["name"].as_str().unwrap_or_default()
}

pub fn name_taken(kind: &str, name: &str) -> Failure {
    Failure::Refused(format!("the {kind} {name} exists and belongs to something else"))
}
