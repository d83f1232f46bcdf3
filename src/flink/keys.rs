//! The Flink options that Weir itself reads or writes.

use super::config::Key;
use super::version::Version;
use crate::api::deployment::Role;

pub const CHECKPOINT_DIR: Key =
    Key(&["execution.checkpointing.dir", "state.checkpoints.dir", "state.backend.fs.checkpointdir"]);
pub const SAVEPOINT_DIR: Key = Key(&[
    "execution.checkpointing.savepoint-dir",
    "state.savepoints.dir",
    "savepoints.state.backend.fs.dir",
]);
pub const CHECKPOINT_INTERVAL: Key = Key(&["execution.checkpointing.interval"]);
pub const RESTORE_PATH: Key = Key(&["execution.state-recovery.path", "execution.savepoint.path"]);
pub const IGNORE_UNCLAIMED_STATE: Key =
    Key(&["execution.state-recovery.ignore-unclaimed-state", "execution.savepoint.ignore-unclaimed-state"]);

pub const HA_TYPE: Key = Key(&["high-availability.type", "high-availability", "recovery.mode"]);
pub const HA_STORAGE_DIR: Key = Key(&[
    "high-availability.storageDir",
    "high-availability.zookeeper.storageDir",
    "recovery.zookeeper.storageDir",
]);
pub const ZOOKEEPER_QUORUM: Key = Key(&["high-availability.zookeeper.quorum", "recovery.zookeeper.quorum"]);

pub const SLOTS: Key = Key(&["taskmanager.numberOfTaskSlots"]);
pub const DEFAULT_PARALLELISM: Key = Key(&["parallelism.default"]);
pub const SERVICE_ACCOUNT: Key = Key(&["kubernetes.service-account"]);
pub const IMAGE: Key = Key(&["kubernetes.container.image.ref", "kubernetes.container.image"]);
pub const JOBMANAGER_REPLICAS: Key = Key(&["kubernetes.jobmanager.replicas"]);
pub const PULL_POLICY: Key = Key(&["kubernetes.container.image.pull-policy"]);

pub const fn process_size(role: Role) -> Key {
    match role {
        Role::JobManager => Key(&["jobmanager.memory.process.size"]),
        Role::TaskManager => Key(&["taskmanager.memory.process.size"]),
    }
}

pub const fn cpu(role: Role) -> Key {
    match role {
        Role::JobManager => Key(&["kubernetes.jobmanager.cpu.amount", "kubernetes.jobmanager.cpu"]),
        Role::TaskManager => Key(&["kubernetes.taskmanager.cpu.amount", "kubernetes.taskmanager.cpu"]),
    }
}

pub const TASKMANAGER_CORES: Key = Key(&["taskmanager.cpu.cores"]);

/// The account of one role, which overrides [`SERVICE_ACCOUNT`].
pub fn own_service_account(role: Role) -> Key {
    match role {
        Role::JobManager => Key(&["kubernetes.jobmanager.service-account"]),
        Role::TaskManager => Key(&["kubernetes.taskmanager.service-account"]),
    }
}

pub const CLAIM_MODE: Key = Key(&["execution.state-recovery.claim-mode", "execution.savepoint-restore-mode"]);
pub const CHECKPOINT_TIMEOUT: Key = Key(&["execution.checkpointing.timeout"]);
pub const CHECKPOINT_RETENTION: Key = Key(&["execution.checkpointing.externalized-checkpoint-retention"]);
pub const PARALLELISM_OVERRIDES: Key = Key(&["pipeline.jobvertex-parallelism-overrides"]);
pub const AUTOSCALER: Key = Key(&["job.autoscaler.enabled", "kubernetes.operator.job.autoscaler.enabled"]);
pub const SCHEDULER_MODE: Key = Key(&["scheduler-mode"]);
pub const STATISTICS_CACHE: Key = Key(&["rest.cache.checkpoint-statistics.timeout", "web.refresh-interval"]);
pub const REST_PORT: Key = Key(&["rest.bind-port", "rest.port"]);
pub const REST_TLS: Key = Key(&["security.ssl.rest.enabled", "security.ssl.enabled"]);
pub const ZOOKEEPER_ACL: Key = Key(&["high-availability.zookeeper.client.acl"]);
pub const ZOOKEEPER_ROOT: Key =
    Key(&["high-availability.zookeeper.path.root", "recovery.zookeeper.path.root"]);
pub const ZOOKEEPER_GRAPHS: Key = Key(&[
    "high-availability.zookeeper.path.execution-plans",
    "high-availability.zookeeper.path.jobgraphs",
    "recovery.zookeeper.path.jobgraphs",
]);
pub const ZOOKEEPER_APPLICATIONS: Key = Key(&["high-availability.zookeeper.path.applications"]);

pub const TASKMANAGER_IDLE_TIMEOUT: Key = Key(&["resourcemanager.taskmanager-timeout"]);

/// The options by which Weir reaches, counts and restores a cluster that runs already. A run's
/// record holds their default values, so none of them may be a secret.
pub const OF_A_RUN: &[Key] = &[
    REST_PORT,
    REST_TLS,
    Key(&["jobmanager.rpc.port"]),
    Key(&["taskmanager.rpc.port"]),
    Key(&["blob.server.port"]),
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
    pub key: Key,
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
pub fn name_in(key: Key, version: Version) -> &'static str {
    let too_new = RENAMED.iter().any(|renamed| renamed.key == key && version < renamed.since);
    key.0.get(usize::from(too_new)).copied().unwrap_or(key.name())
}

