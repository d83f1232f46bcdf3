//! The real world of one resource's pass: it routes each look and each action to its client.

use std::sync::Arc;

use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::core::v1::Pod;
use kube::Client;
use kube::api::ListParams;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::artifact;
use super::cache::{Cache, Key};
use super::flink::{Flink, SavepointRequest};
use super::ha_zookeeper::ZooKeeper;
use super::kubernetes::{Kubernetes, call};
use super::pass::{Fault, Summary, World, pass};
use super::reading::{Reading, restore_paths, tenant};
use super::stored::Stored;
use crate::api::Kind;
use crate::api::deployment::Mode;
use crate::api::status::Status;
use crate::flink::operator;
use crate::flink::quorum_guard::QuorumGuard;
use crate::lifecycle::{
    Action, Endpoint, Event, Failure, HaData, HaStore, Launch, Memory, Millis, ObjectKind, ObjectName,
    Observed, Query, Subject, Tenant, Workload,
};
use crate::render;
use crate::rules::grammar::is_dns_label;
use crate::settings::Settings;

pub struct Shared {
    pub client: Client,
    pub settings: Arc<Settings>,
    pub flink: Flink,
    pub cache: Cache,
    pub turns: Semaphore,
}

pub struct RealWorld<'a> {
    shared: &'a Shared,
    key: &'a Key,
    turn: Option<SemaphorePermit<'a>>,
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Outdated => Self::Outdated,
            Failure::Refused(cause) | Failure::Unsure(cause) => Self::Failed(cause),
        }
    }
}

impl<'a> RealWorld<'a> {
    /// Waits for a turn and makes one pass. None when the resource is gone.
    pub async fn reconcile(
        shared: &'a Shared,
        key: &'a Key,
        last: Option<Box<Reading>>,
        last_fault: &str,
    ) -> Option<Result<Summary, Fault>> {
        let mut world = Self { shared, key, turn: shared.turns.acquire().await.ok() };
        let stored = shared.cache.get_or_retire(key)?;
        if shared.cache.take_overwritten(key) {
            world.raise(&stored, &Event::another_operator()).await;
        }
        // Boxed, so that the thousands of passes that wait for a turn take no room.
        let outcome = Box::pin(pass(&mut world, key.kind, stored.clone(), last, &shared.settings)).await;
        if let Err(Fault::Failed(cause)) = &outcome
            && cause != last_fault
        {
            world
                .raise(
                    &stored,
                    &Event { warning: true, reason: "ReconcileError".into(), message: cause.clone() },
                )
                .await;
        }
        Some(outcome)
    }

