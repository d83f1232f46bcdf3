//! Resources whose status another operator wrote.

use serde_json::{Value, json};

use super::counter::Counter;
use super::flink;
use crate::support::weir::binary;
use crate::support::{get, kubectl, kubectl_with, run, state_folder};

/// Replaces the whole status, so that nothing of Weir's own record is left.
pub fn replace_status(job: &Counter, resource: &str, status: impl Fn(&Value) -> Value) {
    crate::support::eventually("the status to be replaced", 30, || {
        let mut object = get(&[resource, &job.name]);
        object["status"] = status(&object);
        kubectl_with(&["replace", "--subresource=status"], &object).result()
    });
    job.until("the adoption", |status| {
        status["weir"]["run"].is_object() && status["weir"]["run"]["id"].is_null()
    });
}

/// A status in the shape that the Apache operator leaves: nulls spelt out, and the mode that was
/// really used in place of the spec's.
fn apache_status(object: &Value, state: &str, mode: &str, job_status: Value) -> Value {
    let mut spec = object["spec"].clone();
    for (name, value) in [
        ("state", json!(state)),
        ("upgradeMode", json!(mode)),
        ("args", json!([])),
        ("entryClass", Value::Null),
    ] {
        spec["job"][name] = value;
    }
    apache_status_of(spec, job_status)
}

pub fn apache_status_of(mut spec: Value, job_status: Value) -> Value {
    spec["logConfiguration"] = Value::Null;
    let wrapped = json!({"spec": spec, "resource_metadata": {"apiVersion": "flink.apache.org/v1beta1", "firstDeployment": true}}).to_string();
    json!({
        "jobManagerDeploymentStatus": "READY",
        "jobStatus": job_status,
        "reconciliationStatus": {"state": "DEPLOYED", "reconciliationTimestamp": 1_700_000_000_000_i64, "lastReconciledSpec": wrapped, "lastStableSpec": wrapped},
    })
}

pub fn unstamp(job: &Counter) {
    kubectl(&["annotate", "deployment", &job.name, "weir.flink.apache.org/run-"]).succeeds();
}

#[test]
fn apaches_running_suspended_and_half_upgraded_jobs_are_taken_over() {
    let job = Counter::create("heir", &flink("1.20"), json!({}));
    job.saved();
    let (pods, id) =
        ([job.pods("jobmanager"), job.pods("taskmanager")], job.status()["jobStatus"]["jobId"].clone());
    unstamp(&job);
    replace_status(&job, "flinkdep", |object| {
        apache_status(object, "running", "stateless", json!({"jobId": id, "state": "RUNNING"}))
    });
    job.until_state("STABLE");
    assert_eq!([job.pods("jobmanager"), job.pods("taskmanager")], pods);
    // Weir had managed it until then.
    job.until_event("AnotherOperator");

    // The first operator's status, written in its own version, and then migrated.
    let first = "flinkdeployments.v1alpha1.flink.apache.org";
    replace_status(&job, first, |object| {
        let reconciliation = json!({"success": true, "lastReconciledSpec": object["spec"]});
        json!({"jobManagerDeploymentStatus": "READY", "jobStatus": {"jobId": id, "state": "RUNNING"}, "reconciliationStatus": reconciliation})
    });
    let both_stored = json!({"status": {"storedVersions": ["v1alpha1", "v1beta1"]}}).to_string();
    kubectl(&[
        "patch",
        "crd",
        "flinkdeployments.flink.apache.org",
        "--subresource=status",
        "--type=merge",
        "--patch",
        &both_stored,
    ])
    .succeeds();
    run(binary(), &["migrate", "--kubeconfig", state_folder().join("kubeconfig").to_str().unwrap()], "")
        .succeeds();
    job.until_state("STABLE");
    assert_eq!([job.pods("jobmanager"), job.pods("taskmanager")], pods);

    job.edit(json!({"job": {"upgradeMode": "savepoint"}}));
    let saved = job.stop("suspended");
    let path = job.status()["jobStatus"]["upgradeSavepointPath"].clone();
    replace_status(&job, "flinkdep", |object| {
        apache_status(
            object,
            "suspended",
            "savepoint",
            json!({"jobId": id, "state": "FINISHED", "upgradeSavepointPath": path}),
        )
    });
    job.assert_resumed("savepoint", job.resume(), saved);

    // Apache had removed the cluster for a last-state upgrade, and was stopped before the new start.
    job.edit(json!({"job": {"upgradeMode": "last-state"}}));
    let saved = job.stop("suspended");
    let id = job.status()["jobStatus"]["jobId"].clone();
    replace_status(&job, "flinkdep", |object| {
        let mut status =
            apache_status(object, "suspended", "last-state", json!({"jobId": id, "state": "FINISHED"}));
        status["reconciliationStatus"]["state"] = json!("UPGRADING");
        status
    });
    job.assert_resumed("ha-data", job.resume(), saved);
    job.delete();
}
