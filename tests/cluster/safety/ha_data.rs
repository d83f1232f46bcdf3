//! HA data that a first start finds, and what happens with standby JobManagers or with no HA.

use serde_json::{Value, json};

use super::{
    all, checkpoint_in, command_in, ha_config_maps, is_complete, polled_every_second, stateful_without_ha,
    until_checkpoints_are_seen,
};
use crate::lifecycle::counter::{Counter, job_manager_processes, patience};
use crate::lifecycle::flink;
use crate::support::{eventually, get, holds, kubectl, kubectl_with, run};

#[test]
fn a_resource_restored_without_its_status_is_held_until_its_owner_chooses() {
    let create = || Counter::create("revenant", &flink("1.20"), json!({}));
    let job = create();
    let saved = job.stop("suspended");
    // They are put back as from a backup. Removing the finalizer by hand would race with Weir.
    let backup = ha_config_maps("revenant");
    job.delete();
    for mut map in backup {
        map["metadata"]["resourceVersion"].take();
        kubectl_with(&["create"], &map).succeeds();
    }
    let maps = ha_config_maps("revenant");
    assert!(!maps.is_empty());

    let held = create();
    held.until("a verdict", |status| status["error"].is_string() || status["weir"]["run"].is_object());
    assert!(ha_config_maps("revenant") == maps, "the first start changed the HA data");
    held.until_reason("HaDataFound");
    held.start_deleting();
    held.until_gone(60);
    assert!(ha_config_maps("revenant") == maps, "the deletion changed the HA data");

    let job = create();
    let error = job.until_reason("HaDataFound");
    let path = checkpoint_in(&error);
    assert!(is_complete(path) && command_in(&error).contains("revenant"), "{error}");
    let restored = job.upgrade(json!({"job": {"initialSavepointPath": path, "savepointRedeployNonce": 1}}));
    assert!(restored >= saved, "restored {restored} after it had saved {saved}");
    job.until_event("HaDataRemoved");
    job.delete();
}

#[test]
fn a_job_manager_that_restarts_without_ha_is_warned_of() {
    let job = Counter::create("rewound", &flink("2.2"), all([stateful_without_ha(), polled_every_second()]));
    until_checkpoints_are_seen(&job.name, &job.until_state("STABLE"));
    kubectl(&["delete", "pod", "--selector=app=rewound,component=jobmanager", "--wait=false"]).succeeds();
    let warning = job.until_warning("StateRewound");
    assert!(checkpoint_in(&warning).contains("/checkpoints/rewound/"), "{warning}");
    job.delete();
}

/// A process that answers nothing until this is dropped.
struct Frozen(String);

impl Frozen {
    fn job_manager(pod: &str) -> Self {
        let pid = job_manager_processes(pod).pop().unwrap();
        run("kill", &["-STOP", &pid], "").succeeds();
        Self(pid)
    }
}

impl Drop for Frozen {
    fn drop(&mut self) {
        run("kill", &["-CONT", &self.0], "").result().ok();
    }
}

#[test]
fn a_silent_standby_does_not_hide_the_job_manager_that_leads() {
    let job = Counter::create("pair", &flink("1.20"), json!({"jobManager": {"replicas": 2}}));
    job.saved();
    let mut pods = eventually("both JobManagers", patience(), || {
        let pods = get(&["pods", "--selector=app=pair,component=jobmanager"])["items"].take();
        let mut pods = pods.as_array().unwrap().clone();
        pods.retain(|pod| pod["status"]["containerStatuses"][0]["started"] == true);
        holds(pods.len() == 2, pods.len()).map(|()| pods)
    });
    let text = |pod: &Value, pointer: &str| pod.pointer(pointer).unwrap().as_str().unwrap().to_owned();
    pods.sort_by_key(|pod| (text(pod, "/metadata/creationTimestamp"), text(pod, "/metadata/name")));

    // If the oldest was leading, its lease runs out and the other takes over.
    let frozen = Frozen::job_manager(&text(&pods[0], "/metadata/name"));
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    let url = format!("http://{}:8081/jobs/overview", text(&pods[1], "/status/podIP"));
    eventually("the other to run the job", patience(), || {
        let reply = client.get(&url).send().and_then(|reply| reply.json::<Value>());
        let jobs = reply.map_err(|error| error.to_string())?;
        holds(jobs["jobs"][0]["tasks"]["running"] == 1, jobs)
    });
    assert!(is_complete(&job.savepoint(1)));
    job.until("running", |status| status["jobStatus"]["state"] == "RUNNING");
    drop(frozen);
    job.delete();
}
