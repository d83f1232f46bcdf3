//! A resource that runs the counter job, and what can be seen of it.

use std::{env, fs};

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{read, weir};
use crate::support::{eventually, get, holds, kubectl, kubectl_with, run, state_folder};

/// Each start takes five JVMs, counting those of Flink's scripts.
pub const QUICK_START: &str = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:+UseTransparentHugePages \
    -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -Dlog4j2.disable.jmx=true";
const OPERATOR: &str = "kubernetes.operator";

/// Seconds to wait for Flink. Generous, because several JVMs start at once on few cores.
pub fn patience() -> u64 {
    env::var("WEIR_PATIENCE").map_or(300, |seconds| seconds.parse().unwrap())
}

pub struct Counter {
    pub kind: &'static str,
    pub name: String,
    pub uid: String,
    /// The cluster whose TaskManagers run it.
    pub cluster: String,
}

/// A stateful application with HA, and `changes` merged into its spec.
pub fn manifest(name: &str, version: &str, changes: Value) -> Value {
    let resource = json!({"resource": {"cpu": 0.1, "memory": "1024m"}});
    let environment = json!({"name": "JAVA_TOOL_OPTIONS", "value": QUICK_START});
    let mut spec = json!({
        "image": format!("flink:{version}"),
        "flinkVersion": format!("v{}", version.replace('.', "_")),
        "serviceAccount": "flink",
        "flinkConfiguration": {
            "high-availability.type": "kubernetes",
            "high-availability.storageDir": "file:///data/ha",
            "execution.checkpointing.dir": format!("file:///data/checkpoints/{name}"),
            "execution.checkpointing.savepoint-dir": format!("file:///data/savepoints/{name}"),
            "execution.checkpointing.interval": "1s",
        },
        "jobManager": resource,
        "taskManager": resource,
        "podTemplate": {"spec": {
            "containers": [{"name": "flink-main-container", "env": [environment], "volumeMounts": [{"name": "data", "mountPath": "/data"}]}],
            "volumes": [{"name": "data", "hostPath": {"path": state_folder().join("data")}}],
        }},
        "job": {"jarURI": "local:///opt/flink/examples/counter.jar", "parallelism": 1, "upgradeMode": "last-state"},
    });
    json_patch::merge(&mut spec, &changes);
    json!({"apiVersion": "flink.apache.org/v1beta1", "kind": "FlinkDeployment", "metadata": {"name": name}, "spec": spec})
}

/// A change of Flink options; a name that starts with a dot is the operator's.
pub fn options(options: Value) -> Value {
    let full = |name: &String| if name.starts_with('.') { format!("{OPERATOR}{name}") } else { name.clone() };
    let options = options.as_object().unwrap().iter().map(|(name, value)| (full(name), value.clone()));
    json!({"flinkConfiguration": Value::Object(options.collect())})
}

pub fn both(mut one: Value, other: Value) -> Value {
    one.as_object_mut().unwrap().extend(other.as_object().unwrap().clone());
    one
}

pub fn without_ha() -> Value {
    options(json!({"high-availability.type": null, "high-availability.storageDir": null}))
}

pub fn rehearsal(depth: &str) -> Value {
    options(json!({".job.upgrade.rehearsal": depth}))
}

/// The `Ready` condition, or null.
pub fn ready(status: &Value) -> &Value {
    let mut conditions = status["conditions"].as_array().into_iter().flatten();
    conditions.find(|condition| condition["type"] == "Ready").unwrap_or(&Value::Null)
}

/// The JVMs of the JobManager pods whose names begin so. Only this cluster's can be seen from its node.
pub fn job_manager_processes(pod: &str) -> Vec<String> {
    let in_pod = |pid: &&str| {
        let environment = fs::read_to_string(format!("/proc/{pid}/environ")).unwrap_or_default();
        environment.contains(&format!("HOSTNAME={pod}"))
    };
    let found = run("pgrep", &["--full", "java .*ClusterEntry[pP]oint"], "").stdout;
    found.lines().filter(in_pod).map(Into::into).collect()
}

