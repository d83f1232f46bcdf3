//! A run keeps what it was launched with, whatever the operator's defaults say later.

use serde_json::json;

use super::restart_with;
use crate::lifecycle::counter::{Counter, options, ready};
use crate::lifecycle::flink;
use crate::lifecycle::zookeeper::ZooKeeper;
use crate::safety::{Session, absent_image, all, standalone};
use crate::support::get;

#[test]
fn new_slots_and_a_new_port_leave_a_running_job_alone() {
    restart_with(json!({}));
    let job =
        Counter::create("steady", &flink("2.2"), all([standalone(), json!({"job": {"parallelism": 2}})]));
    job.until_state("STABLE");
    let pods = [job.pods("jobmanager"), job.pods("taskmanager")];
    for (nonce, defaults) in
        [(1, json!({"taskmanager.numberOfTaskSlots": 2})), (2, json!({"rest.port": 8082}))]
    {
        restart_with(options(defaults.clone()));
        // The savepoint shows that the new process has looked at the job and reached it.
        job.edit(json!({"job": {"savepointTriggerNonce": nonce}}));
        let replicas = || get(&["deployment", "steady-taskmanager"])["spec"]["replicas"].take();
        let status = job.until("a savepoint", |status| {
            let saved = status["jobStatus"]["savepointInfo"]["lastSavepoint"]["triggerNonce"] == nonce;
            saved || replicas() != 2 || ready(status)["status"] != "True"
        });
        assert_eq!(replicas(), 2, "TaskManagers under {defaults}");
        assert_eq!(ready(&status)["status"], "True", "under {defaults}: {status}");
        assert_eq!([job.pods("jobmanager"), job.pods("taskmanager")], pods);
    }
    job.delete();
}

#[test]
fn a_session_cluster_recovers_from_the_quorum_that_it_was_launched_with() {
    let [old, new] = [2184, 2185].map(ZooKeeper::start);
    restart_with(old.ha());
    let session =
        Session::create("settled", &flink("1.20"), options(json!({"high-availability.type": null})));
    let Session { cluster, job, .. } = &session;
    let (saved, run, cluster_run) = (job.saved(), job.run_id(), cluster.run_id());
    let pointers = format!("/flink/settled/jobs/{}", job.status()["jobStatus"]["jobId"].as_str().unwrap());
    let birth = old.birth(&pointers);
    assert!(birth.is_some(), "there is no {pointers}");

    restart_with(new.ha());
    cluster.delete_deployment();
    cluster.until("a new run", |status| status["weir"]["run"]["id"] != cluster_run);
    assert_eq!(old.birth(&pointers), birth, "the recovery deleted {pointers}");
    job.until_recovered(saved);
    assert_eq!(job.run_id(), run, "Flink recovers it, and Weir submits nothing");
    session.delete();
}

#[test]
fn a_flink_version_that_weir_does_not_know_is_recorded_as_written() {
    restart_with(json!({}));
    let job = Counter::create("ahead", "2.4", absent_image());
    let status = job.until("a run", |status| status["weir"]["run"].is_object());
    assert_eq!(status["weir"]["run"]["flinkVersion"], "2.4");
    job.delete();
}
