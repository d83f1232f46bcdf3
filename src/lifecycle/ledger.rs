//! `status.weir`: what the planner must remember and Apache's status fields cannot say.
//!
//! This is a stored format. A field may be added, with a default; anything else needs a new
//! [`FORMAT`] and a migration.

use serde::{Deserialize, Serialize};

use super::Millis;
use super::run_defaults::RunDefaults;
use crate::api::job::{JobState, UpgradeMode};
use crate::flink::config::Config;
use crate::flink::effective::HighAvailability;
use crate::flink::keys;

pub const FORMAT: u32 = 1;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Ledger {
    pub format: u32,
    /// A digest of the Apache fields written with this ledger. It stops matching when another
    /// operator has managed the resource since.
    pub seal: String,
    pub phase: Phase,
    /// While stopped, what the stop left. While running, what holds if this run saves nothing.
    pub restore: RestorePoint,
    /// The current run, or the last one.
    #[serde(skip_serializing_if = "is_default")]
    pub run: Option<Run>,
    /// Why the job is being stopped or must be started. It is work to do whatever the spec says.
    #[serde(skip_serializing_if = "is_default")]
    pub transition: Option<Transition>,
    /// The generation that was last accepted, and need not be judged again.
    #[serde(skip_serializing_if = "is_default")]
    pub accepted_generation: Option<i64>,
    /// The accepted spec's own values: `lastReconciledSpec` shows Apache's effective ones.
    pub state: JobState,
    pub upgrade_mode: UpgradeMode,
    /// Stands in for a `lastStableSpec` that would be too large to store.
    #[serde(skip_serializing_if = "is_default")]
    pub accepted_is_stable: bool,
    /// The last stable spec runs in place of the accepted one.
    #[serde(skip_serializing_if = "is_default")]
    pub rolled_back: bool,
    /// The state was given up for a savepoint redeploy, so [`RestorePoint::Initial`] needs a path.
    #[serde(skip_serializing_if = "is_default")]
    pub redeploy: Option<Redeploy>,
    #[serde(skip_serializing_if = "is_default")]
    pub before_redeploy: Option<BeforeRedeploy>,
    /// The path that the job's present state descends from. Checkpoints may still point into it.
    #[serde(skip_serializing_if = "is_default")]
    pub ancestor: Option<String>,
    /// The newest savepoint of the job's present state, for `restoreStrategy`.
    #[serde(skip_serializing_if = "is_default")]
    pub latest_savepoint: Option<String>,
    /// The newest snapshot that Flink reported before a stop: a lead for manual recovery.
    #[serde(skip_serializing_if = "is_default")]
    pub last_seen: Option<Snapshot>,
    /// Where the checkpoint lies that the last stop left in HA data.
    #[serde(skip_serializing_if = "is_default")]
    pub ha_checkpoint: Option<Snapshot>,
    #[serde(skip_serializing_if = "is_default")]
    pub retries: Option<Retries>,
    /// A failure that stays in `status.error` until the spec changes or it is overcome.
    #[serde(skip_serializing_if = "is_default")]
    pub notice: Option<Notice>,
    /// Older failures of other reasons, so that one does not hide another.
    #[serde(skip_serializing_if = "is_default")]
    pub other_notices: Vec<Notice>,
    /// Automatic restarts in a row, for backing off.
    #[serde(skip_serializing_if = "is_default")]
    pub restarts: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub savepoint_nonce: Option<i64>,
    #[serde(skip_serializing_if = "is_default")]
    pub checkpoint_nonce: Option<i64>,
    #[serde(skip_serializing_if = "is_default")]
    pub disposal: Option<Disposal>,
    /// A digest of the Ingress that is in place.
    #[serde(skip_serializing_if = "is_default")]
    pub ingress: Option<String>,
    /// The Deployments may have been given a second owner, which goes last in a deletion.
    #[serde(skip_serializing_if = "is_default")]
    pub guarded: bool,
    /// The last run's objects had lost their owners, as in a restore from a backup, so nothing collects them.
    #[serde(skip_serializing_if = "is_default")]
    pub left_ownerless: bool,
    /// The savepoint on deletion has been published, or its absence reported.
    #[serde(skip_serializing_if = "is_default")]
    pub published: bool,
}

