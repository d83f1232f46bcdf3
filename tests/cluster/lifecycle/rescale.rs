//! A new parallelism with the adaptive scheduler, and the takeover of a job that was autoscaled.

use serde_json::{Value, json};

use super::counter::{Counter, both, manifest, options, patience, without_ha};
use super::flink;
use super::jars::legacy_source_jar;
use super::takeover::{apache_status_of, replace_status, unstamp};
use crate::safety::{Session, all};
use crate::support::{eventually, holds, kubectl};

/// The counter's one vertex, whose id follows from the uid of its source.
const VERTEX: &str = "ca88eee0095684d687a1b6495617f957";
const OVERRIDES: &str = "pipeline.jobvertex-parallelism-overrides";

/// Flink 2 still reads the older names of the two pauses.
fn adaptive(slots: u32) -> Value {
    options(json!({
        "jobmanager.scheduler": "adaptive",
        "jobmanager.adaptive-scheduler.scaling-interval.min": "0s",
        "jobmanager.adaptive-scheduler.resource-stabilization-timeout": "1s",
        "taskmanager.numberOfTaskSlots": slots,
    }))
}

fn parallelism(parallelism: usize) -> Value {
    json!({"job": {"parallelism": parallelism}})
}

fn overridden(parallelism: usize) -> Value {
    options(json!({OVERRIDES: format!("{VERTEX}:{parallelism}")}))
}

#[track_caller]
fn until_running_at(job: &Counter, parallelism: usize) {
    job.until("running", |status| status["jobStatus"]["state"] == "RUNNING");
    eventually(&format!("{} to run at {parallelism}", job.name), patience(), || {
        let vertices = job.try_rest(&job.job_path(""), None)?["vertices"].take();
        holds(vertices[0]["parallelism"] == parallelism && vertices[0]["status"] == "RUNNING", vertices)
    });
    job.until_reason("Stable");
}

/// Asserts that the edit is planned and made in place, and that the subtasks together keep the count.
#[track_caller]
fn rescales_in_place(job: &Counter, edit: Value, subtasks: usize) {
    let saved = job.saved();
    let before = (job.run_id(), job.pods("jobmanager"));
    let warnings = job.edit(edit);
    assert!(warnings.contains("plan: The job will be rescaled in place"), "{warnings}");
    until_running_at(job, subtasks);
    eventually(&format!("{} to keep its count", job.name), patience(), || {
        let counts = job.printed("COUNTER restored=");
        let restored: u64 =
            counts.iter().rev().take(subtasks).map(|count| count.parse::<u64>().unwrap()).sum();
        holds(restored >= saved, format!("{counts:?} after {saved}"))
    });
    assert_eq!((job.run_id(), job.pods("jobmanager")), before);
}

#[test]
fn a_native_application_is_rescaled_in_place_up_to_its_max_parallelism() {
    let job = Counter::create("elastic", &flink("1.20"), adaptive(2));
    rescales_in_place(&job, parallelism(3), 3);
    job.until_event("Rescaled");
    assert_eq!(job.pods("taskmanager").len(), 2);
    rescales_in_place(&job, overridden(1), 1);
    rescales_in_place(&job, both(parallelism(2), options(json!({OVERRIDES: null}))), 2);

    let run = job.run_id();
    job.edit(parallelism(129));
    job.until_error("has a max parallelism of 128");
    job.edit(parallelism(2));
    until_running_at(&job, 2);
    assert_eq!(job.run_id(), run);
    job.delete();
}

