//! What Weir could have known of the job's newest state, judged by what happened in the model and
//! never by what Weir wrote. A restore by hand is right only for one of the causes here.

use super::flink_state::{Job, JobData, Process, State};
use super::history::Incident;
use super::model::Model;
use super::objects::Pod;
use super::oracle_state::{Cause, Knowledge};
use super::owner::ClusterType;
use crate::api::deployment::Role;
use crate::flink::job_state::FlinkJobState;
use crate::lifecycle::Millis;

/// An undisturbed Weir reads the result of a call of its own within this time, Flink's cache included.
pub const READ_WITHIN: Millis = 5_000;
/// The same for something that it did not ask for, and learns of at its next poll.
const NOTICED_WITHIN: Millis = 15_000 + READ_WITHIN;
/// A TaskManager can come and go only in a time longer than this, less the time between two polls.
const LONG_ABSENCE: Millis = 20_000;

fn was_stopped_by_weir(job: &Job) -> bool {
    job.state == FlinkJobState::Canceled || job.savepoint.is_some() && job.savepoint == job.committed
}

impl Model {
    fn doubt(&mut self, cause: Cause) {
        self.log(format_args!("from here on Weir cannot know the newest state: {cause:?}"));
        self.knowledge.doubt = Some((cause, self.now));
    }

    /// Whether Weir has been undisturbed for `span` since `moment`.
    pub fn weir_had_time(&self, moment: Millis, span: Millis) -> bool {
        self.now - moment.max(self.knowledge.disturbed.1) >= span
    }

    pub fn weir_is_disturbed(&mut self, incident: Incident, until: Millis) {
        // Weir has yet to record that a JobManager has just ended, and will not learn when it did.
        let end_is_unrecorded = !self.weir_had_time(self.knowledge.last_job_manager_ended_at, 100)
            && self.knowledge.last_job_manager_ended_at > 0;
        let may_miss_a_task_manager = until - self.now >= LONG_ABSENCE || self.task_manager_is_on_its_way();
        if end_is_unrecorded && !self.knowledge.tasks_ran() && may_miss_a_task_manager {
            self.doubt(Cause::NoProofOfIdleRun);
        }
        let knowledge = &mut self.knowledge;
        let (from, to) = knowledge.disturbed;
        let from = if self.now - to > READ_WITHIN { self.now } else { from };
        knowledge.disturbed = (from, to.max(until));
        // A new leader has only the record, which may be older than the last leader's memory.
        let forgets = !matches!(
            incident,
            Incident::Lose | Incident::Hang(_) | Incident::Lag(..) | Incident::DropEvents(..)
        );
        knowledge.long_absence |= until - from >= LONG_ABSENCE
            || forgets && self.processes.iter().any(|it| until - it.started_at >= LONG_ABSENCE);
        self.oracle.savepoint_troubled = true;
        self.oracle.disturbed_since_ready |= !matches!(
            incident,
            Incident::RestartWithLateList(..) | Incident::ChangeDefaults | Incident::Crash { .. }
        );
    }

    /// If it starts while Weir is not looking, nothing shows whether its JobManager had ended by then.
    fn task_manager_is_on_its_way(&self) -> bool {
        let is_starting = |pod: &Pod| pod.role == Role::TaskManager && !pod.running && !pod.terminating;
        self.desired.cluster_type == ClusterType::Native && self.pods.iter().any(is_starting)
    }

    pub fn resource_is_created(&mut self) {
        self.knowledge.doubt = None;
        self.run_begins();
        if self.ha.jobs.iter().any(|map| map.data.checkpoint.is_some()) {
            self.doubt(Cause::LeftByEarlierResource);
        }
    }

    /// Weir has recorded a new run. A doubt ends only when that run has its state.
    pub fn run_begins(&mut self) {
        let Knowledge { doubt, disturbed, edited_at, only_ha_data_knows, left_in_ha_data, .. } =
            self.knowledge;
        let state_was_unwanted = !self.desired.keeps_state();
        self.knowledge = Knowledge {
            doubt,
            disturbed,
            edited_at,
            only_ha_data_knows,
            left_in_ha_data,
            run_began_at: self.now,
            state_was_unwanted,
            ..Knowledge::default()
        };
    }

    pub fn run_has_its_state(&mut self) {
        self.knowledge.doubt = None;
    }

    /// Flink has run the job again by itself, and Weir has had the time to see that.
    pub fn job_commits(&mut self, at: usize) {
        let pod = self.process(self.jobs[at].process).map(|it| it.pod);
        let stays = self.pods.iter().any(|it| Some(it.uid) == pod && !it.terminating);
        if stays && self.knowledge.doubt.is_some_and(|(_, since)| self.weir_had_time(since, NOTICED_WITHIN)) {
            self.knowledge.doubt = None;
        }
    }

