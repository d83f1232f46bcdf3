//! `savepoint-on-deletion` takes its savepoint where that is possible, and says so where it is not.

use serde_json::{Value, json};

use super::{
    Session, all, checkpoint_in, ha_config_maps, newest_checkpoint, polled_every_second,
    savepoint_on_deletion, standalone, take_published, until_checkpoints_are_seen,
};
use crate::lifecycle::counter::{Counter, manifest, patience};
use crate::lifecycle::{flink, weir};
use crate::support::weir::log;
use crate::support::{eventually, get, holds, kubectl, kubectl_with, repository};

const SKIPPED: &str = "FinalSavepointSkipped";

/// As Argo CD does. The collector then removes what a resource owns without waiting for its finalizer.
fn delete_in_foreground(resources: &[&Counter]) {
    for resource in resources {
        kubectl(&["delete", resource.kind, &resource.name, "--cascade=foreground", "--wait=false"])
            .succeeds();
    }
}

#[track_caller]
fn assert_ends_with_savepoint(job: &Counter) {
    job.until_gone(patience());
    let path = take_published(&format!("{}-final-savepoint", job.name));
    assert!(path.contains("/savepoint-"), "{path}");
}

fn application_is_saved_in_foreground(name: &str, version: &str, changes: Value) {
    let job = Counter::create(name, version, all([savepoint_on_deletion(), changes]));
    job.until_state("STABLE");
    delete_in_foreground(&[&job]);
    assert_ends_with_savepoint(&job);
    job.delete();
}

#[test]
fn a_foreground_deletion_saves_a_native_application() {
    application_is_saved_in_foreground("fore-native", &flink("1.20"), json!({}));
}

#[test]
fn a_foreground_deletion_saves_a_standalone_application() {
    application_is_saved_in_foreground("fore-alone", &flink("2.2"), standalone());
}

#[test]
fn a_foreground_deletion_saves_a_session_job_that_goes_with_its_cluster() {
    let session = Session::create("fore-session", &flink("2.2"), json!({}));
    session.job.edit(savepoint_on_deletion());
    session.job.until_state("STABLE");
    delete_in_foreground(&[&session.cluster, &session.job]);
    assert_ends_with_savepoint(&session.job);
    session.delete();
}

fn job_is_saved_despite(name: &str, version: &str, ledger: Value) {
    let job = Counter::create(name, version, savepoint_on_deletion());
    job.until_state("STABLE");
    let patch = json!({"status": {"weir": ledger}}).to_string();
    kubectl(&["patch", job.kind, name, "--subresource=status", "--type=merge", "--patch", &patch]).succeeds();
    job.start_deleting();
    assert_ends_with_savepoint(&job);
    job.delete();
}

#[test]
fn a_job_whose_status_is_of_a_newer_format_is_saved() {
    job_is_saved_despite("newer", &flink("1.20"), json!({"format": 2}));
}

#[test]
fn a_job_whose_status_is_unreadable_is_saved() {
    job_is_saved_despite("garbled", &flink("2.2"), json!({"phase": 7}));
}

#[test]
fn a_job_that_is_suspended_on_ha_data_keeps_it() {
    let job = Counter::create("asleep", &flink("2.2"), savepoint_on_deletion());
    job.stop("suspended");
    let maps = ha_config_maps("asleep");
    assert!(!maps.is_empty());
    job.start_deleting();
    job.until_gone(patience());
    assert!(ha_config_maps("asleep") == maps, "the deletion changed the HA data");
    let warning = job.until_warning(SKIPPED);
    assert_eq!(take_published("asleep-final-savepoint"), checkpoint_in(&warning));
    for map in maps {
        kubectl_with(&["delete"], &map).succeeds();
    }
    job.delete();
}

#[test]
fn a_namespaces_deletion_leaves_a_checkpoint_and_a_warning_outside_it() {
    weir();
    let (name, inside) = ("evicted", "--namespace=closing");
    let warnings = format!("--field-selector=type=Warning,reason={SKIPPED}");
    kubectl(&["delete", "events", "--namespace=weir-system", &warnings]).succeeds();
    kubectl(&["create", "namespace", "closing"]).succeeds();
    let account = repository("tests/harness/config/flink-account.yaml");
    kubectl(&["apply", inside, "--filename", account.to_str().unwrap()]).succeeds();
    let job = manifest(name, &flink("1.20"), all([savepoint_on_deletion(), polled_every_second()]));
    kubectl_with(&["create", inside], &job).succeeds();
    let status = eventually("the job to run", patience(), || {
        let status = get(&["flinkdep", name, inside])["status"].take();
        holds(status["lifecycleState"] == "STABLE", &status["error"]).map(|()| status)
    });
    until_checkpoints_are_seen(name, &status);

    kubectl(&["delete", "namespace", "closing", &format!("--timeout={}s", patience())]).succeeds();
    let id = status["jobStatus"]["jobId"].as_str().unwrap();
    let line = eventually("Weir to log the checkpoint", 30, || {
        let found = log().lines().find(|line| line.contains(SKIPPED) && line.contains(id)).map(String::from);
        found.ok_or_else(|| format!("no line has {SKIPPED} and {id}"))
    });
    assert!(checkpoint_in(&line).contains(id), "{line}");
    eventually("a warning in Weir's own namespace", 30, || {
        let events = get(&["events", "--namespace=weir-system", &warnings]);
        holds(events["items"][0].is_object(), "there is none")
    });
    assert!(newest_checkpoint(name, &status).is_some(), "no checkpoint is left");
}
