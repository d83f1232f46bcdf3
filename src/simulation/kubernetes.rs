//! The [`Kubernetes`] trait on the model.
//!
//! A call on an object that the model has no behaviour for succeeds at once, and no fault can hit it.

use std::sync::Arc;

use k8s_openapi::api::core::v1::ConfigMap;
use k8s_openapi::api::networking::v1::Ingress;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{ObjectMeta, OwnerReference};

use super::calls::{RECORD_EVENT, WRITE_STATUS};
use super::clients::SimulatedClients;
use super::owner::{PARENT, POWERLESS_ACCOUNT, colour_named};
use super::program::{Program, options_in};
use crate::api::Kind;
use crate::api::deployment::Role;
use crate::api::raw::RawResource;
use crate::api::status::Status;
use crate::clients::traits::Kubernetes;
use crate::lifecycle::Reason;
use crate::lifecycle::{Deployment, Event, Failure, HaData, HaObject, LogRequest, Pod, PreflightFinding};
use crate::render::{GUARD_PREFIX, Manifest, ObjectType, Preflight, config_map_name};

fn role_of(deployment: &str) -> Role {
    if deployment.ends_with(Role::TaskManager.component()) { Role::TaskManager } else { Role::JobManager }
}

impl Kubernetes for SimulatedClients {
    async fn resource(&self, kind: Kind, name: &str) -> Result<Option<Arc<RawResource>>, Failure> {
        if kind == Kind::BlueGreenDeployment {
            return self.get("resource", |model| model.parent().cloned()).await;
        }
        *self.colour.lock().unwrap() = colour_named(name);
        let found = self.get("resource", |model| model.resource(kind).cloned()).await?;
        self.last_resource.lock().unwrap().clone_from(&found);
        Ok(found)
    }

    async fn resources(&self, kinds: &[Kind]) -> Result<Vec<(Kind, Arc<RawResource>)>, Failure> {
        self.get("resources", |model| {
            let all = model
                .clusters()
                .into_iter()
                .flat_map(|cluster| kinds.iter().map(move |&kind| (kind, cluster)));
            all.filter_map(|(kind, cluster)| Some((kind, cluster.resource(kind)?.clone()))).collect()
        })
        .await
    }

    async fn write_status(
        &self,
        kind: Kind,
        raw: &RawResource,
        status: &Status,
    ) -> Result<Arc<RawResource>, Failure> {
        let written = self.write(WRITE_STATUS, |model| model.save(kind, raw, status)).await?;
        *self.last_resource.lock().unwrap() = Some(written.clone());
        Ok(written)
    }

    async fn set_finalizer(
        &self,
        kind: Kind,
        raw: &RawResource,
        present: bool,
    ) -> Result<Arc<RawResource>, Failure> {
        self.write("set the finalizer", |model| model.set_finalizer(kind, raw, present)).await
    }

    /// The event of a failed reconcile is no fault point, because nothing follows it but the back-off.
    async fn record_event(&self, _: Kind, _: &RawResource, event: &Event) {
        if event.reason != Reason::ReconcileError {
            self.change(RECORD_EVENT, |model| model.log(format_args!("  {}", event.message))).await.ok();
        }
    }

    async fn deployment(&self, name: &str) -> Result<Option<Deployment>, Failure> {
        self.get("Deployment", |model| model.view_deployment(role_of(name))).await
    }

    async fn pods(&self, _: &str) -> Result<Vec<Pod>, Failure> {
        self.get("pods", |model| model.all_pods().collect()).await
    }

    async fn pod_warning(&self, _: &str) -> Result<Option<String>, Failure> {
        self.get("events", |model| model.configuration.is_none().then(|| "FailedMount".into())).await
    }

    async fn log(&self, _: &LogRequest) -> String {
        self.get("log", |_| String::new()).await.unwrap_or_default()
    }

    async fn preflight(&self, preflight: &Preflight) -> Vec<PreflightFinding> {
        let powerless = preflight.accounts.iter().filter(|it| it.account == POWERLESS_ACCOUNT);
        let findings = powerless
            .map(|it| PreflightFinding::RightsMissing { account: it.account.clone(), rights: Vec::new() });
        let answer = self.get("preflight", |_| findings.collect()).await;
        answer.unwrap_or_else(|_| vec![PreflightFinding::NoAnswer { cause: "no reply".into() }])
    }

