//! Deployments, their controller, the garbage collector and the kubelet.

use std::sync::Arc;

use super::history::Variation;
use super::model::{Model, ModelEvent};
use super::objects::{Configuration, Deployment, Pod};
use super::owner::BROKEN_IMAGE;
use super::program::{Options, Program};
use crate::api::Kind;
use crate::api::deployment::Role;
use crate::lifecycle::{self, Failure, Millis};
use crate::render::task_manager_deployment;

const POD_START: Millis = 150;
const CONTAINER_RESTART: Millis = 700;

impl Model {
    pub fn deployment(&self, role: Role) -> Option<&Deployment> {
        self.deployments.iter().find(|it| it.role == role)
    }

    pub fn view_deployment(&self, role: Role) -> Option<lifecycle::Deployment> {
        let deployment = self.deployment(role)?;
        let available = |pod: &Pod| pod.owner == deployment.uid && pod.role == role && pod.started;
        Some(lifecycle::Deployment {
            name: if role == Role::JobManager {
                self.cluster_name()
            } else {
                task_manager_deployment(&self.cluster_name())
            },
            uid: deployment.uid.to_string(),
            generation: deployment.generation,
            owner: Some(deployment.owner.clone()),
            role: Some(role),
            guarded: deployment.guarded,
            run: Some(deployment.program.run.clone()),
            replicas: deployment.replicas,
            lagging: deployment.observed_generation.is_some_and(|seen| seen < deployment.generation),
            was_available: deployment.lost_availability || self.pods.iter().any(available),
            ..lifecycle::Deployment::default()
        })
    }

    pub fn create_deployment(
        &mut self,
        role: Role,
        owner: &str,
        program: Program,
        replicas: i64,
    ) -> Result<u64, Failure> {
        if self.deployment(role).is_some() {
            return Err(Failure::Outdated);
        }
        // A standalone cluster's TaskManagers work for the job of the JobManager of their run.
        let of_run = self.deployments.iter().find(|it| it.program.run == program.run);
        let program = of_run.map_or_else(|| Arc::new(program), |it| it.program.clone());
        let uid = self.next_serial();
        self.deployments.push(Deployment {
            uid,
            role,
            owner: owner.into(),
            program,
            replicas,
            generation: 1,
            observed_generation: None,
            scaled_at: self.now,
            lost_availability: false,
            guarded: false,
        });
        self.schedule_sync(role);
        self.schedule_garbage_collection();
        Ok(uid)
    }

    pub fn create_configuration(&mut self, owner: u64, options: Options) -> Result<(), Failure> {
        if self.configuration.is_some() {
            return Err(Failure::Outdated);
        }
        if let Some(deployment) = self.deployments.iter_mut().find(|it| it.uid == owner) {
            deployment.program = Arc::new(deployment.program.with_options(&options));
        }
        self.configuration =
            Some(Configuration { uid: self.next_serial(), owner, options: Arc::new(options) });
        self.schedule_garbage_collection();
        Ok(())
    }

    pub fn scale(
        &mut self,
        seen: &lifecycle::Deployment,
        replicas: i64,
        sent_at: Millis,
    ) -> Result<(), Failure> {
        let same = |it: &&mut Deployment| it.uid.to_string() == seen.uid && it.generation == seen.generation;
        let deployment = self.deployments.iter_mut().find(same).ok_or(Failure::Outdated)?;
        deployment.generation += i64::from(deployment.replicas != replicas);
        if deployment.replicas == 0 {
            deployment.scaled_at = self.now;
        }
        deployment.replicas = replicas;
        let role = deployment.role;
        self.knowledge.scaled_at = self.now;
        let tasks_ran = self.knowledge.tasks_first_ran_at.is_some_and(|moment| moment <= sent_at);
        self.knowledge.tasks_ran_before_removal = (replicas == 0).then_some(tasks_ran);
        if role == Role::TaskManager && !self.is_size_of_colours_job(replicas) {
            self.violate("scaled in error: no edit changes the number of TaskManagers".into());
        }
        self.schedule_sync(role);
        Ok(())
    }

    pub fn guard_deployment(&mut self, seen: &lifecycle::Deployment) -> Result<(), Failure> {
        let deployment = self.deployments.iter_mut().find(|it| it.uid.to_string() == seen.uid);
        deployment.ok_or(Failure::Outdated)?.guarded = true;
        self.touched = true;
        Ok(())
    }

    pub fn delete_guard(&mut self, resource: &str) {
        self.guard.take_if(|guard| guard == resource);
        self.schedule_garbage_collection();
    }

    /// In the background: the object goes at once, and what it owns later.
    pub fn delete_deployment(&mut self, uid: u64) {
        self.deployments.retain(|it| it.uid != uid);
        self.touched = true;
        self.schedule_garbage_collection();
    }

    fn schedule_sync(&mut self, role: Role) {
        self.touched = true;
        self.after(self.delay(Variation::SlowController, 30, 1_300), ModelEvent::SyncDeployment(role));
    }

    pub fn schedule_garbage_collection(&mut self) {
        self.after(self.delay(Variation::SlowCollector, 50, 2_500), ModelEvent::CollectGarbage);
    }

    pub fn sync_deployment(&mut self, role: Role) {
        let Some(deployment) = self.deployments.iter_mut().find(|it| it.role == role) else { return };
        deployment.observed_generation = Some(deployment.generation);
        let Deployment { uid, replicas, program, .. } = deployment.clone();
        self.touched = true;
        match self.pods.iter().find(|pod| pod.owner == uid && pod.role == role && !pod.terminating) {
            None if replicas > 0 => self.create_pod(role, uid, program),
            Some(pod) if replicas == 0 => self.delete_pod(pod.uid),
            _ => {}
        }
    }

