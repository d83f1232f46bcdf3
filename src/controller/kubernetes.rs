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
use crate::lifecycle::{self, Failure, Launch, Subject, Workload};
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
        let task_managers =
            task_managers.filter(|it| it.labels().get("app").is_some_and(|app| app == cluster));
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

    pub async fn prepare(&self, subject: &Subject<'_>, launch: &Launch) -> Result<(), Failure> {
        let cluster = render::cluster(subject, launch).map_err(Failure::Refused)?;
        let uid = self.create_for_run(&cluster.job_manager, launch).await?;
        for dependent in cluster.dependents(&uid) {
            match dependent["kind"].as_str() {
                Some("Service") => self.create_dependent::<Service>(&dependent, &uid).await?,
                _ => self.create_dependent::<ConfigMap>(&dependent, &uid).await?,
            }
        }
        if let Some(task_managers) = &cluster.task_managers {
            self.create_for_run(task_managers, launch).await?;
        }
        Ok(())
    }

    /// The uid of the Deployment, newly made or found from an earlier attempt at the same run.
    async fn create_for_run(&self, deployment: &Value, launch: &Launch) -> Result<String, Failure> {
        match self.create::<Deployment>(deployment).await {
            Err(Failure::Outdated) => {
                let name = name_of(deployment);
                let found = call(self.api::<Deployment>().get(name)).await?;
                if !views::deployment(&found).is_flink {
                    return Err(name_taken("Deployment", name));
                }
                let same_run = found.annotations().get(RUN_ANNOTATION) == launch.run_id.as_ref();
                if same_run && found.metadata.deletion_timestamp.is_none() {
                    Ok(found.uid().unwrap_or_default())
                } else {
                    Err(Failure::Outdated)
                }
            }
            made => made,
        }
    }

    /// One left by an earlier run is replaced, not edited: the garbage collector is after its uid.
    async fn create_dependent<K: Namespaced>(&self, object: &Value, owner: &str) -> Result<(), Failure> {
        match self.create::<K>(object).await {
            Err(Failure::Outdated) => {}
            made => return made.map(drop),
        }
        let name = name_of(object);
        if let Some(found) = call(self.api::<K>().get_opt(name)).await? {
            if found.owner_references().iter().any(|reference| reference.uid == owner) {
                return Ok(());
            }
            if ["app", "type"].iter().any(|label| {
                found.labels().get(*label).map(String::as_str) != object["metadata"]["labels"][label].as_str()
            }) {
                return Err(name_taken(&K::kind(&()), name));
            }
            // A deposed leader may get here late, when what it found is the next run's.
            let cluster = object["metadata"]["labels"]["app"].as_str().unwrap_or_default();
            if call(self.api::<Deployment>().get(cluster)).await?.uid().as_deref() != Some(owner) {
                return Err(Failure::Outdated);
            }
            self.delete::<K>(name, &found.uid().unwrap_or_default()).await?;
        }
        self.create::<K>(object).await.map(drop)
    }

    /// Scales the Deployment only if its spec is still the one that was seen.
    pub async fn scale(&self, deployment: &lifecycle::Deployment, replicas: i64) -> Result<(), Failure> {
        let operations = json!([
            {"op": "test", "path": "/metadata/uid", "value": deployment.uid},
            {"op": "test", "path": "/metadata/generation", "value": deployment.generation},
            {"op": "add", "path": "/spec/replicas", "value": replicas},
        ]);
        let patch = Patch::<()>::Json(
            serde_json::from_value(operations).map_err(|error| Failure::Refused(error.to_string()))?,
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

    pub async fn set_ingress(&self, subject: &Subject<'_>, ingress: Option<Value>) -> Result<(), Failure> {
        let found = call(self.api::<Ingress>().get_opt(subject.name)).await?;
        let own = found.as_ref().is_some_and(|it| {
            it.owner_references()
                .iter()
                .any(|owner| owner.kind == subject.kind.name() && owner.name == subject.name)
        });
        match (ingress, found) {
            (Some(_), Some(_)) if !own => Err(name_taken("Ingress", subject.name)),
            (Some(ingress), _) => self.apply::<Ingress>(&ingress).await,
            (None, Some(found)) if own => {
                self.delete::<Ingress>(subject.name, &found.uid().unwrap_or_default()).await
            }
            (None, _) => Ok(()),
        }
    }

    pub async fn apply<K: Namespaced>(&self, object: &Value) -> Result<(), Failure> {
        call(self.api::<K>().patch(
            name_of(object),
            &PatchParams::apply(MANAGER).force(),
            &Patch::Apply(object),
        ))
        .await
        .map(drop)
    }
}

fn name_of(object: &Value) -> &str {
    object["metadata"]["name"].as_str().unwrap_or_default()
}

fn name_taken(kind: &str, name: &str) -> Failure {
    Failure::Refused(format!("the {kind} {name} exists and belongs to something else"))
}