    /// A job that takes no checkpoints has nothing newer than its savepoint.
    pub fn savepoint_is_read(&mut self, job: u64, savepoint: usize) {
        let Some(at) =
            self.jobs.iter().position(|it| it.uid == job && it.tasks_up && !it.is_rerun_of_stopped)
        else {
            return;
        };
        let is_last = savepoint + 1 == self.snapshots.len() && self.jobs[at].deployments == 1;
        if is_last
            && self.weir_had_time(self.now - READ_WITHIN, READ_WITHIN)
            && self.knowledge.doubt.is_none()
        {
            self.oracle.savepoint_to_keep = Some(savepoint);
        }
    }

    pub fn cluster_is_deleted_by_another(&mut self) {
        self.knowledge.read_before_deletion |=
            !self.knowledge.deleted_by_another && self.jobs.iter().any(|job| self.end_was_read(job));
        self.knowledge.deleted_by_another = true;
        self.oracle.savepoint_troubled = true;
        let was_started = self.deployment(Role::JobManager).is_some_and(|it| it.generation > 1);
        if was_started && self.processes.is_empty() && !self.ha_holds_state() {
            self.doubt(Cause::NoProofOfIdleRun);
        }
        // Between the record of a start and the Deployment's first pod, nothing shows that none ran.
        if !was_started && self.deployment(Role::JobManager).is_some() {
            self.doubt(Cause::NoProofOfIdleRun);
        }
    }

    pub fn ha_data_is_deleted_by_another(&mut self) {
        let was_read =
            self.pods.is_empty() && self.weir_had_time(self.knowledge.last_job_manager_ended_at, READ_WITHIN);
        if !self.ha.jobs.is_empty() && (!was_read || self.knowledge.only_ha_data_knows) {
            self.doubt(Cause::HaDataDeleted);
        }
    }

    /// Flink cleans up after a job whose JobManager was lost before it could tell how the job ended.
    pub fn ha_entry_goes(&mut self, job_id: &str) {
        let has_entry = self.ha.jobs.iter().any(|map| map.data.job_id == job_id);
        if has_entry && !self.jobs.iter().any(|job| job.program.job_id == job_id) {
            self.doubt(Cause::JobManagerLost);
        } else if has_entry && self.knowledge.only_ha_data_knows && !self.knowledge.tasks_ran() {
            self.doubt(Cause::HaDataDeleted);
        }
    }

    fn ha_holds_state(&self) -> bool {
        self.ha.jobs.iter().any(|map| self.is_newest(map.data.checkpoint))
    }

    fn end_was_read(&self, job: &Job) -> bool {
        let span = if was_stopped_by_weir(job) { READ_WITHIN } else { NOTICED_WITHIN };
        job.program.run == self.oracle.run
            && job.ended_at.is_some_and(|moment| self.weir_had_time(moment, span))
    }

    /// Called just before the process and its jobs are forgotten.
    pub fn job_manager_ends(&mut self, process: u64) {
        self.oracle.savepoint_troubled = true;
        self.knowledge.last_job_manager_ended_at = self.now;
        let Some(process) = self.process(process).cloned() else { return };
        let job = self
            .jobs
            .iter()
            .find(|job| job.process == process.uid && job.program.run == self.oracle.run)
            .cloned();
        let cause = self.what_is_lost_with(&process, job.as_ref());
        if let Some(entry) = self.ha.jobs.iter().find(|map| {
            job.as_ref().is_some_and(|job| job.has_graph && job.program.job_id == map.data.job_id)
        }) {
            let was_told = self
                .knowledge
                .tasks_first_ran_at
                .is_some_and(|moment| self.weir_had_time(moment, READ_WITHIN));
            (self.knowledge.only_ha_data_knows, self.knowledge.left_in_ha_data) =
                (!was_told, entry.data.checkpoint);
        }
        cause.into_iter().for_each(|cause| self.doubt(cause));
    }

    fn what_is_lost_with(&self, process: &Process, job: Option<&Job>) -> Option<Cause> {
        let knowledge = &self.knowledge;
        let was_read = match knowledge.deleted_by_another {
            true => knowledge.read_before_deletion,
            false => job.is_some_and(|job| self.end_was_read(job)),
        };
        let is_removed = knowledge.tasks_ran_before_removal.is_some();
        let by_weir = is_removed && !knowledge.deleted_by_another && !knowledge.was_killed;
        if was_read || self.is_safe_in_ha_data(job, by_weir) {
            None
        } else if knowledge.state_was_unwanted && (by_weir || !process.cluster.is_job) {
            Some(Cause::GivenUpByOwner)
        } else if by_weir {
            self.what_removal_loses(process, job)
        } else if knowledge.tasks_ran() {
            Some(Cause::JobManagerLost)
        } else {
            (!self.idle_run_is_proven(process, job)).then_some(Cause::NoProofOfIdleRun)
        }
    }

