//! Where a resource is in its cycle: stopped, starting, running, stopping.

use serde::{Deserialize, Serialize};

use crate::lifecycle::time::Millis;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "kebab-case")]
pub enum Phase {
    /// The restore point is decided. What is left of the last run is removed before the next one.
    #[default]
    Stopped,
    /// A cluster's objects are being created with no JobManager yet, or a job is being submitted.
    Starting,
    Running,
    Stopping(Stop),
    /// The Apache operator left an upgrade half done, and Weir has yet to see how far it got.
    #[serde(rename = "inherited")]
    TakingOver,
}

/// Why a run is stopped or started.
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
    /// The job is unhealthy or has failed.
    Restart,
    /// The run vanished, or a stop that was given up on took effect after all.
    Recovery,
    Deletion,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transition {
    pub cause: Cause,
    pub since: Millis,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub method: StopMethod,
    pub since: Millis,
    /// The JobManager instance that ran the job when the stop began.
    #[serde(rename = "jobManager")]
    pub job_manager_instance: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", rename_all_fields = "camelCase")]
pub enum StopMethod {
    /// Flink's stop with a savepoint.
    Savepoint { trigger_id: String, directory: String, drain: bool },
    /// Cancel the job, and go on with [`Self::ReadLastSnapshot`].
    Cancel,
    /// The job has ended. Ask the JobManager for its newest snapshot.
    #[serde(rename = "collect")]
    ReadLastSnapshot,
    /// Remove the cluster if the run has one, and then see what the HA data holds.
    #[serde(rename = "remove")]
    RemoveRun { never_ran: bool },
    /// Cancel the job, whose state is not wanted.
    Discard,
}

impl StopMethod {
    pub fn describe(&self) -> &'static str {
        match self {
            Self::Savepoint { .. } => "with a savepoint",
            Self::Cancel | Self::ReadLastSnapshot => "by cancelling with a retained checkpoint",
            Self::RemoveRun { .. } => "by removing its cluster",
            Self::Discard => "by cancelling",
        }
    }
}
