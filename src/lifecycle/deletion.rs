//! Deletion. It assumes no status, no valid spec and no reachable cluster.

use super::action::Action;
use super::known_snapshots::last_seen_at;
use super::ledger::{Cause, HaStore, Method, RestorePoint};
use super::observed::Query;
use super::planner::{Next, Planner, SECOND};
use super::sight::Sight;
use super::stop_method::Choice;
use crate::api::status::TriggerType;
use crate::flink::operator::{self, OperatorOption};

/// Longer than the session of a JobManager that was killed.
const ZOOKEEPER_PATIENCE: i64 = 90 * SECOND;
const ZOOKEEPER_ATTEMPTS: u32 = 5;

impl Planner<'_> {
    pub(super) fn choose_final_stop(&mut self, sight: Sight<'_>) -> Result<Choice, Query> {
        if self.is_session_cluster() {
            return Ok(if self.tenants_hold_deletion()? || self.unmanaged_jobs_hold_deletion(sight)? {
                Choice::Wait(Next::Soon)
            } else {
                Choice::Stop(Method::Remove { never_ran: false })
            });
        }
        if !self.is_on(operator::SAVEPOINT_ON_DELETION) {
            return Ok(Choice::Stop(Method::Discard));
        }
        // The state that such a run began with is still the newest.
        if sight.never_ran || self.is_stuck_without_tasks()? {
            return Ok(Choice::Stop(Method::Remove { never_ran: sight.never_ran }));
        }
        let choice = if sight.is_healthy() {
            self.with_savepoint(self.is_on(operator::DRAIN_ON_DELETION))
        } else {
            Choice::Wait(Next::Soon)
        };
        if matches!(choice, Choice::Wait(_)) {
            self.hold_deletion("a savepoint, which needs a running job", operator::SAVEPOINT_ON_DELETION);
        }
        Ok(choice)
    }

    fn unmanaged_jobs_hold_deletion(&mut self, sight: Sight<'_>) -> Result<bool, Query> {
        if !self.is_on(operator::BLOCK_ON_UNMANAGED_JOBS)
            || sight.never_ran
            || self.workload()?.serving().is_none()
        {
            return Ok(false);
        }
        let what = match self.jobs()?.map(|jobs| jobs.iter().find(|job| !job.is_terminal())) {
            Some(None) => return Ok(false),
            Some(Some(job)) => format!("the job {} to end", job.id),
            None => "the JobManager to list its jobs".into(),
        };
        self.hold_deletion(&what, operator::BLOCK_ON_UNMANAGED_JOBS);
        Ok(true)
    }

    pub(super) fn hold_deletion(&mut self, what: &str, option: OperatorOption) {
        self.report(
            "DeletionBlocked",
            format!("The deletion waits for {what}. To go on without, set {} to false.", option.key.name()),
        );
    }

    /// The last run was lost, and no stop took a savepoint of it.
    fn ran_on_after_its_savepoint(&self) -> bool {
        let last = self.record.last_savepoint();
        let of_a_stop = last.is_some_and(|it| it.trigger_type == Some(TriggerType::Upgrade))
            && self.savepoint_of_this_run().is_some();
        let run = self.record.ledger.run.as_ref();
        run.is_some_and(|run| run.id.is_some() && run.was_healthy && run.witness.is_none()) && !of_a_stop
    }

    /// Tells the owner who asked for a savepoint on deletion where the job's last state is.
    fn hand_over_state(&mut self) -> Option<Next> {
        let ledger = &self.record.ledger;
        let before_redeploy =
            ledger.before_redeploy.as_ref().filter(|_| ledger.restore == RestorePoint::Initial);
        let point = before_redeploy.map_or(&ledger.restore, |before| &before.restore).clone();
        if let RestorePoint::Savepoint { path } = point.clone()
            && (before_redeploy.is_some() || !self.ran_on_after_its_savepoint())
        {
            return Some(Action::PublishFinalPath { path }.into());
        }
        if point == RestorePoint::Initial && ledger.run.as_ref().is_none_or(|run| !run.came_up) {
            return None;
        }
        let newest = match point {
            RestorePoint::HaData if ledger.run.as_ref().is_some_and(|run| run.unread_stop.is_some()) => {
                RestorePoint::Unknown
            }
            RestorePoint::HaData => self.ha_checkpoint_by_path(),
            point => point,
        };
        let state = match (newest.path(), self.newest_known_snapshot()) {
            (Some(path), _) => format!("Its newest state is at {path}"),
            (None, Some(path)) => last_seen_at(&path),
            (None, None) => "Weir knows no snapshot of it.".into(),
        };
        self.warn(
            "FinalSavepointSkipped",
            format!("No savepoint could be taken for the deletion, because the job was not running. {state}"),
        );
        self.record.ledger.published = newest.path().is_none();
        Some(newest.path().map_or(Next::Again, |path| Action::PublishFinalPath { path: path.into() }.into()))
    }

    pub(super) fn finish_deletion(&mut self) -> Result<Next, Query> {
        let wants_state = self.is_on(operator::SAVEPOINT_ON_DELETION) && !self.is_session_cluster();
        if wants_state
            && !self.record.ledger.published
            && let Some(next) = self.hand_over_state()
        {
            return Ok(next);
        }
        if self.record.ledger.transition.is_none_or(|it| it.cause != Cause::Deletion) {
            self.begin_transition(Cause::Deletion);
        }
        if let Some(next) = self.clear()? {
            return Ok(next);
        }
        // A cluster that was between two runs has its jobs in its HA data.
        if self.is_session_cluster() && self.record.ledger.run.is_some() && self.tenants_hold_deletion()? {
            return Ok(Next::Soon);
        }
        let holds_state = matches!(self.record.ledger.restore, RestorePoint::HaData | RestorePoint::Unknown);
        let store = self.record.ledger.run.as_ref().and_then(|run| run.ha.clone());
        if let Some(store) = store.filter(|_| !(self.subject.is_session_job() || wants_state && holds_state))
        {
            let ledger = &self.record.ledger;
            let began =
                ledger.run.as_ref().and_then(|run| run.stopped_at).max(ledger.transition.map(|it| it.since));
            let waited_out = began.is_some_and(|moment| self.since(moment) > ZOOKEEPER_PATIENCE);
            let tried_enough =
                ledger.retries.as_ref().is_some_and(|retries| retries.count >= ZOOKEEPER_ATTEMPTS);
            match self.wipe_ha(&store)? {
                None => {}
                Some(next) if store == HaStore::Kubernetes => return Ok(next),
                Some(next @ Next::Act(_)) if !tried_enough => return Ok(next),
                Some(next @ Next::Soon) if !waited_out => return Ok(next),
                Some(_) => self.warn("CleanupFailed", "The HA data in ZooKeeper could not be removed. A new resource of this name will wait until it is."),
            }
        }
        Ok(if self.record.ledger.guarded { Action::RemoveGuard } else { Action::RemoveFinalizer }.into())
    }
}
