//! Where a job's state is, and where that state came from.

use serde::{Deserialize, Serialize};

use super::encoding::is_default;
use crate::lifecycle::time::Millis;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Lineage {
    /// For a stopped job, the state that the stop left. For a running job, the state to go back to if
    /// this run saves nothing. `job::restore` decides it.
    pub restore: RestorePoint,
    /// The path that the job last restored from. Incremental checkpoints may still point into it.
    #[serde(rename = "ancestor", skip_serializing_if = "is_default")]
    pub restored_from: Option<String>,
    /// The newest savepoint of the job's present state, for `restoreStrategy`.
    #[serde(skip_serializing_if = "is_default")]
    pub latest_savepoint: Option<String>,
    /// The newest snapshot that Flink reported before the job stopped or failed.
    #[serde(skip_serializing_if = "is_default")]
    pub last_seen: Option<Snapshot>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum RestorePoint {
    /// The job has not run since it was created or redeployed, so `initialSavepointPath` applies.
    #[default]
    Initial,
    Empty,
    Savepoint {
        path: String,
    },
    Checkpoint {
        path: String,
    },
    /// The latest checkpoint in the cluster's HA data, which Flink finds by itself.
    HaData,
    /// The job had state, and Weir cannot say where it is. Such a job is never started.
    Unknown,
}

impl RestorePoint {
    pub fn path(&self) -> Option<&str> {
        match self {
            Self::Savepoint { path } | Self::Checkpoint { path } => Some(path),
            _ => None,
        }
    }

    /// Whether the HA data may be the only record of the job's state.
    pub fn needs_ha_data(&self) -> bool {
        matches!(self, Self::HaData | Self::Unknown)
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Initial | Self::Empty => "with empty state".into(),
            Self::Savepoint { path } => format!("from the savepoint {path}"),
            Self::Checkpoint { path } => format!("from the checkpoint {path}"),
            Self::HaData => "from the latest checkpoint in its HA data".into(),
            Self::Unknown => "from a state that is not known".into(),
        }
    }
}

/// How far a new `savepointRedeployNonce` has been acted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Redeploy {
    /// The job's state has been set aside.
    Asked,
    /// The spec with the nonce is now the last reconciled one.
    Accepted,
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

/// Ignores the scheme, extra slashes and `_metadata`, since Flink spells one snapshot's path in several ways.
pub fn same_path(one: &str, other: &str) -> bool {
    fn plain(path: &str) -> impl Iterator<Item = &str> {
        let path = path.trim().trim_end_matches("/_metadata");
        path.split_once(":/").map_or(path, |(_, rest)| rest).split('/').filter(|part| !part.is_empty())
    }
    plain(one).eq(plain(other))
}