// The options that only rendering reads or writes.
pub const APPLICATION_ARGS: Key = Key(&["$internal.application.program-args"]);
pub const APPLICATION_MAIN: Key = Key(&["$internal.application.main"]);
pub const BLOB_SERVER_PORT: Key = Key(&["blob.server.port"]);
pub const CLUSTER_ID: Key = Key(&["kubernetes.cluster-id"]);
pub const CONTAINERIZED_MASTER_ENV: Key = Key(&["containerized.master.env"]);
pub const CONTAINERIZED_TASKMANAGER_ENV: Key = Key(&["containerized.taskmanager.env"]);
pub const ENTRYPOINT_CLASS: Key = Key(&["kubernetes.internal.jobmanager.entrypoint.class"]);
pub const ENTRY_PATH: Key = Key(&["kubernetes.entry.path"]);
pub const ENV_JAVA_DEFAULT_OPTS_ALL: Key = Key(&["env.java.default-opts.all"]);
pub const ENV_JAVA_OPTS: Key = Key(&["env.java.opts"]);
pub const ENV_JAVA_OPTS_ALL: Key = Key(&["env.java.opts.all"]);
pub const EXECUTION_MODE: Key = Key(&["internal.cluster.execution-mode"]);
pub const EXECUTION_TARGET: Key = Key(&["execution.target"]);
pub const FLINK_CONF_DIR: Key = Key(&["kubernetes.flink.conf.dir"]);
pub const FLINK_LOG_DIR: Key = Key(&["kubernetes.flink.log.dir"]);
pub const HADOOP_CONFIG_MAP: Key = Key(&["kubernetes.hadoop.conf.config-map.name"]);
pub const HA_CLUSTER_ID: Key = Key(&["high-availability.cluster-id"]);
pub const HA_JOBMANAGER_PORT: Key = Key(&["high-availability.jobmanager.port"]);
pub const HOSTNETWORK_ENABLED: Key = Key(&["kubernetes.hostnetwork.enabled"]);
pub const INTERNAL_SERVICE_ANNOTATIONS: Key = Key(&["kubernetes.internal-service.annotations"]);
pub const INTERNAL_SERVICE_LABELS: Key = Key(&["kubernetes.internal-service.labels"]);
pub const JOBMANAGER_RPC_ADDRESS: Key = Key(&["jobmanager.rpc.address"]);
pub const JOBMANAGER_RPC_PORT: Key = Key(&["jobmanager.rpc.port"]);
pub const JOB_ID: Key = Key(&["$internal.pipeline.job-id"]);
pub const NAMESPACE: Key = Key(&["kubernetes.namespace"]);
pub const PIPELINE_CLASSPATHS: Key = Key(&["pipeline.classpaths"]);
pub const PIPELINE_JARS: Key = Key(&["pipeline.jars"]);
pub const PIPELINE_NAME: Key = Key(&["pipeline.name"]);
pub const PULL_SECRETS: Key = Key(&["kubernetes.container.image.pull-secrets"]);
pub const REST_SERVICE_ANNOTATIONS: Key = Key(&["kubernetes.rest-service.annotations"]);
pub const REST_SERVICE_EXPOSED_TYPE: Key = Key(&["kubernetes.rest-service.exposed.type"]);
pub const REST_SERVICE_LABELS: Key = Key(&["kubernetes.rest-service.labels"]);
pub const SECRETS: Key = Key(&["kubernetes.secrets"]);
pub const SECRET_ENVIRONMENT: Key = Key(&["kubernetes.env.secretKeyRef"]);
pub const SHUTDOWN_ON_FINISH: Key = Key(&["execution.shutdown-on-application-finish"]);
pub const SUBMIT_FAILED_JOB: Key = Key(&["execution.submit-failed-job-on-application-error"]);
pub const TASKMANAGER_POD_TEMPLATE: Key = Key(&["kubernetes.pod-template-file.taskmanager"]);
pub const TASKMANAGER_RPC_PORT: Key = Key(&["taskmanager.rpc.port"]);
pub const USER_ARTIFACTS_BASE_DIR: Key = Key(&["user.artifacts.base-dir"]);
pub const WEB_CANCEL_ENABLE: Key = Key(&["web.cancel.enable"]);

/// Defines a function from a role to the option `kubernetes.ROLE.NAME`.
macro_rules! role_keys {
    ($($function:ident = $name:literal;)*) => {$(
        pub const fn $function(role: Role) -> Key {
            match role {
                Role::JobManager => Key(&[concat!("kubernetes.jobmanager.", $name)]),
                Role::TaskManager => Key(&[concat!("kubernetes.taskmanager.", $name)]),
            }
        }
    )*};
}

role_keys! {
    annotations = "annotations";
    cpu_limit_factor = "cpu.limit-factor";
    entrypoint_args = "entrypoint.args";
    labels = "labels";
    memory_limit_factor = "memory.limit-factor";
    node_selector = "node-selector";
    tolerations = "tolerations";
}

/// Options with these prefixes concern the operator or a client, or would make a pod listen on the
/// wrong address.
pub const NOT_FOR_THE_CLUSTER: &[&str] = &[
    "kubernetes.operator.",
    "job.autoscaler.",
    "kubernetes.pod-template-file",
    "kubernetes.config.file",
    "kubernetes.context",
    "rest.bind-address",
    "jobmanager.bind-host",
    "taskmanager.bind-host",
    "taskmanager.host",
    "$internal.deployment.config-dir",
];
