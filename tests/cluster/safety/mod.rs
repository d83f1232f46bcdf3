//! No state is lost, and nothing is deleted without proof that it is the resource's own.

mod deletion;
mod ha_data;
mod names;
mod objects;
mod reverts;
mod savepoints;
mod sessions;
pub mod size;
mod zookeeper;

use std::fs;

use serde_json::{Value, json};

use crate::lifecycle::counter::{Counter, options, patience, without_ha};
use crate::lifecycle::jars::JarServer;
use crate::lifecycle::on_node;
use crate::lifecycle::session::{jar_server, session_job};
use crate::support::{eventually, get, holds, kubectl};

/// Several changes of a spec as one. Unlike a merge patch, it keeps their nulls.
pub fn all<const N: usize>(changes: [Value; N]) -> Value {
    fn add(sum: &mut Value, change: Value) {
        match change {
            Value::Object(fields) => fields.into_iter().for_each(|(name, value)| add(&mut sum[name], value)),
            value => *sum = value,
        }
    }
    let mut sum = json!({});
    changes.into_iter().for_each(|change| add(&mut sum, change));
    sum
}

/// For tests in which Flink plays no part: the pods are made, and no JVM starts.
pub fn absent_image() -> Value {
    json!({"image": "flink:absent", "imagePullPolicy": "Never"})
}

pub fn standalone() -> Value {
    json!({"mode": "standalone", "job": {"entryClass": "Counter"}})
}

pub fn savepoint_mode() -> Value {
    json!({"job": {"upgradeMode": "savepoint"}})
}

pub fn stateful_without_ha() -> Value {
    all([without_ha(), savepoint_mode()])
}

fn polled_every_second() -> Value {
    options(json!({".reconcile.interval": "1s"}))
}

/// No user can make a directory below a file.
pub fn unwritable_checkpoints() -> Value {
    fs::write(on_node("/data/file"), "").unwrap();
    options(json!({"execution.checkpointing.dir": "file:///data/file/checkpoints"}))
}

/// A session cluster, and a job on it in savepoint mode.
pub struct Session {
    pub job: Counter,
    pub cluster: Counter,
    pub jars: JarServer,
}

impl Session {
    pub fn create(name: &str, version: &str, changes: Value) -> Self {
        // A TaskManager that stays saves a start at each of the job's own.
        let lasting = options(json!({"resourcemanager.taskmanager-timeout": 600_000}));
        let cluster = Counter::create(name, version, all([json!({"job": null}), lasting, changes]));
        let jars = jar_server(version);
        let job = json!({"jarURI": jars.url("localhost", "/job.jar"), "upgradeMode": "savepoint"});
        Self { job: session_job(&format!("{name}-job"), name, job), cluster, jars }
    }

    #[track_caller]
    pub fn delete(self) {
        self.job.delete();
        self.cluster.delete();
    }
}

/// The first path of a checkpoint in a message.
#[track_caller]
fn checkpoint_in(message: &str) -> &str {
    let words = message.split([' ', '"', '\'', '\\', ',', ';', '(', ')']);
    let is_checkpoint =
        |word: &&str| word.rsplit_once("/chk-").is_some_and(|(_, id)| id.parse::<u64>().is_ok());
    let found = words.map(|word| word.trim_end_matches(['.', ':'])).find(is_checkpoint);
    found.unwrap_or_else(|| panic!("no checkpoint is named in: {message}"))
}

/// The command in a message that starts the job from a snapshot. It ends with its quoted patch.
#[track_caller]
pub fn command_in(message: &str) -> &str {
    let to_end = message.find("}'").map(|end| &message[..end + 2]);
    let command = to_end.and_then(|text| Some(&text[text.rfind("kubectl ")?..]));
    let command = command.filter(|it| it.contains(" patch ") && it.contains("savepointRedeployNonce"));
    command.unwrap_or_else(|| panic!("no command is given in: {message}"))
}

fn is_complete(snapshot: &str) -> bool {
    on_node(snapshot).join("_metadata").exists()
}

/// The number and the path of the newest checkpoint on disk of the job in this status.
fn newest_checkpoint(name: &str, status: &Value) -> Option<(u64, String)> {
    let folder = format!("/data/checkpoints/{name}/{}", status["jobStatus"]["jobId"].as_str()?);
    let entries = on_node(&folder).read_dir().ok()?.flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.strip_prefix("chk-")?.parse().ok());
    ids.map(|id| (id, format!("file:{folder}/chk-{id}"))).filter(|(_, path)| is_complete(path)).max()
}

/// Waits until a job that is polled every second has had checkpoints for several polls. What Weir has
/// seen of a settled job does not show in its status, and Flink's statistics lag by three seconds.
#[track_caller]
fn until_checkpoints_are_seen(name: &str, status: &Value) {
    let newest = || newest_checkpoint(name, status).map(|(id, _)| id);
    let first = eventually("a checkpoint", patience(), || newest().ok_or_else(|| "there is none".into()));
    eventually("more checkpoints", patience(), || holds(newest() >= Some(first + 8), "there are too few"));
}

/// Kubernetes' HA data of a cluster.
pub fn ha_config_maps(cluster: &str) -> Vec<Value> {
    let listed = get(&["configmaps", &format!("--selector=app={cluster}")]);
    let is_ha = |map: &&Value| map["metadata"]["name"].as_str().unwrap().ends_with("-config-map");
    listed["items"].as_array().unwrap().iter().filter(is_ha).cloned().collect()
}

fn savepoint_on_deletion() -> Value {
    options(json!({".job.savepoint-on-deletion": true}))
}

/// Removes the ConfigMap that a deletion has left, and returns the path in it.
#[track_caller]
fn take_published(config_map: &str) -> String {
    let path = kubectl(&["get", "configmap", config_map, "--output=jsonpath={.data.path}"]).succeeds();
    kubectl(&["delete", "configmap", config_map]).succeeds();
    assert!(is_complete(&path), "{config_map} names {path}, which is not complete");
    path
}
