//! Session clusters that were taken over, submissions that Flink refuses, and plans for session jobs.

use serde_json::json;

use super::Session;
use crate::lifecycle::counter::{patience, without_ha};
use crate::lifecycle::flink;
use crate::lifecycle::session::session_job;
use crate::lifecycle::takeover::{apache_status_of, replace_status, unstamp};
use crate::support::{eventually, holds};

/// Apache's operator leaves that state on a session cluster that it has upgraded.
#[test]
fn a_cluster_that_was_taken_over_as_finished_is_recovered_with_its_jobs() {
    let session = Session::create("bequest", &flink("1.20"), json!({}));
    let Session { cluster, job, .. } = &session;
    let (saved, run, pods) = (job.saved(), job.run_id(), cluster.pods("jobmanager"));
    unstamp(cluster);
    replace_status(cluster, "flinkdep", |object| {
        apache_status_of(object["spec"].clone(), json!({"state": "FINISHED"}))
    });
    cluster.delete_deployment();
    eventually("a new JobManager", patience(), || {
        holds(cluster.pods("jobmanager").iter().any(|pod| !pods.contains(pod)), cluster.status())
    });
    job.until_recovered(saved);
    assert_eq!(job.run_id(), run, "Flink recovers it, and Weir submits nothing");
    session.delete();
}

#[test]
fn a_submission_that_flink_refuses_holds_nothing_up() {
    let session = Session::create("picky", &flink("2.2"), without_ha());
    let Session { cluster, job, jars } = &session;
    let saved = job.saved();
    job.edit(json!({"job": {"entryClass": "Absent"}}));
    let error = job.until_reason("StartFailed");
    assert!(error.contains("Absent"), "{error}");
    job.edit(json!({"job": {"entryClass": null}}));
    eventually("the revert", 90, || {
        let status = job.status();
        holds(status["jobStatus"]["state"] == "RUNNING", &status["error"])
    });
    job.assert_resumed("savepoint", job.restored(), saved);

    let program = json!({"jarURI": jars.url("localhost", "/job.jar"), "entryClass": "Absent"});
    let faulty = session_job("picky-faulty", &cluster.name, program);
    faulty.until_reason("StartFailed");
    let resources = [&faulty, job, cluster];
    resources.iter().for_each(|resource| resource.start_deleting());
    resources.iter().for_each(|resource| resource.until_gone(60));
    session.delete();
}

#[test]
fn the_plan_for_a_session_job_is_what_is_then_done() {
    let session = Session::create("planned", &flink("1.20"), without_ha());
    let job = &session.job;
    let saved = job.saved();
    let restored = job.restarts(|| {
        let warnings = job.edit(json!({"restartNonce": 1}));
        let plan = warnings.lines().find(|line| line.contains("plan:")).unwrap_or_default();
        assert!(plan.contains("with a savepoint") && plan.contains("from the savepoint"), "{warnings}");
    });
    job.assert_resumed("savepoint", restored, saved);
    session.delete();
}