    pub fn collect_garbage(&mut self) {
        self.collect_children();
        let resource = self.resource(Kind::Deployment).and_then(|it| it.metadata.uid.clone());
        let is_owned = |it: &Deployment| {
            Some(&it.owner) == resource.as_ref() && !self.foreground
                || it.guarded && self.guard.as_ref() == Some(&it.owner)
        };
        let orphans: Vec<_> = self.deployments.iter().filter(|it| !is_owned(it)).map(|it| it.uid).collect();
        for uid in orphans {
            self.cluster_is_deleted_by_another();
            self.delete_deployment(uid);
        }
        if self.guard.is_none() && self.deployments.iter().any(|it| it.guarded) {
            self.deployments.iter_mut().for_each(|it| it.guarded = false);
            self.touched = true;
        }
        let owners: Vec<_> = self.deployments.iter().map(|it| it.uid).collect();
        self.configuration.take_if(|it| !owners.contains(&it.owner));
        while let Some(orphan) = self.pods.iter().find(|it| !it.terminating && !owners.contains(&it.owner)) {
            self.delete_pod(orphan.uid);
        }
        self.collect_trial_pods();
    }

    pub fn create_pod(&mut self, role: Role, owner: u64, program: Arc<Program>) {
        let uid = self.next_serial();
        self.pods.push(Pod {
            uid,
            role,
            owner,
            program,
            created_at: self.now,
            terminating: false,
            running: false,
            started: false,
            restarts: 0,
            crashed_at: 0,
            cannot_pull: false,
            released: false,
        });
        self.touched = true;
        self.after(POD_START, ModelEvent::StartContainer(uid));
        self.schedule_garbage_collection();
    }

    /// Flink goes on working in a terminating pod until the pod ends.
    pub fn delete_pod(&mut self, uid: u64) {
        self.delete_trial_pod(uid);
        let Some(pod) = self.pods.iter_mut().find(|pod| pod.uid == uid && !pod.terminating) else { return };
        pod.terminating = true;
        let role = pod.role;
        let grace = match role {
            Role::JobManager => self.delay(Variation::SlowJobManagerExit, 170, 2_700),
            Role::TaskManager => self.delay(Variation::SlowTaskManagerExit, 110, 3_100),
        };
        self.after(grace, ModelEvent::EndPod(uid));
        self.schedule_sync(role);
    }

    pub fn start_container(&mut self, uid: u64) {
        let Some(pod) = self.pods.iter_mut().find(|pod| pod.uid == uid && !pod.terminating) else { return };
        self.touched = true;
        let Some(configuration) = &self.configuration else {
            return self.after(1_000, ModelEvent::StartContainer(uid));
        };
        if pod.program.image == BROKEN_IMAGE {
            pod.cannot_pull = true;
            return;
        }
        (pod.running, pod.started) = (true, pod.role == Role::TaskManager);
        match pod.role {
            Role::JobManager => {
                let program = Arc::new(pod.program.with_options(&configuration.options));
                self.boot(uid, program);
            }
            Role::TaskManager => {
                self.knowledge.task_manager_ran = true;
                self.deploy_waiting_jobs();
            }
        }
    }

    /// Kubernetes starts the container again, ever more slowly.
    pub fn exit(&mut self, process: u64) {
        let Some(uid) = self.process(process).map(|it| it.pod) else { return };
        self.excuse_flinks_rewind();
        self.stop_container(uid, false);
        let restarts = self.pods.iter().find(|pod| pod.uid == uid).map_or(0, |pod| pod.restarts);
        let pause = if restarts < 2 { CONTAINER_RESTART } else { (5_000 << restarts.min(7)).min(300_000) };
        self.after(pause, ModelEvent::StartContainer(uid));
    }

    pub fn end_pod(&mut self, uid: u64) {
        self.touched |= self.trial_pods.extract_if(.., |pod| pod.uid == uid).count() > 0;
        self.stop_container(uid, true);
    }

    pub fn kill(&mut self, role: Role) {
        if let Some(uid) = self.pods.iter().find(|pod| pod.role == role && pod.running).map(|pod| pod.uid) {
            if role == Role::JobManager {
                self.excuse_flinks_rewind();
            }
            self.stop_container(uid, false);
            self.after(CONTAINER_RESTART, ModelEvent::StartContainer(uid));
        }
    }

    pub fn evict_job_manager(&mut self) {
        if let Some(uid) = self.pods.iter().find(|pod| pod.role == Role::JobManager).map(|pod| pod.uid) {
            self.excuse_flinks_rewind();
            self.end_pod(uid);
            self.schedule_sync(Role::JobManager);
        }
    }

    fn stop_container(&mut self, uid: u64, for_good: bool) {
        let Some(pod) = self.pods.iter_mut().find(|pod| pod.uid == uid) else { return };
        let Pod { role, owner, running, started, released, .. } = *pod;
        (pod.running, pod.started, pod.restarts) = (false, false, pod.restarts + 1);
        pod.crashed_at = self.now;
        self.pods.retain(|pod| pod.uid != uid || !for_good);
        self.touched = true;
        if let Some(deployment) = self.deployments.iter_mut().find(|it| it.uid == owner && it.role == role) {
            deployment.lost_availability |= started && self.now - deployment.scaled_at > 11_000;
        }
        match role {
            Role::JobManager => self.end_process(uid),
            Role::TaskManager if running && !released => self.lose_task_manager(),
            Role::TaskManager => self.deploy_waiting_jobs(),
        }
    }
}