impl Ledger {
    pub fn notices(&self) -> impl Iterator<Item = &Notice> {
        self.notice.iter().chain(&self.other_notices)
    }

    pub fn notice(&self, reason: &str) -> Option<&Notice> {
        self.notices().find(|notice| notice.reason == reason)
    }

    pub fn retain_notices(&mut self, keep: impl Fn(&Notice) -> bool) {
        self.notice.take_if(|notice| !keep(notice));
        self.other_notices.retain(keep);
    }

    pub fn post(&mut self, notice: Notice) {
        self.retain_notices(|older| older.reason != notice.reason);
        self.other_notices.extend(self.notice.replace(notice));
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "kebab-case")]
pub enum Phase {
    /// The restore point is settled. What is left of the last run is removed before the next.
    #[default]
    Stopped,
    /// A cluster's objects are being made, with no JobManager yet; or a job is being submitted.
    Starting,
    Running,
    Stopping(Stop),
    /// Another operator left a transition half done.
    Inherited,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum RestorePoint {
    /// The job has not run yet, so whatever `initialSavepointPath` says now applies.
    #[default]
    Initial,
    Empty,
    Savepoint {
        path: String,
    },
    Checkpoint {
        path: String,
    },
    HaData,
    /// There was state, and nobody can say where it is.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Redeploy {
    Asked,
    Accepted,
}

/// What the record said of the job's state before a redeploy, until the job has run from the new path.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct BeforeRedeploy {
    pub restore: RestorePoint,
    #[serde(skip_serializing_if = "is_default")]
    pub ancestor: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub latest_savepoint: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub last_seen: Option<Snapshot>,
}

