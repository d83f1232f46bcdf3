//! A new process says nothing of a job before it has seen the job's pods.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::json;

use super::restart_with;
use crate::lifecycle::counter::{Counter, ready};
use crate::lifecycle::{flink, weir};
use crate::support::{kubectl, kubectl_with};

/// Large pods of some other Flink cluster, which never run. They make Weir's list of pods its last.
fn create_crowd() {
    let labels = json!({"type": "flink-native-kubernetes", "app": "crowd", "component": "taskmanager"});
    let container = json!({"name": "idle", "image": "pause:local", "args": vec!["x"; 20_000]});
    let pod = json!({
        "apiVersion": "v1", "kind": "Pod", "metadata": {"generateName": "crowd-", "labels": labels},
        "spec": {"schedulingGates": [{"name": "never"}], "containers": [container]},
    });
    kubectl_with(&["create"], &json!({"apiVersion": "v1", "kind": "List", "items": vec![pod; 40]}))
        .succeeds();
}

#[test]
fn a_healthy_job_stays_ready_through_restarts() {
    restart_with(json!({}));
    let job = Counter::create("serene", &flink("1.20"), json!({}));
    job.until("Ready", |status| ready(status)["status"] == "True");
    create_crowd();
    let output = r#"--output=jsonpath={.status.conditions[?(@.type=="Ready")].status} {.status.jobStatus.savepointInfo.lastSavepoint.triggerNonce}{"\n"}"#;
    let mut watch = Command::new("setpriv")
        .args(["--pdeathsig=KILL", "kubectl", "get", "flinkdep", "serene", "--watch", output])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut seen = Vec::from_iter(lines.next());
    for nonce in 1..=3 {
        weir().restart();
        // The savepoint shows that the new process leads, and has seen the pods.
        job.savepoint(nonce);
    }
    while !seen.last().unwrap().ends_with(" 3") {
        seen.push(lines.next().expect("the watch has ended"));
    }
    watch.kill().unwrap();
    watch.wait().unwrap();
    kubectl(&["delete", "pods", "--selector=app=crowd", "--wait=false"]).succeeds();
    assert!(seen.iter().all(|line| line.starts_with("True")), "Ready and the last nonce were: {seen:?}");
    job.delete();
}
