//! The stop that removes the cluster, and the restore point that this leaves.

use super::ledger::RestorePoint;
use super::observed::Query;
use super::planner::{Next, Planner};
use crate::api::job::RestoreStrategy;
use crate::flink::operator;

impl Planner<'_> {
    /// HA data is judged only once no JobManager is left to change it.
    pub(super) fn remove(&mut self, never_ran: bool) -> Result<Next, Query> {
        if self.subject.is_session_job() {
            let point = self.checkpoint_in_data_of_gone_host()?;
            return self.settle(point.unwrap_or(RestorePoint::Unknown));
        }
        self.run().came_up |= self.shows_signs_of_life()?;
        self.track_progress(None)?;
        if let Some(next) = self.tear_down(true)? {
            return Ok(next);
        }
        if self.is_session_cluster() || self.subject.deleting && !self.is_on(operator::SAVEPOINT_ON_DELETION)
        {
            return self.settle(RestorePoint::Empty);
        }
        let data = match self.run().ha.clone() {
            None => None,
            Some(store) => match self.ha_data(&store)? {
                None if self.redeploy_asked() || self.subject.deleting => None,
                None => return Ok(Next::Soon),
                data => data,
            },
        };
        let processed_nothing = never_ran || self.run().taskless;
        let restore = self.record.ledger.restore.clone();
        let checkpoint = data.and_then(|data| data.checkpoint);
        let point = match checkpoint {
            _ if self.run().depends_on_unread_stop(checkpoint) => RestorePoint::Unknown,
            // HA data then holds the very snapshot that the run began with.
            Some(_) if self.run().taskless && restore != RestorePoint::HaData => restore,
            Some(id) => {
                self.record.ledger.ha_checkpoint = self.locate_ha_checkpoint(id);
                self.savepoint_to_prefer(id).unwrap_or(RestorePoint::HaData)
            }
            None if processed_nothing => restore,
            // An entry that lacks a checkpoint which Weir has seen is a new one: the old one was deleted.
            None if self.record.ledger.last_seen.as_ref().is_some_and(|seen| !seen.savepoint) => {
                RestorePoint::Unknown
            }
            None if data.is_some_and(|data| data.has_entry) && restore != RestorePoint::HaData => {
                let seen = self.record.ledger.last_seen.as_ref().filter(|seen| seen.savepoint);
                let seen = seen.and_then(|seen| Some((seen.at, seen.path.as_deref()?)));
                let newest = seen.into_iter().chain(self.savepoint_of_this_run()).max();
                newest.map_or(restore, |(_, path)| RestorePoint::Savepoint { path: path.into() })
            }
            None => RestorePoint::Unknown,
        };
        self.settle(point)
    }

    fn checkpoint_in_data_of_gone_host(&mut self) -> Result<Option<RestorePoint>, Query> {
        let Some(store) = self.run().ha.clone() else { return Ok(None) };
        if !self.host_is_gone_for_good()? {
            return Ok(None);
        }
        let checkpoint = self.ha_data(&store)?.and_then(|data| data.checkpoint);
        Ok(checkpoint.and_then(|id| self.locate_ha_checkpoint(id)?.restore_point()))
    }

    /// A savepoint that is newer than the checkpoint in HA data, if the owner wants the newest state
    /// or the job takes no checkpoints by itself.
    fn savepoint_to_prefer(&self, checkpoint: u64) -> Option<RestorePoint> {
        let ledger = &self.record.ledger;
        let wants_newest = self.job()?.restore_strategy == Some(RestoreStrategy::LatestState);
        if !wants_newest && !ledger.run.as_ref()?.without_checkpoints {
            return None;
        }
        let in_ha_since = ledger.ha_checkpoint.as_ref().filter(|it| it.id == checkpoint).map(|it| it.at);
        let taken =
            self.savepoint_of_this_run().filter(|(at, _)| in_ha_since.is_some_and(|since| since < *at));
        let seen = ledger.last_seen.as_ref().filter(|seen| seen.savepoint && seen.id > checkpoint);
        let seen = seen.and_then(|seen| Some((seen.at, seen.path.as_deref()?)));
        // A savepoint that Flink has listed is newer than the checkpoint, and so is any later one.
        let later = self.savepoint_of_this_run().filter(|_| seen.is_some());
        let (_, path) = taken.into_iter().chain(seen).chain(later).max()?;
        Some(RestorePoint::Savepoint { path: path.into() })
    }
}