impl RestorePoint {
    pub fn path(&self) -> Option<&str> {
        match self {
            Self::Savepoint { path } | Self::Checkpoint { path } => Some(path),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Run {
    /// Stamped on the Deployment. None for a run that another operator started.
    pub id: Option<String>,
    pub job_id: String,
    pub cause: Cause,
    pub from: RestorePoint,
    /// As the spec has it, also when Weir knows no such version.
    pub flink_version: String,
    /// The operator's defaults for [`keys::OF_A_RUN`] when the cluster was launched.
    #[serde(skip_serializing_if = "is_default")]
    pub defaults: Option<RunDefaults>,
    #[serde(skip_serializing_if = "is_default")]
    pub ha: Option<HaStore>,
    pub started_at: Millis,
    /// When the upgrade began that this run completes, until it has.
    #[serde(skip_serializing_if = "is_default")]
    pub upgrade_began_at: Option<Millis>,
    /// Its JobManager has come up, so the job may have made progress.
    #[serde(skip_serializing_if = "is_default")]
    pub came_up: bool,
    /// It is proven that no TaskManager has run for it, so the job has processed nothing.
    #[serde(skip_serializing_if = "is_default")]
    pub taskless: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub job_managers: Option<JobManagers>,
    /// Flink says that the job takes no checkpoints by itself.
    #[serde(skip_serializing_if = "is_default")]
    pub without_checkpoints: bool,
    /// The job has been seen with all its tasks running.
    #[serde(skip_serializing_if = "is_default")]
    pub was_healthy: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub stable: bool,
    /// A stop was asked for and given up on. It may still take effect.
    #[serde(skip_serializing_if = "is_default")]
    pub asked_to_stop: bool,
    /// The JobManager processes that were asked for a stop, and may have written its savepoint unseen.
    #[serde(skip_serializing_if = "is_default")]
    pub unread_stop: Option<String>,
    /// When a submission began whose outcome is not known.
    #[serde(skip_serializing_if = "is_default")]
    pub submitted_at: Option<Millis>,
    /// The JobManager processes that the last submission went to.
    #[serde(skip_serializing_if = "is_default")]
    pub submitted_to: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub stopped_at: Option<Millis>,
    /// The JobManager that saw the job end. Any other would run it again, so only this one may stay.
    #[serde(skip_serializing_if = "is_default")]
    pub witness: Option<String>,
    /// The ConfigMaps of an adopted run that have been deleted.
    #[serde(skip_serializing_if = "is_default")]
    pub missing: Vec<String>,
    /// The uid with which its node in ZooKeeper was marked. A restore from a backup gives the resource another.
    #[serde(skip_serializing_if = "is_default")]
    pub ha_owner: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub restart_window: Option<RestartWindow>,
}

impl Run {
    /// A JobManager may start long after its run, as when its image takes minutes to pull.
    pub fn job_manager_started_at(&self) -> Millis {
        self.job_managers.as_ref().map_or(self.started_at, |seen| seen.at)
    }

    /// Whether such a savepoint may be all that the run has saved, given the checkpoint in its HA data.
    pub fn depends_on_unread_stop(&self, checkpoint: Option<u64>) -> bool {
        self.unread_stop.is_some() && (checkpoint.is_none() || self.without_checkpoints)
    }
}

/// An application's JobManager pods as they were last seen, for telling a restart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JobManagers {
    pub pods: Vec<PodState>,
    pub at: Millis,
    /// Weir has scaled them to zero and seen the last one go, so no task can start any more.
    #[serde(default, skip_serializing_if = "is_default")]
    pub removed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PodState {
    pub uid: String,
    /// How often Flink has been started in it.
    pub starts: i64,
    pub running: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    #[default]
    First,
    Upgrade,
    Suspend,
    Resume,
    Redeploy,
    Rollback,
    Restart,
    Recovery,
    Deletion,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transition {
    pub cause: Cause,
    pub since: Millis,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Stop {
    pub method: Method,
    pub since: Millis,
    /// The JobManager processes that ran the job when the stop began.
    pub job_manager: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", rename_all_fields = "camelCase")]
pub enum Method {
    /// Stop with a savepoint.
    Savepoint { trigger_id: String, directory: String, drain: bool },
    /// Cancel, then collect.
    Cancel,
    /// The job has ended: read its newest snapshot from the JobManager.
    Collect,
    /// Remove the cluster and see what its HA data holds.
    Remove { never_ran: bool },
    /// The state is not wanted.
    Discard,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum HaStore {
    Kubernetes,
    Zookeeper { quorum: String, path: String, graphs: Vec<String> },
}

impl HaStore {
    /// Where a cluster keeps its HA data, when Weir can read it.
    pub fn of(config: &Config<'_>, cluster: &str) -> Option<Self> {
        match config.high_availability() {
            HighAvailability::Off | HighAvailability::Custom => None,
            HighAvailability::Kubernetes => Some(Self::Kubernetes),
            HighAvailability::ZooKeeper => {
                let root = config.text(keys::ZOOKEEPER_ROOT).unwrap_or("flink".into());
                let parts = root.split('/').filter(|part| !part.is_empty()).chain([cluster]);
                let node = |key| config.text(key).map(|path| path.trim_matches('/').to_owned());
                let mut graphs = node(keys::ZOOKEEPER_GRAPHS)
                    .map_or_else(|| vec!["jobgraphs".into(), "execution-plans".into()], |path| vec![path]);
                graphs.push(node(keys::ZOOKEEPER_APPLICATIONS).unwrap_or_else(|| "applications".into()));
                Some(Self::Zookeeper {
                    quorum: config.text(keys::ZOOKEEPER_QUORUM)?.replace(' ', ""),
                    path: parts.flat_map(|part| ["/", part]).collect(),
                    graphs,
                })
            }
        }
    }

    /// Leaves the graphs' nodes aside, which an earlier release may have listed differently.
    pub fn is_at(&self, other: &Self) -> bool {
        self.place() == other.place()
    }

    fn place(&self) -> Option<(&str, &str)> {
        match self {
            Self::Kubernetes => None,
            Self::Zookeeper { quorum, path, .. } => Some((quorum, path)),
        }
    }
}

/// A checkpoint or savepoint, as Flink reports it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Snapshot {
    pub id: u64,
    /// None when it has no external path.
    pub path: Option<String>,
    pub savepoint: bool,
    pub at: Millis,
}

/// Failed attempts at the same step for one generation of the spec.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Retries {
    pub generation: i64,
    pub count: u32,
    pub next_at: Millis,
    pub error: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    pub generation: i64,
    pub reason: String,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Disposal {
    pub path: String,
    /// None after a failure, until it is tried again.
    pub trigger_id: Option<String>,
    pub since: Millis,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RestartWindow {
    pub since: Millis,
    pub first: u64,
    pub last: u64,
}
