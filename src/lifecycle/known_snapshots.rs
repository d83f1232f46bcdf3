//! Which snapshots Weir knows of without asking a JobManager, and how an owner starts from one.

use serde_json::json;

use super::ledger::{RestorePoint, Snapshot};
use super::planner::Planner;
use crate::flink::config::Config;
use crate::flink::keys;

/// Where Flink writes a job's checkpoint, unless the job's code names another directory.
pub fn checkpoint_path(config: &Config<'_>, job_id: &str, id: u64) -> Option<String> {
    Some(format!("{}/{job_id}/chk-{id}", config.text(keys::CHECKPOINT_DIR)?.trim_end_matches('/')))
}

/// How a message names a snapshot that may not be the job's newest.
pub fn last_seen_at(path: &str) -> String {
    format!("The last snapshot seen was {path}; a newer one may lie beside it.")
}

impl Snapshot {
    pub fn restore_point(&self) -> Option<RestorePoint> {
        let path = self.path.clone()?;
        Some(if self.savepoint {
            RestorePoint::Savepoint { path }
        } else {
            RestorePoint::Checkpoint { path }
        })
    }
}

impl Planner<'_> {
    /// Moves the remembered snapshot into the record, once the job is no longer settled.
    pub(super) fn record_last_seen(&mut self) {
        let last_seen = &mut self.record.ledger.last_seen;
        let is_newer = |snapshot: &Snapshot| last_seen.as_ref().is_none_or(|seen| seen.at <= snapshot.at);
        if let Some(snapshot) = self.memory.snapshot.take().filter(is_newer) {
            *last_seen = Some(snapshot);
        }
    }

    /// The newest savepoint that the current or last run took, and when.
    pub(super) fn savepoint_of_this_run(&self) -> Option<(i64, &str)> {
        let last = self.record.last_savepoint()?;
        let (at, path) = last.time_stamp.zip(last.location.as_deref())?;
        let ledger = &self.record.ledger;
        (at >= ledger.run.as_ref()?.started_at && ledger.latest_savepoint.as_deref() == Some(path))
            .then_some((at, path))
    }

    /// A snapshot that is as new as the checkpoint with this id in the run's HA data. That data holds
    /// the path only inside a Java object, so it is told from what Flink has reported.
    pub(super) fn locate_ha_checkpoint(&self, id: u64) -> Option<Snapshot> {
        let ledger = &self.record.ledger;
        let run = ledger.run.as_ref()?;
        let known = || ledger.ha_checkpoint.iter().chain(&ledger.last_seen).filter(|it| it.path.is_some());
        if let Some(found) = known().find(|it| it.id == id || it.id > id && it.savepoint) {
            return Some(found.clone());
        }
        // With no older id to compare, it may be the snapshot that the run restored, which lies elsewhere.
        if run.from != RestorePoint::Empty && !known().any(|it| it.id < id) {
            return None;
        }
        let restored_id = ledger.ha_checkpoint.as_ref().map(|it| it.id);
        let of_this_run = ledger.last_seen.as_ref().filter(|seen| Some(seen.id) > restored_id);
        let beside_it = of_this_run.and_then(|seen| {
            let directory = seen.path.as_ref()?.strip_suffix(&format!("/{}/chk-{}", run.job_id, seen.id))?;
            Some(format!("{directory}/{}/chk-{id}", run.job_id))
        });
        let path = beside_it.or_else(|| checkpoint_path(self.deployed_config(), &run.job_id, id))?;
        Some(Snapshot { id, path: Some(path), savepoint: false, at: self.now })
    }

    /// The restore point to use when the HA data that the last stop left is gone.
    pub(super) fn ha_checkpoint_by_path(&self) -> RestorePoint {
        let known = self.record.ledger.ha_checkpoint.as_ref();
        known.and_then(Snapshot::restore_point).unwrap_or(RestorePoint::Unknown)
    }

    /// A lead for a restore by hand. The job may have saved more than Weir has seen.
    pub(super) fn newest_known_snapshot(&self) -> Option<String> {
        let ledger = &self.record.ledger;
        let reported = ledger.ha_checkpoint.iter().chain(&ledger.last_seen).chain(&self.memory.snapshot);
        let reported = reported.filter_map(|it| Some((it.at, it.path.as_deref()?)));
        let newest = reported.chain(self.savepoint_of_this_run()).max_by_key(|(at, _)| *at);
        let older = || ledger.ancestor.as_deref().or(ledger.latest_savepoint.as_deref());
        newest.map(|(_, path)| path).or_else(older).map(Into::into)
    }

    /// A command that redeploys the job from this path.
    pub(super) fn restore_command(&self, path: &str) -> String {
        let specs = self.subject.spec.iter().chain(&self.record.accepted);
        let used = specs.filter_map(|spec| spec.job.as_ref()?.savepoint_redeploy_nonce).max();
        let job = json!({"initialSavepointPath": path, "savepointRedeployNonce": used.unwrap_or(0).wrapping_add(1)});
        let patch = json!({"spec": {"job": job}}).to_string().replace('\'', r"'\''");
        let (namespace, name) = (self.subject.namespace, self.subject.name);
        let kind = self.subject.kind.name().to_lowercase();
        format!("kubectl --namespace {namespace} patch {kind} {name} --type merge --patch '{patch}'")
    }

    /// The end of every message that asks for a restore by hand.
    pub(super) fn how_to_restore_by_hand(&self) -> String {
        match self.newest_known_snapshot() {
            Some(path) => {
                format!("{} To start from it, run: {}", last_seen_at(&path), self.restore_command(&path))
            }
            None => format!(
                "Weir has seen no snapshot of this job. To start from one that you find, run: {}",
                self.restore_command("PATH")
            ),
        }
    }
}
