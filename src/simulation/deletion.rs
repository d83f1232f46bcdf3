//! What must hold when a resource is deleted.

use super::flink_state::Job;
use super::flink_state::SnapshotKind;
use super::knowledge::READ_WITHIN;
use super::model::Model;
use super::owner::{Quality, Switch};
use crate::api::Kind;
use crate::api::deployment::Role;

impl Model {
    pub fn deletion_begins(&mut self, kind: Kind) {
        let is_sound = |job: &Job| {
            job.tasks_up
                && job.program.release == self.desired.release
                && self.weir_had_time(job.started_at.max(self.knowledge.edited_at), READ_WITHIN)
        };
        let is_whole =
            self.pods.iter().all(|pod| !pod.terminating) && self.deployment(Role::JobManager).is_some();
        let due = self.desired.has(Switch::SavepointOnDeletion)
            && self.desired.quality == Quality::Good
            && self.jobs.iter().any(is_sound);
        self.oracle.disturbed_since_ready = true;
        if kind == self.desired.job_kind() {
            self.oracle.final_savepoint_due =
                due && is_whole && self.savepoint_faults.is_empty() && !self.is_in_doubt();
        }
        self.knowledge.edited_at = self.now;
    }

    /// Called when a resource has just gone.
    pub fn check_removal(&mut self, kind: Kind) {
        let is_savepoint = |path: &String| {
            self.snapshot_at(path).is_some_and(|it| self.snapshots[it].kind != SnapshotKind::Checkpoint)
        };
        if kind == self.desired.job_kind()
            && self.oracle.final_savepoint_due
            && !self.published.as_ref().is_some_and(is_savepoint)
        {
            self.violate("state lost: a healthy job was deleted without its savepoint".into());
        }
        if kind == Kind::Deployment && self.guard.is_some() {
            self.violate("deletion unfinished: the guard is left".into());
        }
        self.oracle.final_savepoint_due &= kind != self.desired.job_kind();
        self.oracle.keeps_ha_data |= self.desired.has(Switch::SavepointOnDeletion);
        if self.jobs.iter().any(|job| job.is_alive()) && kind == self.desired.job_kind() {
            self.violate("deletion unfinished: the job outlives its resource".into());
        }
        if let Some(path) = self.published.clone().filter(|_| kind == self.desired.job_kind())
            && self.oracle.run_restored
        {
            let state = self.snapshot_at(&path);
            let is_savepoint =
                state.is_some_and(|index| self.snapshots[index].kind != SnapshotKind::Checkpoint);
            let is_allowed = self.oracle.allows_any_savepoint(self.cause_of_restore_by_hand().is_some());
            if !(self.is_newest(state) || is_savepoint && is_allowed) {
                self.violate(format!("state lost: {path} was published, which is not the newest"));
            }
        }
    }
}
