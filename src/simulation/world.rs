//! The simulation's [`World`]. It makes the same calls as the real one, in the same order.

use std::sync::Arc;

use super::calls::{RAISE, SAVE, SimulatedWorld};
use super::model::Model;
use super::owner::{CLUSTER, NAMESPACE};
use super::rest::Work;
use crate::api::Kind;
use crate::api::deployment::{Mode, Role};
use crate::api::raw::RawResource;
use crate::api::status::Status;
use crate::controller::cache::Key;
use crate::controller::reconcile::{Fault, World};
use crate::lifecycle::{
    About, Action, Endpoint, Event, Facts, Failure, FlinkResource, Memory, Millis, ObjectKind, ObjectName,
    Operation, Query, Related, Workload, add_resources,
};

impl SimulatedWorld {
    fn keep(&self, stored: Arc<RawResource>) -> Arc<RawResource> {
        self.cache.refresh(&self.key, &stored);
        stored
    }

    async fn workload(&self, resource: &FlinkResource<'_>, live: bool) -> Result<Workload, Failure> {
        let cached = self.cache.workload(&Key::new(Kind::Deployment, NAMESPACE, CLUSTER));
        if !live {
            return Ok(cached);
        }
        let job_manager = self.get("Deployment", |model| model.view_deployment(Role::JobManager)).await?;
        let mut task_managers = None;
        if cached.task_managers.is_some()
            || resource.spec.as_ref().is_none_or(|it| it.mode() == Mode::Standalone)
        {
            task_managers = self.get("Deployment", |model| model.view_deployment(Role::TaskManager)).await?;
        }
        let pods = self.get("pods", |model| model.pods.iter().map(|pod| pod.view()).collect()).await?;
        Ok(Workload { job_manager, task_managers, pods })
    }

    async fn trigger(
        &self,
        what: &'static str,
        at: &Endpoint,
        key: Operation,
        work: Work,
    ) -> Result<(), Failure> {
        self.tell(what, at, |model, process| model.trigger(process, key, work)).await
    }
}

impl World for SimulatedWorld {
    fn now(&self) -> Millis {
        self.model().now
    }

    fn fresh_id(&mut self) -> String {
        format!("{:032x}", self.model().next_serial())
    }

    fn recall(&self) -> Memory {
        self.cache.memory(&self.key)
    }

    fn remember(&mut self, memory: Memory) {
        self.cache.set_memory(&self.key, memory);
    }

    async fn read(&mut self, kind: Kind, name: &str, live: bool) -> Result<Option<Arc<RawResource>>, Fault> {
        if !live {
            return Ok(self.cache.get(&Key::new(kind, NAMESPACE, name)));
        }
        let found = self.get("resource", |model| model.resource(kind).cloned()).await?;
        Ok(found.map(|stored| if kind == self.key.kind { self.keep(stored) } else { stored }))
    }

    async fn look(
        &mut self,
        resource: &FlinkResource<'_>,
        query: Query,
        live: bool,
        observed: &mut Facts,
    ) -> Result<(), Fault> {
        match query {
            Query::Workload => observed.workload = Some(self.workload(resource, live).await?),
            Query::PodWarning { .. } => {
                let warning = |model: &Model| model.configuration.is_none().then(|| "FailedMount".into());
                observed.pod_warning = Some(self.get("events", warning).await?);
            }
            Query::Resources(related) => {
                let of = |model: &Model, kind| Some((kind, model.resource(kind)?.clone()));
                let found: Vec<_> = match related {
                    Related::Children(kind) if live => {
                        self.get("session jobs", |model| Vec::from_iter(of(model, kind))).await?
                    }
                    Related::Children(kind) | Related::AnyChild(kind) => {
                        self.cache.tenants(&self.key).into_iter().map(|it| (kind, it)).collect()
                    }
                    Related::Named(_) => Vec::new(),
                    Related::All => {
                        self.get("resources", |model| {
                            Kind::ALL.into_iter().filter_map(|kind| of(model, kind)).collect()
                        })
                        .await?
                    }
                };
                add_resources(observed, related, &found, self.settings);
            }
            Query::MissingObjects { .. } => {
                let name =
                    ObjectName { kind: ObjectKind::ConfigMap, name: format!("flink-config-{CLUSTER}") };
                let missing = |model: &Model| Vec::from_iter(model.configuration.is_none().then_some(name));
                observed.missing_objects = Some(self.get("configuration", missing).await.unwrap_or_default());
            }
            Query::HaData { store, job_id } => {
                observed
                    .ha
                    .push((store, Ok(self.get("HA data", |model| model.read_ha(job_id.as_deref())).await?)));
            }
            Query::Jobs(at) => {
                observed.jobs = Some(self.ask("jobs", &at, |model, it| Ok(model.list_jobs(it))).await)
            }
            Query::About(at) => {
                observed.about = Some(self.ask("version", &at, |_, _| Ok(About::default())).await)
            }
            Query::Checkpoints(at, job) => {
                observed.checkpoints =
                    Some(self.ask("checkpoints", &at, |model, it| model.statistics(it, &job)).await);
            }
            Query::Restarts(at, _) => observed.restarts = Some(self.ask("restarts", &at, |_, _| Ok(0)).await),
            Query::Exception(at, _) => {
                observed.exception =
                    Some(self.ask("exception", &at, |_, _| Ok("RuntimeException".into())).await.ok());
            }
            Query::Progress(at, operation) => {
                let answer = self.ask("progress", &at, |model, it| Ok(model.progress(it, &operation))).await;
                observed.progress.push((operation, answer));
            }
        }
        Ok(())
    }

