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
use super::reconcile::{Fault, Summary, World, pass};
use crate::api::Kind;
use crate::api::deployment::Mode;
use crate::api::raw::RawResource;
use crate::api::status::Status;
use crate::flink::operator;
use crate::flink::quorum_guard::QuorumGuard;
use crate::lifecycle::{
    Action, Endpoint, Event, Facts, Failure, FlinkResource, HaData, HaStore, Launch, Memory, Millis,
    ObjectKind, ObjectName, ParsedResource, Query, Related, Workload, add_resources, parent_of,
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
        last: Option<Box<ParsedResource>>,
        last_fault: &str,
    ) -> Option<Result<Summary, Fault>> {
        let mut world = Self { shared, key, turn: shared.turns.acquire().await.ok() };
        let stored = shared.cache.get_or_retire(key)?;
        if shared.cache.take_overwritten(key) {
            world.raise(&stored, &crate::lifecycle::Problem::AnotherOperator.into()).await;
        }
        // Boxed, so that the thousands of passes that wait for a turn take no room.
        let outcome = Box::pin(pass(&mut world, key.kind, stored.clone(), last, &shared.settings)).await;
        if let Err(Fault::Failed(cause)) = &outcome
            && cause != last_fault
        {
            world
                .raise(&stored, &crate::lifecycle::Problem::ReconcileError { cause: cause.clone() }.into())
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

    fn keep(&self, stored: RawResource) -> Arc<RawResource> {
        let stored = Arc::new(stored);
        self.shared.cache.refresh(self.key, &stored);
        stored
    }

    async fn workload(&self, resource: &FlinkResource<'_>, live: bool) -> Result<Workload, Failure> {
        let cluster = resource.cluster_name();
        let cached = self.shared.cache.workload(&Key::new(Kind::Deployment, resource.namespace, cluster));
        // A name that Flink cannot use has no cluster, and would not be a valid selector.
        if !live || !is_dns_label(cluster) {
            return Ok(cached);
        }
        let standalone = cached.task_managers.is_some()
            || resource.spec.as_ref().is_none_or(|spec| spec.mode() == Mode::Standalone);
        self.kubernetes().workload(cluster, standalone).await
    }

    async fn related(&self, related: &Related, live: bool) -> Result<Vec<(Kind, Arc<RawResource>)>, Failure> {
        let (cache, namespace) = (&self.shared.cache, &self.key.namespace);
        let of_kind = |kind: Kind, found: Vec<Arc<RawResource>>| found.into_iter().map(move |it| (kind, it));
        let list = async |kind| {
            let listed = call(self.kubernetes().resources(kind).list(&ListParams::default())).await?;
            Ok::<Vec<_>, Failure>(listed.into_iter().map(Arc::new).collect())
        };
        Ok(match *related {
            Related::Children(kind) if live => {
                let is_child =
                    |raw: &RawResource| parent_of(kind, raw).is_some_and(|it| it.name == self.key.name);
                of_kind(kind, list(kind).await?).filter(|(_, raw)| is_child(raw)).collect()
            }
            Related::Children(kind) | Related::AnyChild(kind) => {
                of_kind(kind, cache.tenants(self.key)).collect()
            }
            Related::Named(ref it) => {
                Vec::from_iter(cache.get(&Key::new(it.kind, namespace, &it.name)).map(|raw| (it.kind, raw)))
            }
            Related::All => {
                let mut all = Vec::new();
                for kind in Kind::ALL {
                    all.extend(of_kind(
                        kind,
                        if live { list(kind).await? } else { cache.in_namespace(kind, namespace) },
                    ));
                }
                all
            }
        })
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
        resource: &FlinkResource<'_>,
        endpoint: &Endpoint,
        launch: &Launch,
    ) -> Result<(), Failure> {
        let config = resource.config(&launch.spec);
        let deadline = operator::SUBMISSION_TIMEOUT.duration(&config).unwrap_or_default();
        let uri = launch.spec.job.as_ref().and_then(|job| job.jar_uri.as_deref()).unwrap_or_default();
        let jar = artifact::fetch(uri, resource.defaults, &config, deadline).await;
        let jar = jar.map_err(|cause| Failure::Refused(format!("the jar could not be fetched: {cause}")))?;
        shared.flink.submit(endpoint, jar, &render::submission(resource, launch), deadline).await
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

    async fn read(&mut self, kind: Kind, name: &str, live: bool) -> Result<Option<Arc<RawResource>>, Fault> {
        if !live {
            return Ok(self.shared.cache.get(&Key::new(kind, &self.key.namespace, name)));
        }
        let found = call(self.kubernetes().resources(kind).get_opt(name)).await?;
        Ok(found.map(|stored| if kind == self.key.kind { self.keep(stored) } else { Arc::new(stored) }))
    }

    async fn look(
        &mut self,
        resource: &FlinkResource<'_>,
        query: Query,
        live: bool,
        observed: &mut Facts,
    ) -> Result<(), Fault> {
        let flink = &self.shared.flink;
        match query {
            Query::Workload => observed.workload = Some(self.workload(resource, live).await?),
            Query::PodWarning { uid } => {
                observed.pod_warning = Some(self.kubernetes().pod_warning(&uid).await?)
            }
            Query::Resources(related) => {
                let found = self.related(&related, live).await?;
                add_resources(observed, related, &found, &self.shared.settings);
            }
            Query::MissingObjects { launch, ingress } => {
                let mut objects = render::dependent_names(resource, &launch);
                objects.extend(
                    ingress.then(|| ObjectName { kind: ObjectKind::Ingress, name: resource.name.into() }),
                );
                observed.missing_objects = Some(self.kubernetes().missing(objects).await);
            }
            Query::HaData { store, job_id } => {
                let answer = match self
                    .ha_data(resource.cluster_name(), &store, job_id.as_deref())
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

    async fn save(&mut self, stored: &RawResource, status: &Status) -> Result<Arc<RawResource>, Fault> {
        Ok(self.keep(self.kubernetes().save_status(self.key.kind, stored, status).await?))
    }

    async fn set_finalizer(
        &mut self,
        stored: &RawResource,
        present: bool,
    ) -> Result<Arc<RawResource>, Fault> {
        Ok(self.keep(self.kubernetes().set_finalizer(self.key.kind, stored, present).await?))
    }

    async fn act(
        &mut self,
        resource: &FlinkResource<'_>,
        action: &Action,
    ) -> Result<Option<String>, Failure> {
        let (shared, kubernetes) = (self.shared, self.kubernetes());
        let flink = &shared.flink;
        match action {
            Action::CreateCluster(launch) => kubernetes.prepare(resource, launch).await?,
            Action::RecreateObjects { launch, owner, objects } => {
                kubernetes.recreate(resource, launch, owner, objects).await?
            }
            Action::AddGuard { deployments } => kubernetes.guard(resource, deployments).await?,
            Action::RemoveGuard => kubernetes.remove_guard(resource).await?,
            Action::MarkHaData { store, seen } => {
                if let Some(zookeeper) = self.zookeeper(store) {
                    self.aside(zookeeper.mark(seen.as_ref(), resource.uid)).await?;
                }
            }
            Action::Scale { deployment, replicas } => kubernetes.scale(deployment, *replicas).await?,
            Action::RemoveWorkload { scale_to_zero, deployments, pods } => {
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
            Action::DeleteHaData { store, objects, .. } => match self.zookeeper(store) {
                Some(zookeeper) => self.aside(zookeeper.wipe(objects)).await?,
                None => kubernetes.wipe_ha(objects).await?,
            },
            Action::ReleaseHaData { store, objects, drop_graph } => match self.zookeeper(store) {
                Some(zookeeper) => self.aside(zookeeper.release(objects, *drop_graph)).await?,
                None => kubernetes.release_ha(objects, *drop_graph).await?,
            },
            Action::Submit(at, launch) => self.aside(Self::submit(shared, resource, at, launch)).await?,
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
            Action::DisposeSavepoint { endpoint, path, .. } => {
                return self.aside(flink.dispose(endpoint, path)).await.map(Some);
            }
            Action::SetIngress { ingress, rest_port } => {
                kubernetes
                    .set_ingress(
                        resource,
                        ingress.as_ref().map(|spec| render::ingress(resource, spec, *rest_port)),
                    )
                    .await?
            }
            Action::PublishFinalPath { path } => return kubernetes.publish(resource, path).await.map(Some),
            // The pass removes it itself, under the resource's version.
            Action::RemoveFinalizer => {}
        }
        Ok(None)
    }

    async fn raise(&mut self, stored: &RawResource, event: &Event) {
        self.kubernetes().raise(self.key.kind, stored, event).await;
    }
}
