//! The Flink options that Weir itself reads or writes.

use super::config::OptionKey;
use super::version::Version;
use crate::api::deployment::Role;

pub const CHECKPOINT_DIR: OptionKey =
    OptionKey(&["execution.checkpointing.dir", "state.checkpoints.dir", "state.backend.fs.checkpointdir"]);
pub const SAVEPOINT_DIR: OptionKey = OptionKey(&[
    "execution.checkpointing.savepoint-dir",
    "state.savepoints.dir",
    "savepoints.state.backend.fs.dir",
]);
pub const CHECKPOINT_INTERVAL: OptionKey = OptionKey(&["execution.checkpointing.interval"]);
pub const RESTORE_PATH: OptionKey = OptionKey(&["execution.state-recovery.path", "execution.savepoint.path"]);
pub const IGNORE_UNCLAIMED_STATE: OptionKey = OptionKey(&[
    "execution.state-recovery.ignore-unclaimed-state",
    "execution.savepoint.ignore-unclaimed-state",
]);

pub const HA_TYPE: OptionKey = OptionKey(&["high-availability.type", "high-availability", "recovery.mode"]);
pub const HA_STORAGE_DIR: OptionKey = OptionKey(&[
    "high-availability.storageDir",
    "high-availability.zookeeper.storageDir",
    "recovery.zookeeper.storageDir",
]);
pub const ZOOKEEPER_QUORUM: OptionKey =
    OptionKey(&["high-availability.zookeeper.quorum", "recovery.zookeeper.quorum"]);

pub const SLOTS: OptionKey = OptionKey(&["taskmanager.numberOfTaskSlots"]);
pub const DEFAULT_PARALLELISM: OptionKey = OptionKey(&["parallelism.default"]);
pub const SERVICE_ACCOUNT: OptionKey = OptionKey(&["kubernetes.service-account"]);
pub const IMAGE: OptionKey = OptionKey(&["kubernetes.container.image.ref", "kubernetes.container.image"]);
pub const JOBMANAGER_REPLICAS: OptionKey = OptionKey(&["kubernetes.jobmanager.replicas"]);
pub const PULL_POLICY: OptionKey = OptionKey(&["kubernetes.container.image.pull-policy"]);

pub const fn process_size(role: Role) -> OptionKey {
    match role {
        Role::JobManager => OptionKey(&["jobmanager.memory.process.size"]),
        Role::TaskManager => OptionKey(&["taskmanager.memory.process.size"]),
    }
}

pub const fn cpu(role: Role) -> OptionKey {
    match role {
        Role::JobManager => OptionKey(&["kubernetes.jobmanager.cpu.amount", "kubernetes.jobmanager.cpu"]),
        Role::TaskManager => OptionKey(&["kubernetes.taskmanager.cpu.amount", "kubernetes.taskmanager.cpu"]),
    }
}

pub const TASKMANAGER_CORES: OptionKey = OptionKey(&["taskmanager.cpu.cores"]);

/// The account of one role, which overrides [`SERVICE_ACCOUNT`].
pub fn own_service_account(role: Role) -> OptionKey {
    match role {
        Role::JobManager => OptionKey(&["kubernetes.jobmanager.service-account"]),
        Role::TaskManager => OptionKey(&["kubernetes.taskmanager.service-account"]),
    }
}

pub const CLAIM_MODE: OptionKey =
    OptionKey(&["execution.state-recovery.claim-mode", "execution.savepoint-restore-mode"]);
pub const CHECKPOINT_TIMEOUT: OptionKey = OptionKey(&["execution.checkpointing.timeout"]);
pub const CHECKPOINT_RETENTION: OptionKey =
    OptionKey(&["execution.checkpointing.externalized-checkpoint-retention"]);
pub const PARALLELISM_OVERRIDES: OptionKey = OptionKey(&["pipeline.jobvertex-parallelism-overrides"]);
pub const AUTOSCALER: OptionKey =
    OptionKey(&["job.autoscaler.enabled", "kubernetes.operator.job.autoscaler.enabled"]);
pub const SCHEDULER_MODE: OptionKey = OptionKey(&["scheduler-mode"]);
pub const STATISTICS_CACHE: OptionKey =
    OptionKey(&["rest.cache.checkpoint-statistics.timeout", "web.refresh-interval"]);
