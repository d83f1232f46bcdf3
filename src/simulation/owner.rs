//! What the owner asks for, and the specs that say it.

use std::sync::{Arc, LazyLock};

use serde_json::{Map, Value, json};

use crate::api::Kind;
use crate::api::blue_green::Colour;
use crate::api::job::{JobState, RestoreStrategy, UpgradeMode};
use crate::flink::{keys, operator};
use crate::settings::Settings;

pub const NAMESPACE: &str = "default";
pub const CLUSTER: &str = "cluster";
pub const OWNERS_SAVEPOINT: &str = "s3://owner/savepoint";
pub const BROKEN_IMAGE: &str = "registry.example.org/missing:1";
pub const VERTICES: [&str; 2] = ["0a448493b4782967b150582570326227", "bc764cd8ddf7a0cff126f51c16239658"];
pub const POWERLESS_ACCOUNT: &str = "powerless";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ClusterType {
    #[default]
    Native,
    Standalone,
    /// A session cluster with one session job.
    Session,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Quality {
    #[default]
    Good,
    /// Its tasks fail as soon as they run.
    Crashes,
    /// Its `main` throws.
    Throws,
    /// It fails while it initialises, which ends an application's JobManager too.
    FailsToInitialise,
    /// A native application's JobManager comes up, may not make pods, and exits.
    NoRights,
    /// Its cluster's image cannot be pulled.
    NoImage,
    /// It bypassed the webhook.
    Invalid,
}

impl Quality {
    pub const BAD: [Self; 6] =
        [Self::Crashes, Self::Throws, Self::FailsToInitialise, Self::NoRights, Self::NoImage, Self::Invalid];
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Rehearsal {
    #[default]
    None,
    Pod,
    Job,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Switch {
    Ha,
    Flink2,
    Manual,
    Rollback,
    RestartFailed,
    CancelForLastState,
    SavepointOnDeletion,
    TwoAttempts,
    DeleteOnCancel,
    /// The job takes no checkpoints by itself.
    NoCheckpoints,
    Adaptive,
    Autoscaler,
    /// The spec is the template of a FlinkBlueGreenDeployment.
    BlueGreen,
    ExactlyOnce,
    DeletionDelay,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct DesiredSpec {
    pub cluster_type: ClusterType,
    pub switches: Vec<Switch>,
    pub mode: UpgradeMode,
    pub strategy: Option<RestoreStrategy>,
    pub rehearsal: Rehearsal,
    pub state: JobState,
    pub release: u32,
    pub quality: Quality,
    pub initial_path: bool,
    /// None in a history without rescales.
    pub parallelism: Option<u32>,
    /// The override of the job's first vertex.
    pub overridden: Option<u32>,
    pub redeploy_nonce: Option<i64>,
    pub restart_nonce: Option<i64>,
    pub savepoint_nonce: Option<i64>,
    pub checkpoint_nonce: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Release(Quality),
    State(JobState),
    Mode(UpgradeMode),
    Strategy(Option<RestoreStrategy>),
    Toggle(Switch),
    Parallelism(u32),
    Override(Option<u32>),
    /// Restarts the cluster, be it an application's or a session's.
    Restart,
    Savepoint,
    Checkpoint,
    Redeploy,
    /// Applies the spec before the last edit.
    Revert,
    /// Does everything that a status may ask of its owner.
    FixEverything,
}

pub const PARENT: &str = "parent";

/// The colour of the child, or of the child's object, that has this name.
pub fn colour_named(name: &str) -> Option<Colour> {
    Colour::BOTH.into_iter().find(|colour| name.starts_with(&colour.child_name(PARENT)))
}

pub fn name_of(kind: Kind) -> &'static str {
    if kind == Kind::Deployment { CLUSTER } else { "job" }
}

impl DesiredSpec {
    pub fn has(&self, switch: Switch) -> bool {
        self.switches.contains(&switch)
    }

    /// The resource that holds the job.
    pub fn job_kind(&self) -> Kind {
        if self.cluster_type == ClusterType::Session { Kind::SessionJob } else { Kind::Deployment }
    }

    pub fn kinds(&self) -> &'static [Kind] {
        if self.cluster_type == ClusterType::Session { &Kind::WITH_RUNS } else { &[Kind::Deployment] }
    }

    /// `serial` is a number that no earlier edit had.
    pub fn edited(&self, edit: Edit, serial: u32, previous: &Self) -> Self {
        let (mut desired, nonce) = (self.clone(), Some(serial.into()));
        match edit {
            Edit::Release(quality) => (desired.release, desired.quality) = (serial, quality),
            Edit::State(state) => desired.state = state,
            Edit::Mode(mode) => desired.mode = mode,
            Edit::Strategy(strategy) => desired.strategy = strategy,
            Edit::Toggle(switch) if desired.has(switch) => desired.switches.retain(|it| *it != switch),
            Edit::Toggle(switch) => desired.switches.push(switch),
            Edit::Parallelism(count) => desired.parallelism = Some(count),
            Edit::Override(count) => desired.overridden = count,
            Edit::Restart => desired.restart_nonce = nonce,
            Edit::Savepoint => desired.savepoint_nonce = nonce,
            Edit::Checkpoint => desired.checkpoint_nonce = nonce,
            Edit::Redeploy => (desired.redeploy_nonce, desired.initial_path) = (nonce, true),
            Edit::Revert => desired = previous.clone(),
            Edit::FixEverything => {
                (desired.redeploy_nonce, desired.initial_path) = (nonce, true);
                (desired.quality, desired.state) = (Quality::Good, JobState::Running);
                desired.switches.retain(|it| ![Switch::Manual, Switch::SavepointOnDeletion].contains(it));
            }
        }
        desired
    }

    /// Only a native application's JobManager needs rights.
    pub fn can_run(&self) -> bool {
        self.quality == Quality::Good
            || self.quality == Quality::NoRights && self.cluster_type != ClusterType::Native
    }

    /// The resource whose rehearsal finds what is wrong with this spec.
    pub fn fault_is_caught_by(&self) -> Option<Kind> {
        match (self.quality, self.rehearsal) {
            (_, Rehearsal::None) => None,
            (Quality::NoImage, _) => Some(Kind::Deployment),
            (Quality::NoRights, _) if self.cluster_type == ClusterType::Native => Some(Kind::Deployment),
            (Quality::Throws | Quality::FailsToInitialise, Rehearsal::Job) => Some(self.job_kind()),
            _ => None,
        }
    }

    /// Whether a start is to carry state over.
    pub fn keeps_state(&self) -> bool {
        self.strategy().map_or(self.mode.is_stateful(), |strategy| strategy != RestoreStrategy::None)
    }

    /// The webhook denies `none` with a stateful mode, so the owner leaves it out there.
    pub fn strategy(&self) -> Option<RestoreStrategy> {
        self.strategy.filter(|strategy| *strategy != RestoreStrategy::None || !self.mode.is_stateful())
    }

    pub fn spec(&self, kind: Kind) -> Value {
        if kind == Kind::SessionJob {
            return json!({"deploymentName": CLUSTER, "flinkConfiguration": self.job_options(), "job": self.job()});
        }
        let (version, image) = match (self.has(Switch::Flink2), self.quality) {
            (true, Quality::NoImage) => ("v2_2", BROKEN_IMAGE),
            (false, Quality::NoImage) => ("v1_20", BROKEN_IMAGE),
            (true, _) => ("v2_2", "flink:2.2"),
            (false, _) => ("v1_20", "flink:1.20"),
        };
        let mut options = Map::new();
        options.insert(
            operator::REHEARSAL.key.name().into(),
            format!("{:?}", self.rehearsal).to_lowercase().into(),
        );
        if self.has(Switch::Ha) {
            options.insert("high-availability.type".into(), json!("kubernetes"));
        }
        if self.has(Switch::Adaptive) {
            options.insert(keys::SCHEDULER.name().into(), json!("adaptive"));
        }
        // The model has one TaskManager.
        if self.parallelism.is_some() {
            options.insert(keys::SLOTS.name().into(), json!(8));
        }
        let mut spec = json!({"image": image, "flinkVersion": version, "restartNonce": self.restart_nonce});
        if self.cluster_type != ClusterType::Session {
            options.extend(self.job_options());
            spec["job"] = self.job();
        }
        if self.cluster_type == ClusterType::Standalone {
            spec["mode"] = json!("standalone");
        }
        let lacks_rights = self.quality == Quality::NoRights && self.fault_is_caught_by().is_some();
        spec["serviceAccount"] = json!(if lacks_rights { POWERLESS_ACCOUNT } else { "flink" });
        spec["flinkConfiguration"] = options.into();
        without_nulls(spec)
    }

    fn job(&self) -> Value {
        let folder =
            if self.cluster_type == ClusterType::Session { "https://example.org" } else { "local://" };
        without_nulls(json!({
            "jarURI": format!("{folder}/{}.jar", self.release),
            "args": [self.release.to_string(), format!("{:?}", self.quality)],
            "parallelism": (self.quality == Quality::Invalid).then_some(-7).or(self.parallelism.map(i64::from)),
            "state": self.state,
            "upgradeMode": self.mode,
            "restoreStrategy": self.strategy(),
            "upgradePolicy": self.has(Switch::Manual).then_some("manual"),
            "maxSavepointCreationAttempts": self.has(Switch::TwoAttempts).then_some(2),
            "initialSavepointPath": self.initial_path.then_some(OWNERS_SAVEPOINT),
            "savepointRedeployNonce": self.redeploy_nonce,
            "savepointTriggerNonce": self.savepoint_nonce,
            "checkpointTriggerNonce": self.checkpoint_nonce,
        }))
    }

    fn job_options(&self) -> Map<String, Value> {
        let (ha, application) = (self.has(Switch::Ha), self.cluster_type != ClusterType::Session);
        let must_cancel = self.mode == UpgradeMode::LastState && !ha && application;
        let flags = [
            (operator::ROLLBACK, self.has(Switch::Rollback) && ha && application),
            (operator::RESTART_FAILED, self.has(Switch::RestartFailed)),
            (operator::CANCEL_FOR_LAST_STATE, self.has(Switch::CancelForLastState) || must_cancel),
            (operator::SAVEPOINT_ON_DELETION, self.has(Switch::SavepointOnDeletion)),
        ];
        let on = flags.into_iter().filter(|(_, on)| *on);
        let mut options: Map<_, _> = on.map(|(option, _)| (option.key.name().into(), json!(true))).collect();
        if !self.has(Switch::NoCheckpoints) || self.mode == UpgradeMode::LastState {
            options.insert("execution.checkpointing.interval".into(), json!("2 s"));
        }
        if let Some(count) = self.overridden {
            options
                .insert(keys::PARALLELISM_OVERRIDES.name().into(), json!(format!("{}:{count}", VERTICES[0])));
        }
        if self.has(Switch::Autoscaler) {
            options.insert(keys::AUTOSCALER.name().into(), json!(true));
        }
        if self.has(Switch::DeleteOnCancel) {
            let retention = keys::CHECKPOINT_RETENTION.name();
            options.insert(retention.into(), json!("DELETE_ON_CANCELLATION"));
        }
        options
    }
}

/// By whether Weir may read the checkpoint store, and by whether the defaults have been changed.
pub static SETTINGS: LazyLock<[[Arc<Settings>; 2]; 2]> = LazyLock::new(|| {
    [false, true].map(|reads_store| {
        [false, true].map(|changed| Arc::new(Settings::with_options(defaults(reads_store, changed))))
    })
});

/// The operator's defaults. Deadlines are short, so that histories reach them cheaply.
fn defaults(reads_store: bool, changed: bool) -> Value {
    json!({
        "execution.checkpointing.dir": "s3://state/checkpoints",
        "execution.checkpointing.savepoint-dir": "s3://state/savepoints",
        "rest.port": if changed { 9090 } else { 8081 },
        "parallelism.default": if changed { 2 } else { 1 },
        "execution.checkpointing.timeout": "10 s",
        "high-availability.storageDir": "s3://state/ha",
        "jobmanager.memory.process.size": "2 gb",
        "taskmanager.memory.process.size": "2 gb",
        operator::SAVEPOINT_GRACE.key.name(): "2 s",
        operator::CHECKPOINT_GRACE.key.name(): "2 s",
        operator::READINESS_TIMEOUT.key.name(): "8 s",
        operator::SUBMISSION_TIMEOUT.key.name(): "12 s",
        operator::REHEARSAL_TIMEOUT.key.name(): "15 s",
        operator::HISTORY_MAX_COUNT.key.name(): 1,
        operator::DISPOSE_ON_DELETE.key.name(): true,
        operator::READABLE_PREFIXES.key.name(): if reads_store { "s3://state/" } else { "" },
    })
}

fn without_nulls(mut object: Value) -> Value {
    object.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    object
}
