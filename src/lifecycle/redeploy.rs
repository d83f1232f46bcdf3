//! A savepoint redeploy gives the job's state up for the one at the owner's path. Until the job has
//! run from there, the owner can take that back.

use super::change::initial_path;
use super::ledger::{BeforeRedeploy, Cause, Method, Redeploy, RestorePoint};
use super::observed::Query;
use super::planner::Planner;
use super::restore::keeps_state;
use super::sight::Sight;

impl Planner<'_> {
    /// Keeps the state where that needs no savepoint, and is never blocked.
    pub(super) fn stop_for_redeploy(&mut self, sight: Sight<'_>) -> Result<Method, Query> {
        if !self.job().is_some_and(keeps_state) {
            return Ok(Method::Discard);
        }
        let can_cancel =
            sight.job.is_some() && self.checkpoints()?.is_some_and(|it| self.survives_cancel(it));
        Ok(if can_cancel {
            Method::Cancel
        } else if self.subject.is_session_job() {
            Method::Discard
        } else {
            Method::Remove { never_ran: sight.never_ran }
        })
    }

    /// For a stopped job: sets its restore point aside for a redeploy, or returns to that point.
    pub(super) fn begin_or_undo_redeploy(&mut self) {
        let (asked, taken_back) = (self.redeploy_asked(), self.redeploy_taken_back());
        let ledger = &mut self.record.ledger;
        let given_up = ledger.restore == RestorePoint::Initial && ledger.redeploy.is_some();
        if asked {
            let restore = std::mem::take(&mut ledger.restore);
            if !given_up || ledger.before_redeploy.is_none() {
                ledger.before_redeploy = Some(BeforeRedeploy {
                    restore: if given_up { RestorePoint::Unknown } else { restore },
                    ancestor: ledger.ancestor.clone(),
                    latest_savepoint: ledger.latest_savepoint.clone(),
                    last_seen: ledger.last_seen.clone(),
                });
            }
            ledger.redeploy = Some(Redeploy::Asked);
        } else if let Some(before) = ledger.before_redeploy.take_if(|_| given_up && taken_back) {
            let has_replaced_the_job = ledger.redeploy.take() == Some(Redeploy::Accepted);
            (ledger.restore, ledger.ancestor) = (before.restore, before.ancestor);
            (ledger.latest_savepoint, ledger.last_seen) = (before.latest_savepoint, before.last_seen);
            if has_replaced_the_job && ledger.transition.is_none() {
                self.begin_transition(Cause::Upgrade);
            }
        }
    }

    pub(super) fn redeploy_taken_back(&self) -> bool {
        match self.record.ledger.redeploy {
            None => false,
            Some(Redeploy::Asked) => !self.redeploy_asked(),
            // A revert may leave the path of the job's very first start in the spec.
            Some(Redeploy::Accepted) => {
                self.job().is_none_or(|job| job.savepoint_redeploy_nonce.is_none())
                    || initial_path(self.wanted, self.policy).is_none()
            }
        }
    }
}
