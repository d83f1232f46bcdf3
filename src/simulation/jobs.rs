//! A job inside a JobManager: its restore, its checkpoints and its end.

use std::sync::Arc;

use super::flink_state::{Job, JobData, JobEvent, SnapshotKind, checkpoint_path};
use super::history::Variation;
use super::job_manager::EXIT;
use super::model::{Model, ModelEvent};
use super::owner::Quality;
use super::program::Program;
use crate::api::deployment::Role;
use crate::flink::job_state::FlinkJobState;
use crate::lifecycle::Millis;

pub const CHECKPOINT_INTERVAL: Millis = 2_000;
const FIRST_CHECKPOINT: Millis = 600;
const INITIALIZATION: Millis = 70;
const IDLE_TASK_MANAGER_STAYS: Millis = 30_000;

impl Model {
    pub fn start_job(&mut self, process: u64, program: Arc<Program>) {
        let (uid, cluster) = (self.next_serial(), self.process(process).unwrap().cluster.clone());
        let (state, started_at) = (FlinkJobState::Initializing, self.now);
        self.jobs.push(Job { uid, process, cluster, program, state, started_at, ..Job::default() });
        self.check_overlap();
        self.check_other_colour();
        self.after(INITIALIZATION, ModelEvent::Job(uid, JobEvent::Restore));
    }

    pub fn advance_job(&mut self, uid: u64, event: JobEvent) {
        let Some(at) = self.jobs.iter().position(|job| job.uid == uid) else { return };
        let job = &self.jobs[at];
        match event {
            JobEvent::Restore if job.state == FlinkJobState::Initializing => self.restore(at),
            JobEvent::Checkpoint(deployment) if job.tasks_up && job.deployments == deployment => {
                if !job.stopping && job.program.takes_checkpoints {
                    self.checkpoint(at);
                }
                self.after(CHECKPOINT_INTERVAL, ModelEvent::Job(uid, event));
            }
            JobEvent::Cancelled if job.is_alive() => self.end_job(at, FlinkJobState::Canceled),
            JobEvent::CleanUp => self.clean_up_ha(&job.program.job_id.clone()),
            _ => {}
        }
    }

    /// A checkpoint in HA data comes first, then the restore path, then the empty state.
    fn restore(&mut self, at: usize) {
        let Job { program, cluster, .. } = self.jobs[at].clone();
        // Flink lists a failed job in its place, and leaves HA data alone.
        if program.quality == Quality::Throws {
            (self.jobs[at].state, self.jobs[at].ended_at) = (FlinkJobState::Failed, Some(self.now));
            self.oracle.failed = true;
            return;
        }
        if program.quality == Quality::FailsToInitialise {
            return self.fail_to_initialise(at);
        }
        let entry = if cluster.ha { self.job_data(&program.job_id).clone() } else { JobData::default() };
        let by_path = program.restore_path.as_deref().map(|path| self.snapshot_at(path));
        let state = entry.checkpoint.or(by_path.flatten());
        if state.map_or(by_path.is_some(), |index| !self.snapshots[index].exists) {
            self.check_failed_restore(at, state);
            return self.fail_to_initialise(at);
        }
        match self.blue_green {
            Some(_) => self.check_colours_restore(at, state),
            None => self.check_restore(at, state),
        }
        self.ha.to_discard.retain(|(_, checkpoint)| Some(*checkpoint) != state);
        self.ha.written_by_flink_2 = cluster.ha.then(|| cluster.image == "flink:2.2");
        if cluster.ha {
            self.job_data(&program.job_id).checkpoint = state;
        }
        let job = &mut self.jobs[at];
        job.counter = entry.counter.max(state.map_or(0, |index| self.snapshots[index].id));
        (job.state, job.has_graph, job.committed) = (FlinkJobState::Running, true, state);
        job.changed_at = self.now;
        job.restored = state.map(|index| (index, self.now));
        job.owned = entry.checkpoint.filter(|_| entry.counter > 0);
        self.deploy_waiting_jobs();
    }

    fn fail_to_initialise(&mut self, at: usize) {
        self.end_job(at, FlinkJobState::Failed);
        if self.jobs[at].cluster.is_job {
            self.after(EXIT, ModelEvent::Exit(self.jobs[at].process));
        }
    }

    pub fn release_idle_task_managers(&mut self, process: u64) {
        let is_idle =
            |job: &Job| job.ended_at.is_some_and(|moment| self.now - moment >= IDLE_TASK_MANAGER_STAYS);
        if self.process(process).is_some_and(|it| it.cluster.native) && self.jobs.iter().all(is_idle) {
            let mut idle = Vec::new();
            for pod in self.pods.iter_mut().filter(|pod| pod.role == Role::TaskManager) {
                pod.released = true;
                idle.push(pod.uid);
            }
            idle.into_iter().for_each(|uid| self.delete_pod(uid));
        }
    }