    fn kubernetes(&self) -> Kubernetes<'a> {
        Kubernetes { client: &self.shared.client, namespace: &self.key.namespace }
    }

    /// Gives the turn away while waiting for something that a tenant controls and may hang.
    async fn aside<T>(&mut self, work: impl Future<Output = T>) -> T {
        self.turn = None;
        let result = work.await;
        self.turn = self.shared.turns.acquire().await.ok();
        result
    }

    fn keep(&self, stored: Stored) -> Arc<Stored> {
        let stored = Arc::new(stored);
        self.shared.cache.refresh(self.key, &stored);
        stored
    }

    async fn workload(&self, subject: &Subject<'_>, live: bool) -> Result<Workload, Failure> {
        let cluster = subject.cluster();
        let cached = self.shared.cache.workload(&Key::new(Kind::Deployment, subject.namespace, cluster));
        // A name that Flink cannot use has no cluster, and would not be a valid selector.
        if !live || !is_dns_label(cluster) {
            return Ok(cached);
        }
        let standalone = cached.task_managers.is_some()
            || subject.spec.as_ref().is_none_or(|spec| spec.mode() == Mode::Standalone);
        self.kubernetes().workload(cluster, standalone).await
    }

    async fn tenants(&self, live: bool) -> Result<Vec<Tenant>, Failure> {
        let settings = &self.shared.settings;
        if !live {
            return Ok(self
                .shared
                .cache
                .tenants(self.key)
                .iter()
                .map(|stored| tenant(stored, settings))
                .collect());
        }
        let listed = call(self.kubernetes().resources(Kind::SessionJob).list(&ListParams::default())).await?;
        Ok(listed
            .iter()
            .filter(|stored| stored.host_name().as_ref() == Some(&self.key.name))
            .map(|stored| tenant(stored, settings))
            .collect())
    }

    async fn restore_paths(&self, live: bool) -> Result<Vec<String>, Failure> {
        let mut paths = Vec::new();
        for kind in Kind::BOTH {
            let resources = match live {
                true => {
                    let listed = call(self.kubernetes().resources(kind).list(&ListParams::default())).await?;
                    listed.into_iter().map(Arc::new).collect()
                }
                false => self.shared.cache.in_namespace(kind, &self.key.namespace),
            };
            paths.extend(
                resources.iter().flat_map(|stored| restore_paths(kind, stored, &self.shared.settings)),
            );
        }
        Ok(paths)
    }

    async fn ha_data(
        &mut self,
        cluster: &str,
        store: &HaStore,
        job_id: Option<&str>,
    ) -> Result<HaData, Failure> {
        match self.zookeeper(store) {
            Some(zookeeper) => self.aside(zookeeper.read(job_id)).await,
            None if !is_dns_label(cluster) => Ok(HaData::default()),
            None => self.kubernetes().read_ha(cluster, job_id).await,
        }
    }

    async fn submit(
        shared: &Shared,
        subject: &Subject<'_>,
        endpoint: &Endpoint,
        launch: &Launch,
    ) -> Result<(), Failure> {
        let config = subject.config(&launch.spec);
        let deadline = operator::SUBMISSION_TIMEOUT.duration(&config).unwrap_or_default();
        let uri = launch.spec.job.as_ref().and_then(|job| job.jar_uri.as_deref()).unwrap_or_default();
        let jar = artifact::fetch(uri, subject.defaults, &config, deadline).await;
        let jar = jar.map_err(|cause| Failure::Refused(format!("the jar could not be fetched: {cause}")))?;
        shared.flink.submit(endpoint, jar, &render::submission(subject, launch), deadline).await
    }

    fn zookeeper<'s>(&self, store: &'s HaStore) -> Option<ZooKeeper<'s>> {
        let HaStore::Zookeeper { quorum, path, graphs } = store else { return None };
        Some(ZooKeeper {
            quorum,
            path,
            graphs,
            guard: QuorumGuard::new(&self.shared.settings.flink_configuration),
        })
    }
}