    /// Any other object than these two reads as present, so the deletion of a guard is always sent. A parent's
    /// Service and Ingress read as missing.
    async fn metadata(&self, object_type: ObjectType, name: &str) -> Result<Option<ObjectMeta>, Failure> {
        if object_type == ObjectType::Pod {
            let found =
                self.get("trial pod", |model| model.trial_pods.iter().find(|it| it.name == name).cloned());
            return Ok(found.await?.map(|pod| ObjectMeta {
                uid: Some(pod.uid.to_string()),
                owner_references: Some(vec![OwnerReference { uid: pod.owner, ..OwnerReference::default() }]),
                ..ObjectMeta::default()
            }));
        }
        let cluster = self.model().cluster_name();
        if name.starts_with(PARENT) && colour_named(name).is_none() {
            return Ok(None);
        } else if name != config_map_name(&cluster) {
            return Ok(Some(ObjectMeta::default()));
        }
        let found = self.get("configuration", |model| model.configuration.clone()).await?;
        Ok(found.map(|map| {
            let owner = OwnerReference {
                kind: "Deployment".into(),
                name: cluster,
                uid: map.owner.to_string(),
                ..OwnerReference::default()
            };
            ObjectMeta {
                uid: Some(map.uid.to_string()),
                owner_references: Some(vec![owner]),
                ..ObjectMeta::default()
            }
        }))
    }

    async fn config_map(&self, _: &str) -> Result<Option<ConfigMap>, Failure> {
        Ok(None)
    }

    async fn rest_target_port(&self, _: &str) -> Result<Option<u16>, Failure> {
        Ok(None)
    }

    async fn create(&self, manifest: &Manifest) -> Result<String, Failure> {
        let owner = || &manifest.metadata().owner_references.as_ref().unwrap()[0].uid;
        match manifest {
            Manifest::Deployment { deployment, pod_template } => {
                let (role, program) =
                    (role_of(manifest.name()), Program::of_deployment(deployment, pod_template));
                let replicas = deployment.spec.as_ref().unwrap().replicas.unwrap().into();
                let uid = self.write("create a Deployment", |model| {
                    model.create_deployment(role, owner(), program, replicas)
                });
                return Ok(uid.await?.to_string());
            }
            Manifest::Pod { metadata, spec } => {
                let uid = self.write("create a trial pod", |model| model.create_trial_pod(metadata, spec));
                return Ok(uid.await?.to_string());
            }
            Manifest::ConfigMap(map) if manifest.name().contains("-trial-") => {
                let (pod, options) = (owner().parse().unwrap(), options_in(map).unwrap());
                self.change("configure a trial pod", |model| model.configure_trial_pod(pod, &options))
                    .await?;
            }
            Manifest::ConfigMap(map) => {
                if let Some(options) = options_in(map) {
                    let owner = owner().parse().unwrap();
                    self.write("create the configuration", |model| {
                        model.create_configuration(owner, options)
                    })
                    .await?;
                } else if let Some(resource) = manifest.name().strip_prefix(GUARD_PREFIX) {
                    self.change("create the guard", |model| model.guard = Some(resource.into())).await?;
                } else if let Some(path) = map.data.as_ref().unwrap().get("path") {
                    self.change("publish", |model| model.published = Some(path.clone())).await?;
                }
            }
            Manifest::Service(_) => {}
        }
        Ok(String::new())
    }

    async fn replace_config_map(&self, _: &ConfigMap) -> Result<(), Failure> {
        unreachable!("the model shows no ConfigMap that could be replaced")
    }

    async fn apply_ingress(&self, _: &Ingress) -> Result<(), Failure> {
        unreachable!("no history asks for an Ingress")
    }

    async fn delete(
        &self,
        object_type: ObjectType,
        name: &str,
        uid: &str,
        _: Option<u32>,
    ) -> Result<(), Failure> {
        if let Some(resource) = name.strip_prefix(GUARD_PREFIX) {
            return self.change("delete the guard", |model| model.delete_guard(resource)).await;
        }
        let (uid, configuration) = (uid.parse().unwrap(), config_map_name(&self.model().cluster_name()));
        match object_type {
            ObjectType::Deployment => {
                self.change("delete a Deployment", |model| model.delete_deployment(uid)).await
            }
            ObjectType::Pod => self.change("delete a pod", |model| model.delete_pod(uid)).await,
            _ if name == configuration => {
                self.change("delete the configuration", |model| {
                    drop(model.configuration.take_if(|it| it.uid == uid))
                })
                .await
            }
            _ => self.change("delete HA data", |model| model.delete_ha_object(uid)).await,
        }
    }

    async fn scale(&self, deployment: &Deployment, replicas: i64) -> Result<(), Failure> {
        let sent_at = self.model().now;
        self.write(if replicas == 0 { "scale to zero" } else { "scale" }, |model| {
            model.scale(deployment, replicas, sent_at)
        })
        .await
    }

    async fn add_owner(&self, deployment: &Deployment, _: &OwnerReference) -> Result<(), Failure> {
        self.write("guard a Deployment", |model| model.guard_deployment(deployment)).await
    }

    async fn ha_data(&self, _: &str, job_id: Option<&str>) -> Result<HaData, Failure> {
        self.get("HA data", |model| model.read_ha(job_id)).await
    }

    async fn reset_ha_leader(&self, object: &HaObject, drop_graph: bool) -> Result<(), Failure> {
        self.write("release HA data", |model| model.release_ha_object(object, drop_graph)).await
    }
}