    pub fn deploy_waiting_jobs(&mut self) {
        for at in 0..self.jobs.len() {
            let job = &self.jobs[at];
            if job.tasks_up || !matches!(job.state, FlinkJobState::Running | FlinkJobState::Restarting) {
                continue;
            }
            let mut workers = self.pods.iter().filter(|pod| pod.role == Role::TaskManager);
            if workers.clone().any(|pod| pod.running && !pod.released) {
                self.run_tasks(at);
            } else if job.cluster.native && !job.cluster.lacks_rights() && workers.all(|pod| pod.terminating)
            {
                let pod = self.process(job.process).unwrap().pod;
                let owner = self.pods.iter().find(|it| it.uid == pod).unwrap().owner;
                self.create_pod(Role::TaskManager, owner, job.cluster.clone());
            }
        }
    }

    fn run_tasks(&mut self, at: usize) {
        let job = &mut self.jobs[at];
        if job.state == FlinkJobState::Restarting {
            job.changed_at = self.now;
        }
        job.tasks_up = job.program.quality != Quality::Crashes;
        job.state = if job.tasks_up { FlinkJobState::Running } else { FlinkJobState::Restarting };
        job.deployments += 1;
        let first = ModelEvent::Job(job.uid, JobEvent::Checkpoint(job.deployments));
        self.after(FIRST_CHECKPOINT, first);
        self.knowledge.tasks_first_ran_at.get_or_insert(self.now);
    }

    pub fn lose_task_manager(&mut self) {
        for at in 0..self.jobs.len() {
            let job = &mut self.jobs[at];
            if job.tasks_up && self.variations.contains(&Variation::NoRestartStrategy) {
                self.end_job(at, FlinkJobState::Failed);
            } else if job.tasks_up {
                (job.state, job.tasks_up) = (FlinkJobState::Restarting, false);
                job.restored = job.committed.map(|index| (index, self.now));
            }
        }
        self.deploy_waiting_jobs();
    }

    pub fn take_snapshot(&mut self, at: usize, kind: SnapshotKind) -> usize {
        self.jobs[at].counter += 1;
        let job_id = self.jobs[at].program.job_id.clone();
        // After a restart without HA the ids repeat, and a checkpoint whose folder is taken fails.
        let is_taken = |model: &Self, id| {
            model.snapshots.iter().any(|it| it.id == id && *it.path == checkpoint_path(&job_id, id))
        };
        while is_taken(self, self.jobs[at].counter) {
            self.jobs[at].counter += 1;
        }
        let snapshot = self.write_snapshot(kind, &job_id, self.jobs[at].counter);
        self.colour_takes_snapshot(snapshot);
        snapshot
    }

    /// One checkpoint is kept, so each deletes the one before.
    pub fn checkpoint(&mut self, at: usize) {
        let index = self.take_snapshot(at, SnapshotKind::Checkpoint);
        self.commit(at, index);
        let job = &mut self.jobs[at];
        job.completed = Some(index);
        if let Some(subsumed) = job.owned.replace(index) {
            self.snapshots[subsumed].exists = false;
        }
        if job.cluster.ha {
            let (program, counter) = (job.program.clone(), job.counter);
            let entry = self.job_data(&program.job_id);
            (entry.checkpoint, entry.counter) = (Some(index), counter);
        }
    }

    pub fn commit(&mut self, at: usize, snapshot: usize) {
        self.jobs[at].committed = Some(snapshot);
        if !self.jobs[at].is_rerun_of_stopped {
            self.oracle.committed(snapshot);
            self.colour_commits(snapshot);
            self.job_commits(at);
        }
    }

    pub fn end_running_jobs(&mut self, state: FlinkJobState) {
        while let Some(at) = self.jobs.iter().position(|job| job.tasks_up) {
            self.oracle.finished |= state == FlinkJobState::Finished;
            self.end_job(at, state);
        }
    }

    pub fn end_job(&mut self, at: usize, state: FlinkJobState) {
        self.log(format_args!("the job is {}", state.name()));
        self.oracle.failed |= state == FlinkJobState::Failed;
        self.after(IDLE_TASK_MANAGER_STAYS, ModelEvent::ReleaseIdleTaskManagers(self.jobs[at].process));
        let job = &mut self.jobs[at];
        (job.state, job.tasks_up, job.ended_at) = (state, false, Some(self.now));
        let kept = match state {
            FlinkJobState::Canceled => job.program.kept_on_cancel,
            FlinkJobState::Failed => job.program.kept_on_failure,
            _ => false,
        };
        // A job with no graph has no checkpoint store, so it discards nothing that an earlier job has left.
        self.ha.to_discard.retain(|(id, _)| job.has_graph || *id != job.program.job_id);
        match job.owned.filter(|_| !kept) {
            Some(checkpoint) if job.cluster.ha => {
                self.ha.to_discard.push((job.program.job_id.clone(), checkpoint))
            }
            Some(checkpoint) => self.snapshots[checkpoint].exists = false,
            None => {}
        }
        if job.cluster.ha {
            self.ha.results.push((job.cluster.result_store.clone(), job.program.job_id.clone()));
            let clean_up = ModelEvent::Job(job.uid, JobEvent::CleanUp);
            self.after(self.delay(Variation::SlowHaCleanup, 20, 4_300), clean_up);
        }
    }
}
