//! The running phase: follow the job, and stop it when there is a reason to.

use super::action::Action;
use super::ledger::{Cause, Method, Phase, Redeploy, RestorePoint, Stop, Transition};
use super::observed::{Query, is_terminal};
use super::planner::{MINUTE, Next, Planner, SECOND};
use super::sight::Sight;
use super::status::Outlook;
use super::stop_method::Choice;
use crate::api::deployment::{Mode, Role};
use crate::api::job::UpgradePolicy;
use crate::flink::version::Version;
use crate::flink::{effective, operator};

impl Planner<'_> {
    pub(super) fn running(&mut self) -> Result<Next, Query> {
        let sight = self.look()?;
        let request = self.unheld_request();
        if sight.gone || sight.idle.is_some() && !sight.never_ran {
            return self.lost(request);
        }
        if let Some(job) = sight.job.filter(|job| job.is_terminal()) {
            return self.job_has_ended(job);
        }
        self.judge_stability(sight)?;
        if let Some(job) = sight.job.filter(|job| job.is_healthy()) {
            self.follow_checkpoints(job)?;
        }
        let snapshot = self.follow_snapshots(sight)?;

        let cause = match request {
            None if self.rollback_due() => Some(Cause::Rollback),
            None if self.is_unhealthy(sight)? => Some(Cause::Restart),
            request => request,
        };
        let hindrance = match cause {
            Some(cause) => match self.choose_stop(cause, sight)? {
                Choice::Stop(method) => return self.begin_stop(cause, method),
                Choice::Wait(wait) => Some(wait),
            },
            None => None,
        };
        if let Some(deployment) = sight.idle {
            if cause.is_none() && self.outlook != Outlook::Held {
                self.outlook = Outlook::Starting;
            }
            if let Some(action) = self.guard_deployments()? {
                return Ok(action.into());
            }
            let replicas = effective::job_manager_replicas(self.deployed, self.deployed_config());
            return Ok(Action::Scale { deployment: deployment.clone(), replicas }.into());
        }
        let next = match (hindrance, snapshot) {
            (None, snapshot) => self.carry_on(sight, snapshot),
            (Some(_), Some(action)) => Ok(action.into()),
            // A job whose upgrade is blocked needs its savepoints more than any.
            (Some(wait), None) if sight.is_healthy() && !self.subject.deleting => {
                self.tend_snapshots(if let Next::After(wait) = wait { wait } else { self.pace() })
            }
            (Some(wait), None) => Ok(wait),
        }?;
        // Last, so that they change nothing of what the status says about the job.
        let is_idle = !matches!(next, Next::Act(_) | Next::Again);
        let upkeep = match self.guard_deployments()? {
            None => self.restore_missing_objects(is_idle)?,
            guard => guard.filter(|_| is_idle),
        };
        Ok(upkeep.map_or(next, Next::from))
    }

    /// The owner's request, unless `upgradePolicy: manual` holds it.
    pub(super) fn unheld_request(&mut self) -> Option<Cause> {
        let request = self.owner_request();
        let manual = self.job().and_then(|job| job.upgrade_policy) == Some(UpgradePolicy::Manual);
        if request == Some(Cause::Upgrade) && manual && self.record.ledger.restore != RestorePoint::Initial {
            self.outlook = Outlook::Held;
            return None;
        }
        request
    }

    fn carry_on(&mut self, sight: Sight<'_>, snapshot: Option<Action>) -> Result<Next, Query> {
        let up = if self.is_session_cluster() { sight.answers } else { sight.is_healthy() };
        self.record.ledger.retries = None;
        if self.outlook != Outlook::Held {
            self.accept_without_restart();
            self.outlook = if up && self.run().stable { Outlook::Settled } else { Outlook::Starting };
            if let Some(action) = self.fit_task_managers()? {
                return Ok(action.into());
            }
        }
        if let Some(job) = sight.job.filter(|job| matches!(job.state.name(), "RESTARTING" | "FAILING")) {
            let cause = self.exception()?;
            self.report("JobException", format!("The job is {}: {cause}", job.state.name().to_lowercase()));
        }
        if let Some(action) = snapshot {
            return Ok(action.into());
        }
        if self.subject.is_session_job() && !sight.answers {
            return Ok(self.wait_for_host());
        }
        if up && !self.run().stable {
            return self.tend_snapshots(self.pace());
        }
        if !up {
            let has_pods = !self.workload()?.pods.is_empty();
            // No event tells of a Deployment that came and went while its watch was down.
            return Ok(if has_pods || self.is_on(operator::ROLLBACK) {
                Next::Soon
            } else {
                Next::After(MINUTE)
            });
        }
        let interval = self.span(operator::RECONCILE_INTERVAL).max(SECOND);
        self.tend_snapshots(if self.is_on(operator::HEALTH_CHECK) {
            interval.min(5 * SECOND)
        } else {
            interval
        })
    }

    /// Takes in a change that needs no restart. A return to the stable spec ends a rollback.
    pub(super) fn accept_without_restart(&mut self) {
        if self.record.ledger.rolled_back && !self.needs_restart(self.deployed, self.wanted) {
            self.record.ledger.rolled_back = false;
        }
        self.accept();
        if self.run().stable && !self.record.ledger.rolled_back {
            self.record.stable.clone_from(&self.record.accepted);
        }
    }

    /// Standalone TaskManagers are Weir's to keep.
    fn fit_task_managers(&mut self) -> Result<Option<Action>, Query> {
        if self.subject.is_session_job() || self.deployed.mode() != Mode::Standalone {
            return Ok(None);
        }
        let spec = self.record.deployed().unwrap_or(self.deployed).clone();
        let config = self.subject.config_over(self.launch_defaults, &spec);
        let replicas = effective::task_manager_replicas(&spec, &config);
        Ok(match &self.workload()?.task_managers {
            None => Some(Action::CreateCluster(self.launch())),
            Some(deployment) if !self.owns(deployment, Role::TaskManager) => {
                self.report_name_taken(&deployment.name);
                None
            }
            Some(deployment) if deployment.replicas == replicas || deployment.deleting => None,
            Some(deployment) => {
                self.note(
                    "Scaling",
                    format!("Scaling the TaskManagers from {} to {replicas}.", deployment.replicas),
                );
                Some(Action::Scale { deployment: deployment.clone(), replicas })
            }
        })
    }

    pub(super) fn exception(&self) -> Result<String, Query> {
        let cause = match (&self.observed.exception, self.endpoint()?) {
            (None, Some(endpoint)) => return Err(Query::Exception(endpoint, self.job_id())),
            (known, _) => known.clone().flatten(),
        };
        Ok(cause.unwrap_or_else(|| "see the JobManager's log".into()))
    }

    /// The run has vanished without being stopped.
    fn lost(&mut self, request: Option<Cause>) -> Result<Next, Query> {
        let what = match self.subject.is_session_job() {
            true => "The session cluster no longer knows the job.",
            false => "The JobManager Deployment is missing or scaled to zero.",
        };
        let hindrance = if self.deployed_version() < Version::OLDEST_SUPPORTED {
            Some("Before Flink 1.15 a cluster exits with its job, so the job may have ended")
        } else if !self.subject.is_session_job() && !self.is_on(operator::DEPLOYMENT_RECOVERY) {
            Some("kubernetes.operator.jm-deployment-recovery.enabled is false")
        } else {
            None
        };
        if let (None, Some(hindrance)) = (request, hindrance) {
            self.report(
                "Missing",
                format!("{what} {hindrance}. To start it again, change spec.restartNonce."),
            );
            self.outlook = Outlook::Failed;
            return Ok(Next::Rest);
        }
        if request != Some(Cause::Deletion) {
            self.warn("Missing", what);
        }
        // A job that Weir's own stop has ended is still meant to run.
        let ended_by_itself = is_terminal(self.record.job_state()) && !self.run().asked_to_stop;
        if request.is_some() || !ended_by_itself {
            self.begin_transition(request.unwrap_or(Cause::Recovery));
        }
        self.enter_stop(Method::Remove { never_ran: false })
    }

    fn begin_stop(&mut self, cause: Cause, method: Method) -> Result<Next, Query> {
        if cause == Cause::Upgrade && self.record.ledger.retries.is_none() {
            self.note("SpecChanged", "The spec has changed in a way that needs a restart.");
        }
        self.record_last_seen();
        if matches!(method, Method::Cancel | Method::Remove { .. }) && !self.is_session_cluster() {
            let seen = self.observed.checkpoints.as_ref().and_then(|answer| answer.as_ref().ok()?.newest());
            self.record.ledger.last_seen = seen.cloned().or(self.record.ledger.last_seen.take());
        }
        match cause {
            Cause::Rollback => self.warn(
                "Rollback",
                "The spec did not become stable in time. Returning to the last stable one.",
            ),
            Cause::Restart => self.warn("RestartUnhealthyJob", "The job is unhealthy. Restarting it."),
            _ => {}
        }
        self.note("Stopping", format!("Stopping {}.", method.describe()));
        self.begin_transition(cause);
        self.enter_stop(method)
    }

    pub(super) fn begin_transition(&mut self, cause: Cause) {
        self.record.ledger.transition = Some(Transition { cause, since: self.now });
    }

    pub(super) fn enter_stop(&mut self, method: Method) -> Result<Next, Query> {
        if method == Method::Discard && self.redeploy_asked() {
            self.record.ledger.redeploy = Some(Redeploy::Asked);
        }
        // A leader that takes over during the stop goes on from this proof.
        let (now, taskless) = (self.now, self.run().taskless);
        if let Some(seen) = self.run().job_managers.as_mut().filter(|_| taskless) {
            seen.at = now;
        }
        let job_manager = self.workload()?.incarnation();
        self.record.ledger.phase = Phase::Stopping(Stop { method, since: self.now, job_manager });
        self.outlook = Outlook::Changing;
        Ok(Next::Again)
    }
}