/// What a cluster's TaskManagers have printed after `marker`, as far as their logs are still there, with the time of each line.
pub fn dated_lines(cluster: &str, marker: &str) -> Vec<(Timestamp, String)> {
    let prefix = format!("default_{cluster}-taskmanager-");
    let pods = fs::read_dir("/var/log/pods")
        .unwrap()
        .flatten()
        .filter(|pod| pod.file_name().to_string_lossy().starts_with(&prefix));
    let files =
        pods.filter_map(|pod| fs::read_dir(pod.path().join("flink-main-container")).ok()).flatten().flatten();
    let logs: String = files.filter_map(|file| fs::read_to_string(file.path()).ok()).collect();
    let dated = |line: &str| Some((line.split(' ').next()?.parse().ok()?, line.split_once(marker)?.1.into()));
    // The last line may be half written.
    let mut lines: Vec<_> = logs.rsplit_once('\n').unwrap_or_default().0.lines().filter_map(dated).collect();
    lines.sort_by_key(|(time, _)| *time);
    lines
}

impl Counter {
    pub fn create(name: &str, version: &str, changes: Value) -> Self {
        Self::from(&manifest(name, version, changes))
    }

    pub fn from(manifest: &Value) -> Self {
        weir();
        let uid = kubectl_with(&["create", "--output=jsonpath={.metadata.uid}"], manifest).succeeds();
        let name = manifest["metadata"]["name"].as_str().unwrap();
        let (kind, cluster) = match manifest["spec"]["deploymentName"].as_str() {
            Some(cluster) => ("flinksessionjobs", cluster),
            None if manifest["kind"] == "FlinkBlueGreenDeployment" => ("flinkbluegreendeployments", name),
            None => ("flinkdeployments", name),
        };
        Self { kind, name: name.into(), uid, cluster: cluster.into() }
    }

    pub fn status(&self) -> Value {
        read(self.kind, &self.name)["status"].take()
    }

    /// Merges `changes` into the spec, and returns the warnings.
    pub fn edit(&self, changes: Value) -> String {
        let output = kubectl(&[
            "patch",
            self.kind,
            &self.name,
            "--type=merge",
            "--patch",
            &json!({"spec": changes}).to_string(),
        ]);
        let warnings = output.stderr.clone();
        output.succeeds();
        warnings
    }

