//! Which savepoints stay, and that they are taken while an upgrade is stuck.

use std::fs;

use serde_json::{Value, json};

use super::{all, is_complete, savepoint_mode};
use crate::lifecycle::counter::{Counter, options, ready};
use crate::lifecycle::{flink, on_node};

/// The paths in the history that have this trigger, oldest first.
fn history(status: &Value, trigger: &str) -> Vec<String> {
    let entries = status["jobStatus"]["savepointInfo"]["savepointHistory"].as_array().into_iter().flatten();
    let entries = entries.filter(|entry| entry["triggerType"] == trigger);
    entries.map(|entry| entry["location"].as_str().unwrap().into()).collect()
}

/// Fills the history with at least four periodic savepoints, and returns them.
fn take_periodic(job: &Counter) -> Vec<String> {
    job.edit(options(json!({".savepoint.history.max.count": 100, ".savepoint.history.max.age": null, ".periodic.savepoint.interval": "1s"})));
    job.until("periodic savepoints", |status| history(status, "PERIODIC").len() >= 4);
    job.edit(options(json!({".periodic.savepoint.interval": null})));
    let status = job.until("the last savepoint", |status| {
        status["jobStatus"]["savepointInfo"]["triggerId"].as_str().is_none_or(str::is_empty)
    });
    history(&status, "PERIODIC")
}

#[test]
fn files_go_only_when_asked_and_never_those_of_a_manual_or_a_named_savepoint() {
    let job = Counter::create("keeper", &flink("1.20"), json!({}));
    job.saved();
    let manual = job.savepoint(1);
    let periodic = take_periodic(&job);
    for (limit, kept) in
        [(json!({".savepoint.history.max.count": 2}), 2), (json!({".savepoint.history.max.age": "1s"}), 1)]
    {
        job.edit(options(limit));
        job.until("a shorter history", |status| {
            history(status, "PERIODIC") == periodic[periodic.len() - kept..]
        });
        let lost: Vec<_> = periodic.iter().chain([&manual]).filter(|path| !is_complete(path)).collect();
        assert!(lost.is_empty(), "deleted, though nobody asked: {lost:?}");
    }

    for (number, disposing) in [
        json!({".savepoint.dispose-on-delete": true}),
        json!({".savepoint.dispose-on-delete": null, ".snapshot.resource.enabled": false}),
    ]
    .into_iter()
    .enumerate()
    {
        let periodic = take_periodic(&job);
        let kept = [&periodic[1], periodic.last().unwrap()];
        let from_it = json!({"job": {"state": "suspended", "initialSavepointPath": kept[0]}});
        let heir = Counter::create(&format!("keeper-heir-{number}"), &flink("1.20"), from_it);
        heir.until_state("SUSPENDED");
        job.edit(all([options(disposing), options(json!({".savepoint.history.max.count": 1}))]));
        let status = job.until("the disposal", |status| {
            let listed = history(status, "PERIODIC");
            periodic.iter().all(|path| kept.contains(&path) || !listed.contains(path))
        });
        assert_eq!(Vec::from_iter(periodic.iter().filter(|path| is_complete(path))), kept);
        assert_eq!(history(&status, "MANUAL"), [manual.as_str()]);
        assert!(is_complete(&manual));
        // With room in the history, nothing is being disposed of when the next round begins.
        job.edit(options(json!({".savepoint.history.max.count": 100})));
        job.until_state("STABLE");
        heir.delete();
    }
    job.delete();
}

/// The savepoint is a periodic one, because the edit that requests one would try the upgrade again.
#[test]
fn savepoints_go_on_after_an_upgrade_has_failed() {
    let obstacle = on_node("/data/stuck");
    fs::remove_dir_all(&obstacle).ok();
    fs::write(&obstacle, "a file, where the directory should be").unwrap();
    let directory =
        options(json!({"execution.checkpointing.savepoint-dir": "file:///data/stuck/savepoints"}));
    let once = json!({"job": {"maxSavepointCreationAttempts": 1}});
    let job = Counter::create("stuck", &flink("2.2"), all([savepoint_mode(), directory, once]));
    job.until_state("STABLE");
    let run = job.run_id();
    job.edit(all([json!({"restartNonce": 1}), options(json!({".periodic.savepoint.interval": "5s"}))]));
    job.until_error("The upgrade failed");

    fs::remove_file(obstacle).unwrap();
    let status = job.until("a periodic savepoint", |status| !history(status, "PERIODIC").is_empty());
    assert!(is_complete(&history(&status, "PERIODIC")[0]));
    assert_eq!((job.run_id(), &ready(&status)["status"]), (run, &json!("False")));
    job.delete();
}
