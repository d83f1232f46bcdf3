//! A run is one launch of a cluster, or one submission of a session job.

use serde::{Deserialize, Serialize};

use super::encoding::is_default;
use super::ha_store::HaStore;
use super::lineage::{RestorePoint, Snapshot};
use super::lost_run::LostRun;
use super::phase::Cause;
use super::run_defaults::{RunDefaults, RunLogFiles};
use super::run_parallelism::RunParallelism;
use crate::lifecycle::time::Millis;

/// The fields that name a JobManager instance hold what `Workload::job_manager_instance` returned.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Run {
    /// The run's Deployments and pods carry this id. None for a run that another operator started.
    pub id: Option<String>,
    pub job_id: String,
    pub cause: Cause,
    /// The state that the run began with.
    pub from: RestorePoint,
    /// The version as the spec has it, even if Weir knows no such version.
    pub flink_version: String,
    /// None for a session job, and for a run whose launch an earlier release recorded.
    #[serde(skip_serializing_if = "is_default")]
    pub defaults: Option<RunDefaults>,
    /// The operator's logging files that the cluster was launched with. Flink follows a change of those at
    /// once, so a lost ConfigMap must be made again with the same text.
    #[serde(skip_serializing_if = "is_default")]
    pub log_files: RunLogFiles,
    #[serde(skip_serializing_if = "is_default")]
    pub ha: Option<HaStore>,
    /// The uid with which the cluster's node in ZooKeeper was marked. A resource that is restored from a
    /// backup has a new uid.
    #[serde(skip_serializing_if = "is_default")]
    pub ha_owner: Option<String>,
    pub started_at: Millis,
    /// When the upgrade began that led to this run. It is cleared once the run is stable.
    #[serde(skip_serializing_if = "is_default")]
    pub upgrade_began_at: Option<Millis>,

    /// When a submission began whose outcome is not known.
    #[serde(skip_serializing_if = "is_default")]
    pub submitted_at: Option<Millis>,
    /// The JobManager instance that the last submission went to.
    #[serde(skip_serializing_if = "is_default")]
    pub submitted_to: Option<String>,
    /// A JobManager has come up, so the job may have made progress.
    #[serde(skip_serializing_if = "is_default")]
    pub came_up: bool,
    /// It is proven that no TaskManager has run, so the job has processed nothing.
    #[serde(rename = "taskless", skip_serializing_if = "is_default")]
    pub processed_nothing: bool,
    /// The job has been seen with all its tasks running.
    #[serde(skip_serializing_if = "is_default")]
    pub was_healthy: bool,
    /// The run has become stable, so it is no longer rolled back.
    #[serde(skip_serializing_if = "is_default")]
    pub stable: bool,
    /// Flink says that the job takes no checkpoints by itself.
    #[serde(skip_serializing_if = "is_default")]
    pub without_checkpoints: bool,
    /// Flink says that it deletes the job's checkpoints when the job is cancelled.
    #[serde(skip_serializing_if = "is_default")]
    pub discards_checkpoints: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub job_managers: Option<JobManagerPods>,
    #[serde(skip_serializing_if = "is_default")]
    pub restart_window: Option<RestartWindow>,
    /// The deleted ConfigMaps of a run that another operator started, which Weir cannot create again.
    #[serde(rename = "missing", skip_serializing_if = "is_default")]
    pub missing_config_maps: Vec<String>,
    /// The spec has changed the number of standalone TaskManagers, and their Deployment has yet to follow.
    #[serde(skip_serializing_if = "is_default")]
    pub awaits_scaling: bool,
    /// None for a run whose parallelism Weir leaves as it is, such as one that it has only taken over.
    #[serde(skip_serializing_if = "is_default")]
    pub parallelism: Option<Box<RunParallelism>>,
    /// The JobManager is up and TLS to it fails, so its silence says nothing of the job.
    #[serde(skip_serializing_if = "is_default")]
    pub tls_fails: bool,
    /// When TLS last ceased to fail. The time for becoming stable counts from then.
    #[serde(skip_serializing_if = "is_default")]
    pub tls_failed_until: Option<Millis>,

    /// Flink was asked for a stop that Weir then gave up on. That stop may still take effect.
    #[serde(skip_serializing_if = "is_default")]
    pub asked_to_stop: bool,
    /// The JobManager instance that was asked to stop with a savepoint, and whose result Weir never read.
    #[serde(skip_serializing_if = "is_default")]
    pub unread_stop: Option<String>,
    /// The JobManager instance that saw the job end. Only that one may stay, as a new one would run the
    /// job again.
    #[serde(rename = "witness", skip_serializing_if = "is_default")]
    pub ended_under: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub stopped_at: Option<Millis>,
    /// The job failed before it processed anything. Its JobManager then exits, and stays all the same,
    /// because only its log tells the whole story.
    #[serde(skip_serializing_if = "is_default")]
    pub failed_to_start: bool,
    /// Set for as long as a search of the checkpoint store might find the state that this run has left.
    #[serde(skip_serializing_if = "is_default")]
    pub lost: Option<Box<LostRun>>,
}

