//! Whether a run can have processed anything, and whether Flink has taken it back.
//!
//! A job needs a TaskManager to process a record. In native mode the JobManager makes their pods, and
//! keeps an idle one for a while. So as long as Weir looks more often than that and finds none, the
//! state that the run began with is still the newest, whatever becomes of the JobManager.

use super::ledger::{JobManagers, Method, Phase, RestorePoint};
use super::observed::{Job, Pod, Query};
use super::planner::{MINUTE, Planner, SECOND};
use super::{Millis, millis};
use crate::api::deployment::Role;
use crate::flink::effective::HighAvailability;
use crate::flink::keys;

const IDLE_TASK_MANAGER_STAYS: Millis = 30 * SECOND;
const LIVE_READ_EVERY: Millis = 5 * SECOND;

impl Planner<'_> {
    /// `jobs` is the JobManager's answer, if it gave one.
    pub(super) fn track_progress(&mut self, jobs: Option<&[Job]>) -> Result<(), Query> {
        if self.subject.is_session_job() || self.is_session_cluster() {
            return Ok(());
        }
        let workload = self.workload()?;
        let started_at = self.run().started_at;
        let seen = self.run().job_managers.clone().unwrap_or(JobManagers {
            pods: Vec::new(),
            at: started_at,
            removed: false,
        });
        let pods = workload.job_manager_states();
        if seen.removed && pods.is_empty() {
            return Ok(());
        }
        if self.run().taskless {
            self.run().taskless = self.is_still_taskless(&seen, pods != seen.pods, jobs)?;
            let is_due = self.memory.taskless_at.is_none_or(|moment| self.since(moment) >= LIVE_READ_EVERY);
            if self.run().taskless && is_due && !pods.is_empty() {
                self.memory.taskless_at = Some(self.now);
            }
        }
        let is_scaled_to_zero = self.own_deployment()?.is_some_and(|it| it.replicas == 0 && !it.lagging);
        let is_removing = matches!(&self.record.ledger.phase, Phase::Stopping(stop) if matches!(stop.method, Method::Remove { .. }));
        let removed = self.run().taskless && is_removing && is_scaled_to_zero && pods.is_empty();
        if pods == seen.pods && !removed {
            return Ok(());
        }
        let one_ended = seen.pods.iter().any(|pod| pod.running && !pods.contains(pod));
        let forgets = self.deployed_config().high_availability() == HighAvailability::Off;
        let restarts = self.record.ledger.phase == Phase::Running
            && self.own_deployment()?.is_some_and(|it| it.replicas > 0);
        if one_ended && forgets && restarts && self.run().was_healthy {
            self.warn_of_rewind("The JobManager has restarted without high availability");
        }
        self.run().job_managers = Some(JobManagers { pods, at: self.now, removed });
        Ok(())
    }

    fn is_still_taskless(
        &self,
        seen: &JobManagers,
        changed: bool,
        jobs: Option<&[Job]>,
    ) -> Result<bool, Query> {
        let (workload, ledger) = (self.workload()?, &self.record.ledger);
        let Some(run) = &ledger.run else { return Ok(false) };
        let has_run = |pod: &Pod| {
            let of_this_run = pod.run.is_none() || pod.run == run.id;
            pod.role == Role::TaskManager
                && of_this_run
                && (pod.address.is_some() || pod.has_ended || pod.exited)
        };
        if workload.pods.iter().any(has_run) || jobs.into_iter().flatten().any(Job::is_healthy) {
            return Ok(false);
        }
        // Its TaskManagers go with it.
        if self.own_deployment()?.is_none() {
            return Ok(false);
        }
        let stays = self.deployed_config().duration(keys::TASKMANAGER_IDLE_TIMEOUT);
        let stays = stays.map_or(IDLE_TASK_MANAGER_STAYS, millis).min(IDLE_TASK_MANAGER_STAYS);
        let looked_in_time = self.since(self.memory.taskless_at.unwrap_or_default().max(seen.at)) < stays;
        let has_no_graph = jobs.is_some_and(|jobs| jobs.iter().all(|job| job.graphless));
        let nothing_unseen = !changed && (has_no_graph || workload.incarnation().is_empty());
        Ok(!run.came_up || looked_in_time || nothing_unseen)
    }

    /// The run has processed nothing, and is not about to.
    pub(super) fn is_stuck_without_tasks(&self) -> Result<bool, Query> {
        let workload = self.workload()?;
        Ok(self.record.ledger.run.as_ref().is_some_and(|run| run.taskless)
            && workload.live(Role::TaskManager).next().is_none()
            && (workload.live(Role::JobManager).any(|pod| pod.has_ended) || self.job_state_age() > MINUTE))
    }

    /// Remembers a healthy job's newest snapshot, so that it can be named when the JobManager is gone.
    pub(super) fn follow_checkpoints(&mut self, job: &Job) -> Result<(), Query> {
        // Another JobManager would not run a job that the stop had ended.
        let job_managers = self.workload()?.incarnation();
        self.run().unread_stop.take_if(|asked| *asked != job_managers);
        let Some(checkpoints) = self.checkpoints()? else { return Ok(()) };
        self.run().without_checkpoints |= checkpoints.enabled && checkpoints.interval.is_none();
        let Some(newest) = checkpoints.newest() else { return Ok(()) };
        let known = self.memory.snapshot.as_ref().or(self.record.ledger.last_seen.as_ref());
        let went_back = known.is_some_and(|known| {
            !known.savepoint
                && (known.at..newest.at).contains(&job.started_at)
                && checkpoints.restored.as_ref().is_none_or(|restored| restored.id < known.id)
        });
        if went_back && self.run().ha.is_some() {
            self.warn_of_rewind("The JobManager has restarted and found no checkpoint in its HA data");
            self.record.ledger.last_seen = Some(newest.clone());
        }
        // One id on record lets a later leader tell the job's own checkpoints from what it restored.
        if self.run().from != RestorePoint::Empty {
            self.record.ledger.last_seen.get_or_insert_with(|| newest.clone());
        }
        self.memory.snapshot = Some(newest.clone());
        Ok(())
    }

    fn warn_of_rewind(&mut self, what_happened: &str) {
        self.record_last_seen();
        let start = self.run().from.describe();
        let way_back = match self.record.ledger.last_seen.as_ref().and_then(|seen| seen.path.as_ref()) {
            Some(path) => format!(
                "The last checkpoint seen was {path}, and a newer one may lie beside it. To return to it, run: {}",
                self.restore_command(path)
            ),
            None => "Weir had seen no checkpoint of it.".into(),
        };
        self.warn(
            "StateRewound",
            format!("{what_happened}, so Flink runs the job again {start}. {way_back}"),
        );
    }
}