pub const REST_PORT: OptionKey = OptionKey(&["rest.bind-port", "rest.port"]);
pub const REST_TLS: OptionKey = OptionKey(&["security.ssl.rest.enabled", "security.ssl.enabled"]);
pub const ZOOKEEPER_ACL: OptionKey = OptionKey(&["high-availability.zookeeper.client.acl"]);
pub const ZOOKEEPER_ROOT: OptionKey =
    OptionKey(&["high-availability.zookeeper.path.root", "recovery.zookeeper.path.root"]);
pub const ZOOKEEPER_GRAPHS: OptionKey = OptionKey(&[
    "high-availability.zookeeper.path.execution-plans",
    "high-availability.zookeeper.path.jobgraphs",
    "recovery.zookeeper.path.jobgraphs",
]);
pub const ZOOKEEPER_APPLICATIONS: OptionKey = OptionKey(&["high-availability.zookeeper.path.applications"]);

pub const TASKMANAGER_IDLE_TIMEOUT: OptionKey = OptionKey(&["resourcemanager.taskmanager-timeout"]);

/// The options by which Weir reaches, counts and restores a cluster that runs already. A run's
/// record holds their default values, so none of them may be a secret.
pub const OF_A_RUN: &[OptionKey] = &[
    REST_PORT,
    REST_TLS,
    OptionKey(&["jobmanager.rpc.port"]),
    OptionKey(&["taskmanager.rpc.port"]),
    OptionKey(&["blob.server.port"]),
    SLOTS,
    DEFAULT_PARALLELISM,
    PARALLELISM_OVERRIDES,
    SCHEDULER_MODE,
    JOBMANAGER_REPLICAS,
    process_size(Role::JobManager),
    process_size(Role::TaskManager),
    cpu(Role::JobManager),
    cpu(Role::TaskManager),
    TASKMANAGER_CORES,
    TASKMANAGER_IDLE_TIMEOUT,
    HA_TYPE,
    HA_STORAGE_DIR,
    ZOOKEEPER_QUORUM,
    ZOOKEEPER_ROOT,
    ZOOKEEPER_GRAPHS,
    ZOOKEEPER_APPLICATIONS,
    CHECKPOINT_DIR,
    CHECKPOINT_INTERVAL,
    CHECKPOINT_TIMEOUT,
    CHECKPOINT_RETENTION,
    STATISTICS_CACHE,
    CLAIM_MODE,
];

/// An option that Weir writes under the name that the running version reads.
#[derive(Clone, Copy)]
pub struct Renamed {
    pub key: OptionKey,
    /// The first version that knows the newest name. Older ones read the second.
    pub since: Version,
}

pub const RENAMED: &[Renamed] = &[
    Renamed { key: CHECKPOINT_DIR, since: Version(1, 20) },
    Renamed { key: SAVEPOINT_DIR, since: Version(1, 20) },
    Renamed { key: RESTORE_PATH, since: Version(1, 20) },
    Renamed { key: IGNORE_UNCLAIMED_STATE, since: Version(1, 20) },
    Renamed { key: CLAIM_MODE, since: Version(1, 20) },
    Renamed { key: HA_TYPE, since: Version(1, 17) },
    Renamed { key: HA_STORAGE_DIR, since: Version(1, 0) },
    Renamed { key: ZOOKEEPER_QUORUM, since: Version(1, 0) },
    Renamed { key: ZOOKEEPER_ROOT, since: Version(1, 0) },
    Renamed { key: ZOOKEEPER_GRAPHS, since: Version(2, 0) },
    Renamed { key: IMAGE, since: Version(1, 17) },
    Renamed { key: cpu(Role::JobManager), since: Version(1, 17) },
    Renamed { key: cpu(Role::TaskManager), since: Version(1, 17) },
];

/// The name under which `version` reads an option.
pub fn name_in(key: OptionKey, version: Version) -> &'static str {
    let too_new = RENAMED.iter().any(|renamed| renamed.key == key && version < renamed.since);
    key.0.get(usize::from(too_new)).copied().unwrap_or(key.name())
}
