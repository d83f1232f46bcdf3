//! When a spec counts as stable, and when one that is not gives way to the last that was.

use std::time::Duration;

use super::Millis;
use super::ledger::Cause;
use super::observed::Query;
use super::planner::{Planner, SECOND};
use super::sight::Sight;
use crate::flink::operator;

/// A job that fails on its first record is healthy for a moment each time round.
const STEADY_FOR: Millis = 3 * SECOND;

impl Planner<'_> {
    pub(super) fn judge_stability(&mut self, sight: Sight<'_>) -> Result<(), Query> {
        if self.run().stable || !(sight.is_healthy() || self.is_session_cluster() && sight.answers) {
            return Ok(());
        }
        if !self.is_session_cluster() {
            let running_since =
                self.record.job_status().update_time.as_deref().and_then(|time| time.parse().ok());
            if self.is_on(operator::ROLLBACK)
                && running_since.is_some_and(|moment| self.since(moment) < STEADY_FOR)
            {
                return Ok(());
            }
            if self.is_on(operator::STABLE_AFTER_CHECKPOINT)
                && !self.checkpoints()?.is_some_and(|it| it.completed.is_some() || !it.enabled)
            {
                return Ok(());
            }
        }
        self.mark_stable();
        self.note(
            "Running",
            if self.is_session_cluster() { "The session cluster is ready." } else { "The job is running." },
        );
        Ok(())
    }

    pub(super) fn mark_stable(&mut self) {
        self.run().stable = true;
        let began_at = self.run().upgrade_began_at.take();
        self.upgrade_took = began_at.map(|moment| Duration::from_millis(self.since(moment).unsigned_abs()));
        if !self.record.ledger.rolled_back {
            self.record.stable.clone_from(&self.record.accepted);
        }
    }

    /// How long the current run has left to become stable, if rollback is on.
    pub(super) fn rollback_wait(&self) -> Option<Millis> {
        let run =
            self.record.ledger.run.as_ref().filter(|run| !run.stable && run.cause != Cause::Rollback)?;
        let enabled = self.is_on(operator::ROLLBACK)
            && !self.subject.is_session_job()
            && !self.record.ledger.rolled_back;
        enabled.then(|| self.span(operator::READINESS_TIMEOUT).saturating_sub(self.since(run.started_at)))
    }

    pub(super) fn rollback_due(&mut self) -> bool {
        if self.rollback_wait().is_none_or(|wait| wait > 0) {
            return false;
        }
        let cause = self.run().cause;
        let hindrance = match &self.record.stable {
            None => "no spec has been stable yet",
            Some(_) if cause == Cause::Resume => "a resume is never rolled back",
            Some(_) if cause == Cause::Redeploy => "a savepoint redeploy is never rolled back",
            Some(stable) if stable.flink_version != self.deployed.flink_version => {
                "a change of Flink version is never rolled back"
            }
            Some(stable) if !self.needs_restart(stable, self.deployed) => "it is the last stable one itself",
            Some(_) => return true,
        };
        self.report("NoRollback", format!("The spec did not become stable in time, and {hindrance}."));
        false
    }
}