#[test]
fn overrides_that_flink_2_ignores_are_applied_in_place_or_reported() {
    let by_savepoint = json!({"job": {"upgradeMode": "savepoint"}});
    let job = Counter::create("deaf", "2.2", all([adaptive(3), without_ha(), by_savepoint, overridden(2)]));
    until_running_at(&job, 2);
    job.until_event("Scaling");
    rescales_in_place(&job, overridden(3), 3);

    // Without HA, a new JobManager submits the job as the run began.
    let checked_under = |status: &Value| status["weir"]["run"]["parallelism"]["checkedUnder"].clone();
    let first = checked_under(&job.status());
    kubectl(&["delete", "pod", "--selector=app=deaf,component=jobmanager"]).succeeds();
    job.until("the check of the new JobManager", |status| {
        ![&first, &Value::Null].contains(&&checked_under(status))
    });
    until_running_at(&job, 3);

    job.upgrade(options(json!({"jobmanager.scheduler": "default"})));
    job.until_error("has ignored the parallelism override");
    until_running_at(&job, 1);
    job.delete();
}

#[test]
fn standalone_task_managers_follow_a_rescale_in_place() {
    let job = Counter::create("tidal", &flink("2.2"), both(adaptive(1), json!({"mode": "standalone"})));
    for count in [2, 1] {
        rescales_in_place(&job, parallelism(count), count);
        job.until("the TaskManagers to follow", |_| job.pods("taskmanager").len() == count);
    }
    job.delete();
}

#[test]
fn a_session_job_is_rescaled_in_place_and_a_lack_of_slots_is_reported() {
    let session = Session::create(
        "narrow",
        &flink("1.20"),
        all([adaptive(2), without_ha(), json!({"mode": "standalone"})]),
    );
    let job = &session.job;
    rescales_in_place(job, parallelism(2), 2);
    job.edit(both(parallelism(3), options(json!({".deployment.readiness.timeout": "3 s"}))));
    job.until_error("runs at 2 and is to run at 3");
    session.cluster.edit(json!({"taskManager": {"replicas": 2}}));
    until_running_at(job, 3);
    session.delete();
}

#[test]
fn a_source_that_cannot_run_in_parallel_is_not_widened() {
    let program = json!({"job": {"jarURI": legacy_source_jar("single"), "entryClass": "Legacy"}});
    let job = Counter::create("single", "1.20", both(adaptive(2), program));
    job.saved();
    job.upgrade(parallelism(2));
    job.until_reason("Stable");
    let vertices = job.rest(&job.job_path(""), None)["vertices"].take();
    assert_eq!([&vertices[0]["parallelism"], &vertices[1]["parallelism"]], [1, 2], "{vertices}");
    job.delete();
}

#[test]
fn an_autoscaled_job_is_taken_over_at_its_parallelism_and_keeps_that_until_a_reset() {
    let autoscaled =
        options(json!({"job.autoscaler.enabled": true, "job.autoscaler.scaling.enabled": false}));
    let mut resource = manifest("grown", &flink("1.20"), all([adaptive(2), autoscaled]));
    let inherited = json!({"parallelism": {VERTEX: 2}}).to_string();
    resource["metadata"]["annotations"] = json!({"weir.flink.apache.org/autoscaler-overrides": inherited});
    let job = Counter::from(&resource);
    until_running_at(&job, 2);
    let (pods, id) =
        ([job.pods("jobmanager"), job.pods("taskmanager")], job.status()["jobStatus"]["jobId"].clone());

    unstamp(&job);
    replace_status(&job, "flinkdep", |object| {
        let mut spec = object["spec"].clone();
        spec["flinkConfiguration"][OVERRIDES] = json!(format!("{{{VERTEX}: '2'}}"));
        apache_status_of(spec, json!({"jobId": id, "state": "RUNNING"}))
    });
    until_running_at(&job, 2);
    assert_eq!([job.pods("jobmanager"), job.pods("taskmanager")], pods);

    job.upgrade(json!({"restartNonce": 1}));
    until_running_at(&job, 2);
    let (run, reset) = (job.run_id(), json!({"job": {"autoscalerResetNonce": 1}}));
    // Flink 2.2 ignores the override at the start, so the run has shown what the vertex gets without it.
    let restarts = flink("1.20") == "1.20";
    if restarts {
        job.upgrade(reset);
    } else {
        job.edit(reset);
    }
    until_running_at(&job, 1);
    assert_eq!(job.run_id() != run, restarts);
    job.delete();
}
