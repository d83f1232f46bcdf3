//! The starting phase. A cluster's JobManager stays at zero replicas until the record says
//! "running", so a run that is given up here has provably done nothing.

use std::sync::Arc;

use super::action::{Action, Launch};
use super::ledger::{Cause, Phase, RestorePoint};
use super::observed::Query;
use super::planner::{Next, Planner, SECOND};
use super::status::Outlook;
use crate::api::deployment::DeploymentSpec;
use crate::flink::operator;
use crate::flink::version::Version;

impl Planner<'_> {
    pub(super) fn starting(&mut self) -> Result<Next, Query> {
        if self.subject.is_session_job() {
            return self.submit();
        }
        if let Some(next) = self.abandon_or_back_off()? {
            return Ok(next);
        }
        let own = self.run().id.clone();
        let mut deployments = self.workload()?.job_manager.iter().chain(self.own_task_managers()?);
        if deployments.any(|deployment| deployment.run != own || deployment.deleting) {
            return self.settle(self.record.ledger.restore.clone());
        }
        Ok(Action::CreateCluster(self.launch()).into())
    }

    fn abandon_or_back_off(&mut self) -> Result<Option<Next>, Query> {
        let request = self.unheld_request().or_else(|| self.rollback_due().then_some(Cause::Rollback));
        if let Some(cause) = request
            && !self.tenants_hold_spec(cause)?
        {
            self.begin_transition(cause);
            return self.settle(self.record.ledger.restore.clone()).map(Some);
        }
        let Some(retries) = self.record.ledger.retries.clone() else { return Ok(None) };
        self.report("StartFailed", format!("The job cannot be started: {}", retries.error));
        self.outlook = Outlook::Failed;
        let wait = retries.next_at.saturating_sub(self.now);
        Ok((wait > 0).then(|| Next::After(self.rollback_wait().map_or(wait, |rollback| wait.min(rollback)))))
    }

    /// Submits under the recorded id, which is looked up first and never changes between attempts.
    fn submit(&mut self) -> Result<Next, Query> {
        let sight = self.look()?;
        if sight.job.is_some() {
            return Ok(self.launched());
        }
        if let Some(since) = self.run().submitted_at.filter(|_| self.subject.session_cluster_spec().is_some())
        {
            // An attempt that may still land must not be overlapped, nor left behind unmanaged. From
            // 1.18 on, Flink itself turns away a second submission of one id.
            let may_repeat = self.deployed_version() >= Version(1, 18) && self.owner_request().is_none();
            let patience = if may_repeat {
                20 * SECOND
            } else {
                self.span(operator::SUBMISSION_TIMEOUT).saturating_mul(2)
            };
            if self.since(since) < patience {
                self.report("SubmissionPending", "Waiting to learn whether the last submission took effect.");
                return Ok(Next::Soon);
            }
        }
        // Only the JobManager that got the attempt can say that it never ran. Another has forgotten
        // it, and what it saved.
        let incarnation = self.workload()?.incarnation();
        if self.run().submitted_at.is_some() {
            let replaced = self.run().submitted_to.as_ref().is_some_and(|it| *it != incarnation);
            if replaced || sight.gone && !sight.answers || self.subject.deleting {
                return Ok(self.launched());
            }
            if !sight.answers {
                return Ok(self.wait_for_host());
            }
        }
        if let Some(next) = self.abandon_or_back_off()? {
            return Ok(next);
        }
        let (Some(jobs), Some(endpoint)) = (self.jobs()?.filter(|_| sight.answers), self.endpoint()?) else {
            return Ok(self.wait_for_host());
        };
        let prefix = self.job_id_prefix();
        if let Some(copy) = jobs.iter().find(|job| job.id.starts_with(&prefix) && !job.is_terminal()) {
            self.report("EarlierCopy", format!("An earlier copy of this job, {}, still runs on the session cluster. Stop it there, and this one starts.", copy.id));
            return Ok(Next::Soon);
        }
        if self.host_is_stopping() {
            return Ok(Next::Soon);
        }
        self.run().submitted_at = Some(self.now);
        self.run().submitted_to = Some(incarnation);
        Ok(Action::Submit(endpoint, self.launch()).into())
    }

    pub(super) fn launched(&mut self) -> Next {
        (self.record.ledger.phase, self.record.ledger.retries) = (Phase::Running, None);
        (self.run().submitted_at, self.record.ledger.left_ownerless) = (None, false);
        self.outlook = Outlook::Starting;
        if let Some(transition) = self.record.ledger.transition.take().filter(|it| it.cause == Cause::Upgrade)
        {
            self.run().upgrade_began_at = Some(transition.since);
        }
        Next::Again
    }

    pub(super) fn launch(&mut self) -> Launch {
        // A rollback brings back the program. How it restores is still the present spec's to say.
        let mut spec = DeploymentSpec::clone(self.record.deployed().unwrap_or(self.deployed));
        if let (Some(job), Some(wanted)) = (&mut spec.job, self.job()) {
            (job.upgrade_mode, job.allow_non_restored_state) =
                (wanted.upgrade_mode, wanted.allow_non_restored_state);
        }
        // Once the job runs, the record no longer says whether its path was the owner's.
        let ledger = &self.record.ledger;
        let unclaimed = ledger.restore == RestorePoint::Initial || ledger.phase != Phase::Starting;
        let (defaults, replaces_ownerless) = (self.launch_defaults.clone(), ledger.left_ownerless);
        let run = self.run();
        Launch {
            spec: Arc::new(spec),
            defaults,
            run_id: run.id.clone(),
            job_id: run.job_id.clone(),
            from: run.from.clone(),
            unclaimed,
            replaces_ownerless,
        }
    }
}
