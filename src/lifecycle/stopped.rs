//! The stopped phase: rest, and say when a new run is due.

use super::ledger::{Cause, Phase, RestorePoint, Run};
use super::observed::{Query, is_terminal};
use super::planner::{Next, Planner, backoff};
use super::status::Outlook;
use crate::api::deployment::Role;
use crate::api::job::JobState;
use crate::flink::operator;

impl Planner<'_> {
    pub(super) fn stopped(&mut self) -> Result<Next, Query> {
        if self.record.accepted.is_none() && self.readopt()? {
            return Ok(Next::Again);
        }
        if self.subject.deleting {
            return self.finish_deletion();
        }
        self.begin_or_undo_redeploy();
        if self.wanted_state() != JobState::Running {
            return self.stay_suspended();
        }
        match self.cause_to_start() {
            Some(cause) => self.start(cause),
            None => self.stay_ended(),
        }
    }

    /// A resource whose status was wiped may still have its cluster, which is then left running.
    fn readopt(&mut self) -> Result<bool, Query> {
        let found = self
            .workload()?
            .job_manager
            .as_ref()
            .filter(|it| self.owns(it, Role::JobManager) && it.replicas > 0);
        let Some(deployment) = found.filter(|it| !it.deleting && !self.subject.is_session_job()) else {
            return Ok(false);
        };
        self.accept();
        self.record.ledger.guarded |= deployment.guarded;
        let run = Run {
            id: deployment.run.clone(),
            came_up: true,
            taskless: false,
            ..self.new_run(self.wanted, self.subject.defaults, Cause::First, RestorePoint::Unknown)
        };
        let ledger = &mut self.record.ledger;
        (ledger.phase, ledger.restore, ledger.run, ledger.state) =
            (Phase::Running, RestorePoint::Unknown, Some(run), JobState::Running);
        self.warn(
            "Adopted",
            "The status was empty while the cluster was running. Weir assumes that it runs the present spec.",
        );
        Ok(true)
    }

    pub(super) fn cause_to_start(&mut self) -> Option<Cause> {
        let owed = self.record.ledger.transition.map(|transition| transition.cause);
        if self.record.ledger.run.is_none() {
            Some(Cause::First)
        } else if self.redeploy_asked() || owed == Some(Cause::Redeploy) {
            Some(Cause::Redeploy)
        } else if self.record.ledger.state != JobState::Running
            || matches!(owed, Some(Cause::Suspend | Cause::Resume))
        {
            Some(Cause::Resume)
        } else if let Some(request) = self.unheld_request() {
            Some(request)
        } else if self.outlook == Outlook::Held && owed == Some(Cause::Upgrade) {
            Some(Cause::Restart)
        } else if owed.is_none() && self.record.job_state() != "FINISHED" && self.rollback_due() {
            self.warn(
                "Rollback",
                "The spec did not become stable in time. Returning to the last stable one.",
            );
            Some(Cause::Rollback)
        } else if self.is_session_cluster() {
            // It has no job that could end, so it never rests.
            owed.or(Some(Cause::Recovery))
        } else {
            owed.or_else(|| self.restart_wait().filter(|wait| *wait <= 0).map(|_| Cause::Restart))
        }
    }

    /// How long until a failed job is restarted, if it will be.
    fn restart_wait(&self) -> Option<i64> {
        let stopped_at = self.record.ledger.run.as_ref()?.stopped_at?;
        let wanted = self.record.job_state() == "FAILED" && self.is_on(operator::RESTART_FAILED);
        wanted.then(|| backoff(self.record.ledger.restarts).saturating_sub(self.since(stopped_at)))
    }

    fn stay_suspended(&mut self) -> Result<Next, Query> {
        if let Some(next) = self.tidy_up()? {
            return Ok(next);
        }
        let cancelled = self.wanted_state() == JobState::Cancelled;
        let newly =
            self.record.ledger.transition.take().is_some() || self.record.ledger.state != self.wanted_state();
        if self.record.ledger.run.is_some() {
            if !is_terminal(self.record.job_state()) {
                self.show_job_state(if cancelled { "CANCELED" } else { "FINISHED" });
            }
            if newly {
                let start = self.resolve(self.chosen_point()).describe();
                self.note(
                    if cancelled { "Cancelled" } else { "Suspended" },
                    format!("The job is stopped. It will resume {start}."),
                );
            }
        }
        self.record.ledger.rolled_back = false;
        self.accept();
        if self.chosen_point() == RestorePoint::Unknown {
            self.report_unknown_state();
        }
        self.outlook = Outlook::Settled;
        Ok(self.job_manager_time_left()?.map_or(Next::Rest, Next::After))
    }

    /// A job that ended by itself stays ended until a new run is asked for.
    fn stay_ended(&mut self) -> Result<Next, Query> {
        if self.record.job_state() == "FAILED" {
            self.withdraw("SavepointError");
            self.withdraw("CheckpointError");
        }
        // An edit that starts nothing has not mended the failure.
        if self.record.job_state() == "FAILED" && self.record.ledger.notice("JobFailed").is_none() {
            let known = self.before.ledger.notice("JobFailed").cloned();
            self.post("JobFailed", known.map_or_else(|| "The job failed.".into(), |notice| notice.text));
        }
        if self.outlook != Outlook::Held {
            self.accept_without_restart();
            self.outlook =
                if self.record.job_state() == "FAILED" { Outlook::Failed } else { Outlook::Settled };
        }
        if let Some(next) = self.tidy_up()? {
            return Ok(next);
        }
        let waits = [
            self.job_manager_time_left()?,
            self.restart_wait(),
            self.rollback_wait().filter(|wait| *wait > 0),
        ];
        Ok(waits.into_iter().flatten().min().map_or(Next::Rest, Next::After))
    }

    /// How much longer the JobManager of an ended job stays, for its logs and web UI.
    fn job_manager_time_left(&self) -> Result<Option<i64>, Query> {
        let Some(run) = self.record.ledger.run.as_ref().filter(|_| !self.subject.is_session_job()) else {
            return Ok(None);
        };
        let workload = self.workload()?;
        // A run that was adopted when it had already ended has no witness on record.
        let unreplaced = || {
            run.id.is_none()
                && workload
                    .serving()
                    .is_some_and(|pod| pod.restarts == 0 && Some(pod.created_at) < run.stopped_at)
        };
        let same = run.witness.as_ref().map_or_else(unreplaced, |witness| *witness == workload.incarnation());
        let stays =
            same && workload.serving().is_some() && self.own_deployment()?.is_some_and(|it| it.replicas > 0);
        let left =
            self.span(operator::SHUTDOWN_TTL).saturating_sub(self.since(run.stopped_at.unwrap_or_default()));
        Ok(Some(left).filter(|left| stays && *left > 0 && self.wanted_state() != JobState::Cancelled))
    }

    pub(super) fn tidy_up(&mut self) -> Result<Option<Next>, Query> {
        if self.record.ledger.run.is_none() {
            return Ok(None);
        }
        if self.job_manager_time_left()?.is_some() {
            return self.release_workers();
        }
        if let Some(next) = self.clear()? {
            return Ok(Some(next));
        }
        // HA data goes only when the record names something better. A session cluster's is its jobs'.
        let restore = &self.record.ledger.restore;
        let superseded =
            (restore.path().is_some() || *restore == RestorePoint::Empty) && !self.is_session_cluster();
        match self.run().ha.clone() {
            Some(store) if superseded && !self.subject.is_session_job() => self.wipe_ha(&store),
            _ => Ok(None),
        }
    }

    pub(super) fn clear(&mut self) -> Result<Option<Next>, Query> {
        let ha_matters = matches!(self.record.ledger.restore, RestorePoint::HaData | RestorePoint::Unknown);
        self.tear_down(ha_matters && !self.subject.deleting)
    }
}
