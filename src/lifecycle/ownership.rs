//! Which objects are this resource's. A name or a label proves nothing: only a uid or a run's id does.

use super::action::Action;
use super::observed::{Deployment, Pod, Query};
use super::planner::{Planner, SECOND};
use crate::api::deployment::{DeploymentSpec, Mode, Role};
use crate::flink::operator;

/// No watch tells when something that is not this resource's goes away.
pub const NAME_CHECK_EVERY: i64 = 15 * SECOND;
const TASK_MANAGER_SUFFIX: &str = "-taskmanager";

impl<'a> Planner<'a> {
    /// Whether it belongs to this resource, or to a session job's cluster.
    pub(super) fn owns(&self, deployment: &Deployment, role: Role) -> bool {
        let (uid, run) = match &self.subject.session_cluster {
            Some(host) => (host.uid.as_str(), host.run.as_deref()),
            None => (self.subject.uid, self.record.ledger.run.as_ref()),
        };
        deployment.role == Some(role)
            && match &deployment.owner {
                Some(owner) => owner == uid,
                // The first Apache operator set no owner, and a restore from a backup drops it.
                None => run.is_some_and(|run| run.id.is_none() || run.id == deployment.run),
            }
    }

    pub(super) fn owns_pod(&self, pod: &Pod) -> Result<bool, Query> {
        let run = self.record.ledger.run.as_ref().and_then(|run| run.id.as_ref());
        let job_manager = self.workload()?.job_manager.as_ref().filter(|it| self.owns(it, Role::JobManager));
        Ok(pod.run.is_some() && pod.run.as_ref() == run
            || job_manager.is_some_and(|deployment| pod.owner.as_ref() == Some(&deployment.uid)))
    }

    /// A Deployment under the cluster's name that is not this resource's. It is never touched.
    pub(super) fn stranger(&self) -> Result<Option<&'a Deployment>, Query> {
        Ok(self.workload()?.job_manager.as_ref().filter(|it| !self.owns(it, Role::JobManager)))
    }

    pub(super) fn own_task_managers(&self) -> Result<Option<&'a Deployment>, Query> {
        Ok(self.workload()?.task_managers.as_ref().filter(|it| self.owns(it, Role::TaskManager)))
    }

    /// Reports whether a Deployment that a run of `spec` needs would have another's name.
    pub(super) fn name_is_taken(&mut self, spec: &DeploymentSpec) -> Result<bool, Query> {
        let standalone = spec.mode() == Mode::Standalone;
        let task_managers = self.workload()?.task_managers.as_ref().filter(|_| standalone);
        let taken = match self.stranger()?.or(task_managers.filter(|it| !self.owns(it, Role::TaskManager))) {
            Some(stranger) => Some(stranger.name.clone()),
            None if self.record.ledger.run.is_none() => self.name_of_a_neighbour(standalone)?,
            None => None,
        };
        Ok(taken.map(|name| self.report_name_taken(&name)).is_some())
    }

    pub(super) fn report_name_taken(&mut self, name: &str) {
        self.report(
            "NameTaken",
            format!("A Deployment named {name} exists and belongs to something else. Remove it or choose another name."),
        );
    }

    /// The JobManager of `shop-taskmanager` and the TaskManagers of the standalone cluster `shop` need the
    /// same name. The one that ran first keeps it, also between two of its runs.
    fn name_of_a_neighbour(&self, standalone: bool) -> Result<Option<String>, Query> {
        let has_run = |name: &str| match self.observed.neighbours.iter().find(|(asked, _)| asked == name) {
            Some((_, mode)) => Ok(*mode),
            None => Err(Query::Resources(super::Related::Named(crate::api::Reference {
                kind: crate::api::Kind::Deployment,
                name: name.into(),
            }))),
        };
        let (own, longer) = (self.subject.name, format!("{}{TASK_MANAGER_SUFFIX}", self.subject.name));
        if let Some(shorter) = own.strip_suffix(TASK_MANAGER_SUFFIX)
            && has_run(shorter)? == Some(Mode::Standalone)
        {
            return Ok(Some(own.into()));
        }
        Ok((standalone && has_run(&longer)?.is_some()).then_some(longer))
    }

    /// In a foreground deletion Kubernetes removes what a resource owns at once, while Weir still needs
    /// the cluster. It spares a Deployment that has a second owner, so Weir gives it one.
    pub(super) fn guard_deployments(&mut self) -> Result<Option<Action>, Query> {
        let refused = self.record.ledger.notice("GuardFailed").is_some();
        if self.subject.is_session_job() || self.subject.deleting || refused {
            return Ok(None);
        }
        let workload = self.workload()?;
        let own = || {
            workload
                .job_manager
                .iter()
                .chain(&workload.task_managers)
                .filter(|it| it.owner.as_deref() == Some(self.subject.uid))
        };
        let deployments: Vec<_> = own().filter(|it| !it.guarded && !it.deleting).cloned().collect();
        let was_guarded = self.record.ledger.guarded;
        let needed = match self.is_session_cluster() {
            true => {
                self.is_on(operator::BLOCK_ON_SESSION_JOBS) && own().next().is_some() && self.has_tenants()?
            }
            false => self.is_on(operator::SAVEPOINT_ON_DELETION),
        };
        self.record.ledger.guarded |= needed;
        Ok(match needed {
            true => (!deployments.is_empty()).then_some(Action::AddGuard { deployments }),
            // Without Weir, a guard would keep the cluster running after its resource has gone.
            false => was_guarded.then_some(Action::RemoveGuard),
        })
    }
}