    async fn save(&mut self, stored: &RawResource, status: &Status) -> Result<Arc<RawResource>, Fault> {
        Ok(self.keep(self.write(SAVE, |model| model.save(self.key.kind, stored, status)).await?))
    }

    async fn set_finalizer(
        &mut self,
        stored: &RawResource,
        present: bool,
    ) -> Result<Arc<RawResource>, Fault> {
        Ok(self.keep(
            self.write("set the finalizer", |model| model.set_finalizer(self.key.kind, stored, present))
                .await?,
        ))
    }

    async fn act(
        &mut self,
        resource: &FlinkResource<'_>,
        action: &Action,
    ) -> Result<Option<String>, Failure> {
        match action {
            Action::CreateCluster(launch) => self.prepare(resource, launch).await?,
            Action::RecreateObjects { launch, owner, .. } => {
                self.recreate(resource, launch, owner.parse().unwrap()).await?
            }
            Action::AddGuard { deployments } => {
                self.change("create the guard", |model| model.guard = Some(resource.uid.into())).await?;
                for deployment in deployments {
                    self.write("guard a Deployment", |model| model.guard_deployment(deployment)).await?;
                }
            }
            Action::RemoveGuard => {
                self.change("delete the guard", |model| model.delete_guard(resource.uid)).await?
            }
            Action::Scale { deployment, replicas } => {
                self.write("scale", |model| model.scale(deployment, *replicas)).await?
            }
            Action::RemoveWorkload { scale_to_zero, deployments, pods } => {
                if let Some(deployment) = scale_to_zero {
                    self.write("scale to zero", |model| model.scale(deployment, 0)).await?;
                }
                for uid in deployments.iter().map(|it| it.uid.parse().unwrap()) {
                    self.change("delete a Deployment", |model| model.delete_deployment(uid)).await?;
                }
                for uid in pods.iter().map(|it| it.uid.parse().unwrap()) {
                    self.change("delete a pod", |model| model.delete_pod(uid)).await?;
                }
            }
            Action::DeleteHaData { objects, .. } => {
                for object in objects {
                    self.change("delete HA data", |model| model.delete_ha_object(object)).await?;
                }
            }
            Action::ReleaseHaData { objects, drop_graph, .. } => {
                for object in objects {
                    self.write("release HA data", |model| model.release_ha_object(object, *drop_graph))
                        .await?;
                }
            }
            Action::Submit(at, launch) => self.submit(resource, at, launch).await?,
            Action::Cancel { endpoint, job_id } => {
                self.tell("cancel", endpoint, |model, it| model.cancel(it, job_id)).await?
            }
            Action::Savepoint { endpoint, job_id, trigger_id, stop, .. } => {
                let key = Operation::Savepoint { job_id: job_id.clone(), trigger_id: trigger_id.clone() };
                self.trigger("take a savepoint", endpoint, key, Work::Savepoint { stop: stop.is_some() })
                    .await?;
                return Ok(Some(trigger_id.clone()));
            }
            Action::Checkpoint { endpoint, job_id, trigger_id, .. } => {
                let key = Operation::Checkpoint { job_id: job_id.clone(), trigger_id: trigger_id.clone() };
                self.trigger("take a checkpoint", endpoint, key, Work::Checkpoint).await?;
                return Ok(Some(trigger_id.clone()));
            }
            Action::DisposeSavepoint { endpoint, path, .. } => {
                let trigger_id = self.fresh_id();
                let key = Operation::Disposal { trigger_id: trigger_id.clone() };
                self.trigger("dispose of a savepoint", endpoint, key, Work::Disposal(path.clone())).await?;
                return Ok(Some(trigger_id));
            }
            Action::PublishFinalPath { path } => self.change("publish", |model| model.publish(path)).await?,
            Action::MarkHaData { .. } | Action::SetIngress { .. } | Action::RemoveFinalizer => {}
        }
        Ok(None)
    }

    async fn raise(&mut self, _: &RawResource, event: &Event) {
        self.change(RAISE, |model| model.log(format_args!("  {}", event.message))).await.ok();
    }
}
