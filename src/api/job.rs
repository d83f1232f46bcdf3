//! `spec.job`, which both kinds share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The Flink job to run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobSpec {
    /// The job's jar: `local:///path` inside the image, or a URL that is fetched.
    #[serde(rename = "jarURI", skip_serializing_if = "Option::is_none")]
    pub jar_uri: Option<String>,
    /// The job's default parallelism. `taskManager.replicas` overrides it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parallelism: Option<i64>,
    /// The class whose `main` starts the job, when the jar's manifest names none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry_class: Option<String>,
    /// Arguments for the job's `main`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub args: Option<Vec<String>>,
    /// `running` (default); `suspended`, stopped as `upgradeMode` says; or `cancelled`, stopped
    /// with no savepoint and its cluster removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<JobState>,
    /// How state crosses a restart: `stateless` (default) drops it, `savepoint` stops with a
    /// savepoint, `last-state` resumes from the latest checkpoint.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upgrade_mode: Option<UpgradeMode>,
    /// The savepoint or retained checkpoint for the first start, and for `savepointRedeployNonce`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub initial_savepoint_path: Option<String>,
    /// Lets a restore drop state that no operator of the new job claims.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allow_non_restored_state: Option<bool>,
    /// A new value takes a savepoint of the running job.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub savepoint_trigger_nonce: Option<i64>,
    /// A new value takes a checkpoint of the running job.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checkpoint_trigger_nonce: Option<i64>,
    /// A new value discards the job's current state and starts it from `initialSavepointPath`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub savepoint_redeploy_nonce: Option<i64>,
    /// Belongs to Apache's autoscaler. Weir keeps it and does not act on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub autoscaler_reset_nonce: Option<i64>,
    /// Where each start takes its state: `latest-state`, `latest-savepoint` or `none`. When
    /// absent it follows `upgradeMode`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restore_strategy: Option<RestoreStrategy>,
    /// `automatic` (default) applies a spec change at once. `manual` holds it until the job is
    /// suspended or cancelled, and resumed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upgrade_policy: Option<UpgradePolicy>,
    /// How often an upgrade tries to take its savepoint. When the attempts run out the job keeps
    /// running and the upgrade is reported failed. Unbounded when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_savepoint_creation_attempts: Option<i64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum JobState {
    #[default]
    Running,
    Suspended,
    Cancelled,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum UpgradeMode {
    #[default]
    Stateless,
    Savepoint,
    LastState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RestoreStrategy {
    LatestState,
    LatestSavepoint,
    None,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum UpgradePolicy {
    #[default]
    Automatic,
    Manual,
}

impl JobSpec {
    pub fn state(&self) -> JobState {
        self.state.unwrap_or_default()
    }

    pub fn upgrade_mode(&self) -> UpgradeMode {
        self.upgrade_mode.unwrap_or_default()
    }

    /// Whether a start restores the job's state. `restoreStrategy` decides, or else `upgradeMode`.
    pub fn keeps_state(&self) -> bool {
        self.restore_strategy
            .map_or(self.upgrade_mode().is_stateful(), |strategy| strategy != RestoreStrategy::None)
    }

    /// The field `initialSavepointPath`, trimmed. A blank path counts as not set.
    pub fn initial_savepoint_field(&self) -> Option<&str> {
        self.initial_savepoint_path.as_deref().map(str::trim).filter(|path| !path.is_empty())
    }
}

impl UpgradeMode {
    pub fn is_stateful(self) -> bool {
        self != Self::Stateless
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Stateless => "stateless",
            Self::Savepoint => "savepoint",
            Self::LastState => "last-state",
        }
    }
}