impl World for RealWorld<'_> {
    fn now(&self) -> Millis {
        jiff::Timestamp::now().as_millisecond()
    }

    fn fresh_id(&mut self) -> String {
        uuid::Uuid::new_v4().simple().to_string()
    }

    fn recall(&self) -> Memory {
        self.shared.cache.memory(self.key)
    }

    fn remember(&mut self, memory: Memory) {
        self.shared.cache.set_memory(self.key, memory);
    }

    async fn read(&mut self, kind: Kind, name: &str, live: bool) -> Result<Option<Arc<Stored>>, Fault> {
        if !live {
            return Ok(self.shared.cache.get(&Key::new(kind, &self.key.namespace, name)));
        }
        let found = call(self.kubernetes().resources(kind).get_opt(name)).await?;
        Ok(found.map(|stored| if kind == self.key.kind { self.keep(stored) } else { Arc::new(stored) }))
    }

    async fn look(
        &mut self,
        subject: &Subject<'_>,
        query: Query,
        live: bool,
        observed: &mut Observed,
    ) -> Result<(), Fault> {
        let flink = &self.shared.flink;
        match query {
            Query::Workload => observed.workload = Some(self.workload(subject, live).await?),
            Query::PodWarning { uid } => {
                observed.pod_warning = Some(self.kubernetes().pod_warning(&uid).await?)
            }
            Query::Tenants => observed.tenants = Some(self.tenants(live).await?),
            Query::HasTenants => observed.has_tenants = Some(!self.shared.cache.tenants(self.key).is_empty()),
            Query::RestorePaths => observed.restore_paths = Some(self.restore_paths(live).await?),
            Query::MissingObjects { launch, ingress } => {
                let mut objects = render::dependent_names(subject, &launch);
                objects.extend(
                    ingress.then(|| ObjectName { kind: ObjectKind::Ingress, name: subject.name.into() }),
                );
                observed.missing_objects = Some(self.kubernetes().missing(objects).await);
            }
            // The pass answers this one from its cache.
            Query::Neighbour { .. } => {}
            Query::Ha { store, job_id } => {
                let answer = match self
                    .ha_data(subject.cluster(), &store, job_id.as_deref())
                    .await
                    .map_err(Fault::from)
                {
                    Err(Fault::Failed(cause)) if store != HaStore::Kubernetes => Err(cause),
                    answer => Ok(answer?),
                };
                observed.ha.push((store, answer));
            }
            Query::Jobs(at) => observed.jobs = Some(self.aside(flink.jobs(&at)).await),
            Query::About(at) => observed.about = Some(self.aside(flink.about(&at)).await),
            Query::Checkpoints(at, job) => {
                observed.checkpoints = Some(self.aside(flink.checkpoints(&at, &job)).await)
            }
            Query::Restarts(at, job) => observed.restarts = Some(self.aside(flink.restarts(&at, &job)).await),
            Query::Exception(at, job) => {
                observed.exception = Some(self.aside(flink.exception(&at, &job)).await)
            }
            Query::Progress(at, operation) => {
                let answer = self.aside(flink.progress(&at, &operation)).await;
                observed.progress.push((operation, answer));
            }
        }
        Ok(())
    }

    async fn save(&mut self, stored: &Stored, status: &Status) -> Result<Arc<Stored>, Fault> {
        Ok(self.keep(self.kubernetes().save_status(self.key.kind, stored, status).await?))
    }

    async fn set_finalizer(&mut self, stored: &Stored, present: bool) -> Result<Arc<Stored>, Fault> {
        Ok(self.keep(self.kubernetes().set_finalizer(self.key.kind, stored, present).await?))
    }

    async fn act(&mut self, subject: &Subject<'_>, action: &Action) -> Result<Option<String>, Failure> {
        let (shared, kubernetes) = (self.shared, self.kubernetes());
        let flink = &shared.flink;
        match action {
            Action::Prepare(launch) => kubernetes.prepare(subject, launch).await?,
            Action::Recreate { launch, owner, objects } => {
                kubernetes.recreate(subject, launch, owner, objects).await?
            }
            Action::Guard { deployments } => kubernetes.guard(subject, deployments).await?,
            Action::RemoveGuard => kubernetes.remove_guard(subject).await?,
            Action::MarkHa { store, seen } => {
                if let Some(zookeeper) = self.zookeeper(store) {
                    self.aside(zookeeper.mark(seen.as_ref(), subject.uid)).await?;
                }
            }
            Action::Scale { deployment, replicas } => kubernetes.scale(deployment, *replicas).await?,
            Action::Remove { scale_to_zero, deployments, pods } => {
                if let Some(deployment) = scale_to_zero {
                    kubernetes.scale(deployment, 0).await?;
                }
                for deployment in deployments {
                    kubernetes.delete::<Deployment>(&deployment.name, &deployment.uid).await?;
                }
                for pod in pods {
                    kubernetes.delete_within::<Pod>(&pod.name, &pod.uid, pod.grace_seconds).await?;
                }
            }
            Action::WipeHa { store, objects } => match self.zookeeper(store) {
                Some(zookeeper) => self.aside(zookeeper.wipe(objects)).await?,
                None => kubernetes.wipe_ha(objects).await?,
            },
            Action::ReleaseHa { store, objects, drop_graph } => match self.zookeeper(store) {
                Some(zookeeper) => self.aside(zookeeper.release(objects, *drop_graph)).await?,
                None => kubernetes.release_ha(objects, *drop_graph).await?,
            },
            Action::Submit(at, launch) => self.aside(Self::submit(shared, subject, at, launch)).await?,
            Action::Cancel { endpoint, job_id } => self.aside(flink.cancel(endpoint, job_id)).await?,
            Action::Savepoint { endpoint, job_id, trigger_id, directory, format, stop } => {
                let request = SavepointRequest {
                    trigger_id,
                    directory: directory.as_deref(),
                    format: *format,
                    stop: *stop,
                };
                return self.aside(flink.savepoint(endpoint, job_id, request)).await.map(Some);
            }
            Action::Checkpoint { endpoint, job_id, trigger_id, format } => {
                return self.aside(flink.checkpoint(endpoint, job_id, trigger_id, *format)).await.map(Some);
            }
            Action::Dispose { endpoint, path } => {
                return self.aside(flink.dispose(endpoint, path)).await.map(Some);
            }
            Action::SetIngress { ingress, rest_port } => {
                kubernetes
                    .set_ingress(
                        subject,
                        ingress.as_ref().map(|spec| render::ingress(subject, spec, *rest_port)),
                    )
                    .await?
            }
            Action::Publish { path } => return kubernetes.publish(subject, path).await.map(Some),
            // The pass removes it itself, under the resource's version.
            Action::RemoveFinalizer => {}
        }
        Ok(None)
    }

    async fn raise(&mut self, stored: &Stored, event: &Event) {
        self.kubernetes().raise(self.key.kind, stored, event).await;
    }
}