impl Run {
    /// A JobManager may start long after its run, as when its image takes minutes to pull.
    pub fn job_manager_started_at(&self) -> Millis {
        self.job_managers.as_ref().map_or(self.started_at, |seen| seen.at)
    }

    pub fn rescaling_since(&self) -> Option<Millis> {
        self.parallelism.as_ref()?.rescaling_since
    }

    /// Whether the savepoint of an unread stop may be all that the run has saved.
    pub fn depends_on_unread_stop(&self, checkpoint_in_ha_data: Option<u64>) -> bool {
        self.unread_stop.is_some() && (checkpoint_in_ha_data.is_none() || self.without_checkpoints)
    }
}

/// An application's JobManager pods as they were last seen, so that Weir notices a restart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JobManagerPods {
    pub pods: Vec<PodState>,
    pub at: Millis,
    /// Weir has scaled the JobManagers to zero and seen the last one go, so no task can start any more.
    #[serde(default, skip_serializing_if = "is_default")]
    pub removed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PodState {
    pub uid: String,
    /// How often Flink has been started in the pod.
    pub starts: i64,
    pub running: bool,
}

/// The job's restart count at the beginning of the health check's window, and now.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RestartWindow {
    pub since: Millis,
    pub first: u64,
    pub last: u64,
}

/// What Weir knows of a run and does not store, because it changes all the time and a stable job must
/// cause no writes. It is lost when Weir restarts, and then counts as unknown.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct UnstoredState {
    /// Tells which run the other fields describe.
    run_started_at: Option<Millis>,
    pub newest_snapshot: Option<Snapshot>,
    /// When a live read last showed that the run has had no TaskManager.
    pub no_task_manager_at: Option<Millis>,
    pub objects_checked_at: Option<Millis>,
    pub warm_up_at: Option<Millis>,
    pub log_read_at: Option<Millis>,
    /// Since when a rescale has waited for Flink to measure the job's vertices.
    pub metrics_awaited_since: Option<Millis>,
    /// When the job had last changed its state, as of the last look at its parallelism.
    pub parallelism_seen_for: Option<Millis>,
    /// When this leader first found that an upload of a rehearsal's jar had no known end.
    pub trial_jar_found_at: Option<Millis>,
    pub checkpoints: SeenCheckpoints,
    pub failures: SeenFailures,
}

/// What Flink last said of the job's snapshots.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SeenCheckpoints {
    pub completed_at: Option<Millis>,
    pub savepoint_at: Option<Millis>,
    pub interval: Option<Millis>,
    pub state_size: Option<u64>,
}

/// How far Weir has followed the job's failures.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SeenFailures {
    pub restarts: Option<u64>,
    pub job_changed_at: Option<Millis>,
    pub reads_left: u8,
    pub next_read_at: Millis,
}

impl UnstoredState {
    /// Forgets what was known of any other run.
    pub fn of_run(&self, run: Option<&Run>) -> Self {
        let run_started_at = run.map(|run| run.started_at);
        if self.run_started_at == run_started_at {
            self.clone()
        } else {
            Self { run_started_at, ..Self::default() }
        }
    }
}
