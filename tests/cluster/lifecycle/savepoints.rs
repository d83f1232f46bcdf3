//! Savepoints and checkpoints on request and on schedule, their disposal, and manual recovery.

use serde_json::{Value, json};

use super::counter::{Counter, both, options};
use super::{flink, on_node};
use crate::support::{get, kubectl};

fn history(status: &Value) -> Vec<String> {
    let entries =
        status["jobStatus"]["savepointInfo"]["savepointHistory"].as_array().cloned().unwrap_or_default();
    entries.iter().map(|entry| entry["location"].as_str().unwrap().into()).collect()
}

#[test]
fn savepoints_are_taken_kept_disposed_of_and_restored() {
    let keeping = options(
        json!({".savepoint.history.max.count": 1, ".savepoint.cleanup.enabled": false, ".savepoint.format.type": "NATIVE"}),
    );
    let job = Counter::create("history", &flink("2.2"), keeping);
    let early = job.saved();
    let first = job.savepoint(1);
    assert_eq!(job.status()["jobStatus"]["savepointInfo"]["lastSavepoint"]["formatType"], "NATIVE");

    job.edit(json!({"job": {"checkpointTriggerNonce": 7}}));
    job.until("a checkpoint", |status| {
        status["jobStatus"]["checkpointInfo"]["lastCheckpoint"]["triggerNonce"] == 7
    });
    job.edit(options(
        json!({".periodic.savepoint.interval": "2s", ".periodic.checkpoint.interval": "0/2 * * * * ?"}),
    ));
    job.until("periodic snapshots", |status| {
        history(status).len() >= 3
            && status["jobStatus"]["checkpointInfo"]["lastCheckpoint"]["triggerType"] == "PERIODIC"
    });
    job.edit(options(json!({".periodic.savepoint.interval": null, ".periodic.checkpoint.interval": null})));

    let late = job.saved();
    let restored = job.upgrade(json!({"job": {"initialSavepointPath": first, "savepointRedeployNonce": 1}}));
    assert!((early..late).contains(&restored), "{early} <= {restored} < {late}");
    job.edit(json!({"job": {"initialSavepointPath": null, "savepointRedeployNonce": null}}));
    let newest = job.savepoint(2);
    let all = history(&job.status());
    assert!(all.len() >= 4 && all.iter().all(|path| on_node(path).exists()), "{all:?}");

    let kept = [first, all[all.len() - 2].clone(), newest];
    job.edit(options(json!({".savepoint.cleanup.enabled": null, ".savepoint.dispose-on-delete": true})));
    job.until("disposal", |status| history(status) == kept);
    let left: Vec<_> = all.into_iter().filter(|path| on_node(path).exists()).collect();
    assert_eq!(left, kept, "the manual ones, and the newest of the others");

    let saved = job.saved();
    job.edit(options(json!({".job.savepoint-on-deletion": true})));
    job.delete();
    let path = get(&["configmap", "history-final-savepoint"])["data"]["path"].clone();
    kubectl(&["delete", "configmap", "history-final-savepoint"]).succeeds();
    let job = Counter::create("history", &flink("2.2"), json!({"job": {"initialSavepointPath": path}}));
    job.assert_resumed("savepoint", job.restored(), saved);
    job.delete();
}

#[test]
fn failing_savepoints_fail_the_upgrade_and_hold_the_deletion_until_the_owner_opts_out() {
    let no_checkpoints = options(
        json!({"execution.checkpointing.interval": null, "restart-strategy.type": "fixed-delay", "restart-strategy.fixed-delay.attempts": 1000}),
    );
    let spec = json!({"job": {"args": ["--fail-snapshots"], "upgradeMode": "savepoint", "maxSavepointCreationAttempts": 2}});
    let job = Counter::create("unsaved", &flink("1.20"), both(no_checkpoints, spec));
    job.until_state("STABLE");
    let pods = job.pods("jobmanager");
    job.edit(json!({"restartNonce": 1}));
    job.until_error("The upgrade failed: no savepoint in 2 attempts");
    job.until("the job to run on", |status| status["jobStatus"]["state"] == "RUNNING");
    assert_eq!(job.pods("jobmanager"), pods);

    job.edit(options(json!({".job.savepoint-on-deletion": true})));
    job.start_deleting();
    job.until_error("The deletion waits for a savepoint");
    job.edit(options(json!({".job.savepoint-on-deletion": false})));
    job.delete();
}