    /// Waits for a status that answers the present spec and passes `test`.
    #[track_caller]
    pub fn until(&self, what: &str, test: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("{}: {what}", self.name), patience(), || {
            let mut object = read(self.kind, &self.name);
            let mut status = object["status"].take();
            let passes = status["observedGeneration"] == object["metadata"]["generation"] && test(&status);
            if !passes && status.is_object() {
                status["reconciliationStatus"] = status["reconciliationStatus"]["state"].take();
            }
            holds(passes, &status).map(|()| status)
        })
    }

    #[track_caller]
    pub fn until_state(&self, state: &str) -> Value {
        self.until(state, |status| status["lifecycleState"] == state)
    }

    #[track_caller]
    pub fn until_error(&self, words: &str) -> Value {
        self.until(words, |status| status["error"].as_str().is_some_and(|error| error.contains(words)))
    }

    /// Waits for the `Ready` condition to give this reason, and returns `status.error`.
    #[track_caller]
    pub fn until_reason(&self, reason: &str) -> String {
        let status = self.until(reason, |status| ready(status)["reason"] == reason);
        status["error"].as_str().unwrap_or_default().into()
    }

    pub fn run_id(&self) -> Value {
        self.status()["weir"]["run"]["id"].take()
    }

    /// What the present run's TaskManagers have printed after `marker`, oldest first.
    pub fn printed(&self, marker: &str) -> Vec<String> {
        let since = self.status()["weir"]["run"]["startedAt"].as_i64().unwrap_or(i64::MAX);
        let lines = dated_lines(&self.cluster, marker).into_iter();
        lines.filter(|(time, _)| time.as_millisecond() >= since).map(|(_, text)| text).collect()
    }

    /// The count with which the present run began.
    #[track_caller]
    pub fn restored(&self) -> u64 {
        eventually(&format!("{} to restore", self.name), patience(), || {
            self.printed("COUNTER restored=")
                .first()
                .map(|count| count.parse().unwrap())
                .ok_or_else(|| self.status().to_string())
        })
    }

    /// A count that a completed checkpoint of the present run holds, above the one it began with.
    #[track_caller]
    pub fn saved(&self) -> u64 {
        let restored = self.restored();
        self.until("running", |status| status["jobStatus"]["state"] == "RUNNING");
        eventually(&format!("{} to checkpoint", self.name), patience(), || {
            // One checkpoint begins only after the one before has completed.
            let counts = self.printed("COUNTER snapshot=");
            counts
                .iter()
                .rev()
                .nth(1)
                .map(|count| count.parse().unwrap())
                .filter(|count| *count > restored)
                .ok_or(format!("{counts:?}"))
        })
    }

    /// Waits for a checkpoint that is newer than every snapshot so far.
    #[track_caller]
    pub fn until_next_checkpoint(&self) {
        let newest = self.printed("COUNTER snapshot=").last().map(|count| count.parse::<u64>().unwrap());
        eventually(&format!("{} to checkpoint again", self.name), patience(), || {
            holds(Some(self.saved()) > newest, format!("{newest:?} is the newest"))
        });
    }

    /// Does something that starts a new run, and returns the count with which that run begins.
    #[track_caller]
    pub fn restarts(&self, cause: impl FnOnce()) -> u64 {
        let run = self.run_id();
        cause();
        self.until("a new run", |status| status["weir"]["run"]["id"] != run);
        self.restored()
    }

    #[track_caller]
    pub fn upgrade(&self, changes: Value) -> u64 {
        self.restarts(|| drop(self.edit(changes)))
    }

    /// Asserts that an edit restarts the job with its state, from the given kind of restore point.
    #[track_caller]
    pub fn upgrade_keeps_state(&self, from: &str, changes: Value) {
        let saved = self.saved();
        self.assert_resumed(from, self.upgrade(changes), saved);
    }

    #[track_caller]
    pub fn assert_resumed(&self, from: &str, restored: u64, saved: u64) {
        assert!(restored >= saved, "{} restored {restored} after it had saved {saved}", self.name);
        assert_eq!(self.status()["weir"]["run"]["from"]["kind"], from, "{}", self.name);
    }

    /// Suspends or cancels the job, and returns a count that it had saved.
    #[track_caller]
    pub fn stop(&self, state: &str) -> u64 {
        let saved = self.saved();
        self.edit(json!({"job": {"state": state}}));
        self.until_state("SUSPENDED");
        saved
    }

    #[track_caller]
    pub fn resume(&self) -> u64 {
        self.upgrade(json!({"job": {"state": "running"}}))
    }

    /// Takes a savepoint by nonce, and returns its path.
    #[track_caller]
    pub fn savepoint(&self, nonce: u64) -> String {
        self.edit(json!({"job": {"savepointTriggerNonce": nonce}}));
        let last = |status: &Value| status["jobStatus"]["savepointInfo"]["lastSavepoint"].clone();
        last(&self.until("a savepoint", |status| last(status)["triggerNonce"] == nonce))["location"]
            .as_str()
            .unwrap()
            .into()
    }

    /// The uids of the cluster's pods of one component in which Flink runs or may yet run.
    /// Weir does not wait for Kubernetes to remove a pod that has ended.
    pub fn pods(&self, component: &str) -> Vec<String> {
        let labels = format!("--selector=app={},component={component}", self.cluster);
        let pods = get(&["pods", &labels, "--field-selector=status.phase!=Succeeded,status.phase!=Failed"]);
        pods["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(|pod| pod["metadata"]["uid"].as_str().unwrap().into())
            .collect()
    }

    /// An event is raised only after the status that goes with it is stored.
    #[track_caller]
    pub fn until_event(&self, reason: &str) {
        let fields = format!("--field-selector=involvedObject.name={},source=weir", self.name);
        eventually(&format!("{}: the event {reason}", self.name), 30, || {
            let reasons =
                kubectl(&["get", "events", &fields, "--output=jsonpath={.items[*].reason}"]).result()?;
            holds(reasons.split(' ').any(|raised| raised == reason), &reasons)
        });
    }

    /// Waits for a warning event about this very resource, and returns its message.
    #[track_caller]
    pub fn until_warning(&self, reason: &str) -> String {
        let fields = format!("--field-selector=involvedObject.uid={},type=Warning,reason={reason}", self.uid);
        eventually(&format!("{}: the warning {reason}", self.name), patience(), || {
            let message = &get(&["events", &fields])["items"][0]["message"];
            message.as_str().map(Into::into).ok_or_else(|| "there is none".into())
        })
    }

    /// Waits for Flink to bring the present run back with at least this count.
    #[track_caller]
    pub fn until_recovered(&self, saved: u64) {
        self.until("the recovery", |status| {
            let restored = self.printed("COUNTER restored=").last().map(|count| count.parse().unwrap());
            status["jobStatus"]["state"] == "RUNNING" && restored >= Some(saved)
        });
    }

    /// Calls the cluster's REST API through its Service.
    pub fn rest(&self, path: &str, body: Option<Value>) -> Value {
        eventually(path, 60, || self.try_rest(path, body.as_ref()))
    }

    pub fn try_rest(&self, path: &str, body: Option<&Value>) -> Result<Value, String> {
        let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
        let url = format!("http://{}-rest.default.svc.cluster.local:8081{path}", self.cluster);
        let request = body.map_or_else(|| client.get(&url), |body| client.post(&url).json(body));
        request.send().and_then(|reply| reply.error_for_status()?.json()).map_err(|error| error.to_string())
    }

    pub fn job_path(&self, rest: &str) -> String {
        format!("/jobs/{}{rest}", self.status()["jobStatus"]["jobId"].as_str().unwrap())
    }

    pub fn delete_deployment(&self) {
        kubectl(&["delete", "deployment", &self.name]).succeeds();
    }

    pub fn start_deleting(&self) {
        kubectl(&["delete", self.kind, &self.name, "--wait=false", "--ignore-not-found"]).succeeds();
    }

    #[track_caller]
    pub fn until_gone(&self, seconds: u64) {
        eventually(&format!("{} to go", self.name), seconds, || {
            let resource = kubectl(&[
                "get",
                self.kind,
                &self.name,
                "--ignore-not-found",
                "--output=jsonpath={.metadata.name}{.status.error}",
            ])
            .succeeds();
            holds(resource.is_empty(), resource)
        });
    }

    /// Deletes the resource, and asserts that nothing of it stays in the cluster.
    #[track_caller]
    pub fn delete(self) {
        self.start_deleting();
        self.until_gone(patience());
        eventually(&format!("the objects of {} to go", self.name), 60, || {
            let left = kubectl(&[
                "get",
                "deployments,pods,services,configmaps",
                "--output=name",
                "--selector",
                &format!("app={}", self.name),
            ])
            .succeeds();
            holds(left.is_empty(), left)
        });
    }
}

/// A test that fails must not leave its JVMs to starve the others. Its pods' logs are kept.
impl Drop for Counter {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let selector = format!("app in ({0},{0}-blue,{0}-green)", self.cluster);
            let logs = kubectl(&["logs", "--tail=400", "--prefix", "--selector", &selector]).stdout;
            fs::write(state_folder().join(format!("log/pods-{}", self.name)), logs).ok();
            kubectl(&["delete", self.kind, &self.name, "--wait=false"]).result().ok();
        }
    }
}