    fn is_safe_in_ha_data(&self, job: Option<&Job>, removed_by_weir: bool) -> bool {
        let Some(job) = job else { return self.ha_holds_state() && self.knowledge.tasks_ran() };
        // Without a checkpoint of its own, the savepoint of a stop would have been all that it had saved.
        let asked_at = self.knowledge.edited_at.max(self.oracle.proposal_counts_until);
        let stop_was_due = asked_at >= self.knowledge.run_began_at;
        let may_have_stopped =
            job.completed.is_none() && job.deployments > 0 && stop_was_due && !removed_by_weir;
        job.is_alive()
            && !may_have_stopped
            && self.ha.jobs.iter().any(|map| map.data.job_id == job.program.job_id)
    }

    /// Weir itself chose to remove the cluster, so only what it could not foresee excuses it.
    fn what_removal_loses(&self, process: &Process, job: Option<&Job>) -> Option<Cause> {
        let knowledge = &self.knowledge;
        let came_up = (knowledge.task_manager_ran || !process.cluster.native) && process.leads
            || knowledge.long_absence
            || self.task_manager_is_on_its_way() && knowledge.disturbed.1 > self.now;
        let began = came_up && knowledge.tasks_ran_before_removal == Some(false);
        // A stop that was asked for earlier, or by a second leader, can take effect during the removal.
        let ended_unforeseen = |job: &Job| {
            job.ended_at.is_some_and(|moment| !was_stopped_by_weir(job) || moment >= knowledge.scaled_at)
        };
        if job.is_some_and(|job| job.owned.is_some() && !job.program.kept_on_cancel) {
            Some(Cause::NoSnapshotLeft)
        } else if began || job.is_some_and(ended_unforeseen) {
            Some(Cause::ChangedDuringRemoval)
        } else {
            // A session cluster's restart does not wait for ever for a submission.
            (!process.cluster.is_job && !knowledge.tasks_ran()).then_some(Cause::NoProofOfIdleRun)
        }
    }

    /// For a run whose tasks have never run, and whose JobManager has exited or was killed.
    fn idle_run_is_proven(&self, process: &Process, job: Option<&Job>) -> bool {
        let knowledge = &self.knowledge;
        if !process.cluster.is_job || knowledge.deleted_by_another {
            false
        } else if process.cluster.native {
            // A TaskManager that is on its way may start before Weir has removed the cluster.
            let has_worker =
                knowledge.task_manager_ran || self.pods.iter().any(|pod| pod.role == Role::TaskManager);
            !has_worker && !knowledge.long_absence
        } else {
            // Only the JobManager's own word shows that a standalone job has failed to start.
            let failed_at = job
                .filter(|job| !job.has_graph && job.state == FlinkJobState::Failed)
                .and_then(|job| job.ended_at);
            let was_seen = failed_at.is_some_and(|moment| self.weir_had_time(moment, 500));
            !process.leads || was_seen && knowledge.tasks_ran_before_removal.is_none()
        }
    }

    /// Why Weir could not have known a snapshot that loses nothing. None when it could.
    pub fn cause_of_restore_by_hand(&self) -> Option<Cause> {
        let exists = |state: State| state.is_none_or(|index| self.snapshots[index].exists);
        let is_left = self.oracle.newest_state().is_none_or(exists) || self.savepoint_since_commit();
        // A checkpoint that Flink would delete on a cancel is of no use either.
        let doomed = self.jobs.iter().any(|job| {
            job.owned.is_some() && !job.program.kept_on_cancel && job.state != FlinkJobState::Failed
        });
        let finished = self.oracle.finished;
        let given_up = self.knowledge.state_was_unwanted || self.oracle.redeploy_taken_back;
        let doubt = self.knowledge.doubt.map(|(cause, _)| cause);
        (!is_left || doomed || finished)
            .then_some(Cause::NoSnapshotLeft)
            .or(doubt)
            .or(given_up.then_some(Cause::GivenUpByOwner))
    }

    pub fn is_in_doubt(&self) -> bool {
        self.knowledge.doubt.is_some()
    }

    fn savepoint_since_commit(&self) -> bool {
        (0..self.snapshots.len()).any(|index| self.snapshots[index].exists && self.is_newest(Some(index)))
    }

    /// Weir may delete an entry that an earlier resource has left only if its owner gives that state up.
    pub fn check_ha_deletion(&mut self, entry: &JobData) {
        let is_foreign = matches!(self.knowledge.doubt, Some((Cause::LeftByEarlierResource, _)));
        if is_foreign
            && entry.checkpoint.is_some()
            && !self.knowledge.state_was_unwanted
            && self.oracle.edits == self.oracle.edits_at_creation
        {
            self.violate("state lost: the HA data of an earlier resource was deleted".into());
        }
    }
}
