//! Removing what is left of a run, until it is proven gone.

use super::Millis;
use super::action::{Action, PodDeletion};
use super::observed::{Deployment, Pod, Query};
use super::planner::{MINUTE, Next, Planner, SECOND};
use crate::api::deployment::Role;
use crate::api::status::JobManagerStatus;

/// Until Flink's start script hands over to the JVM it ignores SIGTERM, and would use up a whole
/// grace period with nothing to save.
const YOUNG_POD: Millis = 20 * SECOND;
const YOUNG_POD_GRACE_SECONDS: u32 = 3;

impl Planner<'_> {
    /// None once nothing of the last run can run any more.
    ///
    /// A JobManager that sees its TaskManagers go may fail the job and erase its HA data, so with
    /// `job_manager_first` they stay until it has exited.
    pub(super) fn tear_down(&mut self, job_manager_first: bool) -> Result<Option<Next>, Query> {
        if self.subject.is_session_job() {
            return self.end_session_job();
        }
        let workload = self.workload()?;
        if self.stranger()?.is_some() {
            return Ok(None);
        }
        self.show_task_managers(workload);
        let job_manager = workload.job_manager.as_ref().filter(|deployment| !deployment.deleting);
        self.record.ledger.left_ownerless |= job_manager.is_some_and(|deployment| deployment.owner.is_none());
        let scale_to_zero = job_manager.filter(|deployment| deployment.replicas > 0).cloned();
        let job_manager_gone = workload.live(Role::JobManager).next().is_none()
            && job_manager.is_none_or(|deployment| deployment.replicas == 0 && !deployment.lagging);
        let (mut deployments, mut pods) =
            if job_manager_gone || !job_manager_first { self.workers()? } else { Default::default() };
        // One that is still starting ignores the signal to end, and has nothing to save.
        let dawdles =
            |pod: &&Pod| !pod.started && pod.killed_at.is_some_and(|moment| moment > self.now + 10 * SECOND);
        for pod in workload.live(Role::JobManager).filter(dawdles) {
            pods.extend(self.owns_pod(pod)?.then(|| eviction(pod, self.now)));
        }
        deployments.extend(job_manager.filter(|_| job_manager_gone).cloned());
        if scale_to_zero.is_some() || !deployments.is_empty() || !pods.is_empty() {
            return Ok(Some(Action::RemoveWorkload { scale_to_zero, deployments, pods }.into()));
        }
        let lingering = workload.pods.iter().find(|pod| !pod.exited);
        if lingering.is_some() || workload.job_manager.is_some() || self.own_task_managers()?.is_some() {
            let since = self.record.ledger.transition.map_or(self.now, |transition| transition.since);
            if let Some(pod) = lingering.filter(|_| self.since(since) > 2 * MINUTE) {
                self.report("PodLingers", format!("Waiting for the pod {} to end. If its node is lost for good, delete the pod by force.", pod.name));
            }
            return Ok(Some(Next::Soon));
        }
        self.record.shown.job_manager_deployment_status = Some(JobManagerStatus::Missing);
        Ok(None)
    }

    /// Removes the TaskManagers of a job that has ended, and leaves its JobManager.
    pub(super) fn release_workers(&mut self) -> Result<Option<Next>, Query> {
        let workload = self.workload()?;
        self.show_task_managers(workload);
        let (deployments, pods) = self.workers()?;
        Ok((!deployments.is_empty() || !pods.is_empty())
            .then(|| Action::RemoveWorkload { scale_to_zero: None, deployments, pods }.into()))
    }

    fn workers(&self) -> Result<(Vec<Deployment>, Vec<PodDeletion>), Query> {
        if let Some(deployment) = self.own_task_managers()? {
            return Ok((Vec::from_iter((!deployment.deleting).then(|| deployment.clone())), Vec::new()));
        }
        let mut pods = Vec::new();
        for pod in
            self.workload()?.pods.iter().filter(|pod| pod.role == Role::TaskManager && !pod.terminating)
        {
            pods.extend(self.owns_pod(pod)?.then(|| eviction(pod, self.now)));
        }
        Ok((Vec::new(), pods))
    }

    /// Every state but a terminal one is alive, and an unanswered question is not an absence.
    fn end_session_job(&mut self) -> Result<Option<Next>, Query> {
        if self.record.ledger.run.as_ref().is_none_or(|run| run.witness.is_some()) {
            return Ok(None);
        }
        let sight = self.look()?;
        let host_deleting = self.subject.session_cluster.as_ref().is_some_and(|host| host.deleting);
        let waited = self.record.ledger.transition.map_or(0, |transition| self.since(transition.since));
        // A cluster with HA would bring the job back, unless it stays down and is going away itself.
        let stays_down = self.run().ha.is_none() || host_deleting && waited > MINUTE;
        let died_with_host = stays_down && self.workload()?.incarnation().is_empty();
        match sight.job {
            Some(job) if !job.is_terminal() => self.cancel(job).map(Some),
            None if !sight.gone && !died_with_host => {
                let next = self.wait_for_host();
                Ok(Some(if host_deleting { Next::Soon } else { next }))
            }
            _ => {
                self.run().witness = Some(self.workload()?.incarnation());
                Ok(None)
            }
        }
    }
}

fn eviction(pod: &Pod, now: Millis) -> PodDeletion {
    let settled = pod.started && now.saturating_sub(pod.created_at) > YOUNG_POD;
    let grace_seconds = (!settled).then_some(YOUNG_POD_GRACE_SECONDS);
    PodDeletion { name: pod.name.clone(), uid: pod.uid.clone(), grace_seconds }
}
