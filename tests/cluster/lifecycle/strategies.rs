//! `restoreStrategy`, `upgradePolicy` and `state: cancelled`.

use serde_json::json;

use super::counter::{Counter, both, options};
use super::flink;
use crate::support::{get, kubectl};

fn set_finalizers(pod: &str, finalizers: &[&str]) {
    let patch = json!({"metadata": {"finalizers": finalizers}}).to_string();
    kubectl(&["patch", pod, "--type=merge", "--patch", &patch]).succeeds();
}

#[test]
fn each_strategy_takes_the_state_that_it_names() {
    let spec = json!({"job": {"upgradeMode": "stateless", "restoreStrategy": "latest-state", "upgradePolicy": "manual"}});
    let resources = json!({"requests": {"cpu": "100m", "memory": "1024m"}, "limits": {"cpu": "700m", "memory": "1100Mi"}});
    let sized = json!({"taskManager": {"resource": null, "resources": resources}});
    let job = Counter::create("choosy", &flink("1.20"), both(spec, sized));
    let early = job.saved();
    // Flink itself makes this pod, from the limit factors that Weir gives it.
    let task_manager = get(&["pods", "--selector=app=choosy,component=taskmanager"])["items"][0].take();
    assert_eq!(
        task_manager["spec"]["containers"][0]["resources"],
        json!({"requests": {"cpu": "100m", "memory": "1Gi"}, "limits": {"cpu": "700m", "memory": "1100Mi"}})
    );
    job.savepoint(1);

    let (run, pods) = (job.run_id(), job.pods("jobmanager"));
    job.edit(options(json!({"execution.checkpointing.timeout": "77s"})));
    job.until("the hold", |status| status["conditions"][1]["reason"] == "UpgradeHeld");
    std::thread::sleep(std::time::Duration::from_secs(3));
    assert_eq!((job.run_id(), job.pods("jobmanager")), (run, pods));

    // A pod that has ended stays listed for a moment. The finalizer makes that moment last.
    let listed = kubectl(&["get", "pods", "--selector=app=choosy,component=jobmanager", "--output=name"]);
    let job_manager = listed.succeeds().trim().to_owned();
    set_finalizers(&job_manager, &["example.com/kept"]);
    let late = job.stop("cancelled");
    let status = job.status();
    assert_eq!(status["jobStatus"]["state"], "CANCELED");
    assert_eq!(job.pods("jobmanager"), [""; 0], "{}", get(&[&job_manager])["status"]);
    assert_eq!(
        status["jobStatus"]["savepointInfo"]["savepointHistory"].as_array().unwrap().len(),
        1,
        "kept, and none added"
    );
    job.assert_resumed("checkpoint", job.resume(), late);
    set_finalizers(&job_manager, &[]);
    job.saved();
    assert_eq!(
        job.rest(&job.job_path("/checkpoints/config"), None)["timeout"],
        77_000,
        "the held change is applied"
    );

    let changes = json!({"job": {"restoreStrategy": "latest-savepoint", "upgradePolicy": "automatic"}});
    let restored = job.upgrade(both(changes, json!({"restartNonce": 1})));
    assert!((early..late).contains(&restored), "{early} <= {restored} < {late}");

    job.saved();
    assert_eq!(job.upgrade(json!({"restartNonce": 2, "job": {"restoreStrategy": "none"}})), 0);
    job.delete();
}
