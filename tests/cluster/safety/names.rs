//! Objects that have the name which Weir would use, and belong to something else.

use serde_json::{Value, json};

use super::{absent_image, all, savepoint_on_deletion, standalone, take_published};
use crate::lifecycle::counter::{Counter, manifest, patience};
use crate::lifecycle::flink;
use crate::support::{apply, eventually, get, holds, kubectl};

/// The uids of a cluster's Deployments and pods.
fn workload(cluster: &Counter) -> Vec<String> {
    let selector = format!("--selector=app={}", cluster.name);
    let uids = kubectl(&["get", "deployments,pods", &selector, "--output=jsonpath={.items[*].metadata.uid}"]);
    uids.succeeds().split_whitespace().map(Into::into).collect()
}

/// Waits for every Deployment and its pod.
#[track_caller]
fn until_deployed(cluster: &Counter, manifest: &Value) -> Vec<String> {
    let objects = if manifest["spec"]["mode"] == "standalone" { 4 } else { 2 };
    eventually(&format!("{} to be deployed", cluster.name), 60, || {
        let uids = workload(cluster);
        holds(uids.len() == objects, cluster.status()).map(|()| uids)
    })
}

/// A standalone cluster, and one that is named like the Deployment of its TaskManagers.
fn rivals(name: &str) -> [Value; 2] {
    [
        manifest(name, "2.2", all([absent_image(), standalone()])),
        manifest(&format!("{name}-taskmanager"), "2.2", absent_image()),
    ]
}

fn assert_first_keeps(contested: &str, manifests: [Value; 2]) {
    let first = Counter::from(&manifests[0]);
    let uids = until_deployed(&first, &manifests[0]);
    let held = || {
        let second = Counter::from(&manifests[1]);
        second.until("a verdict", |status| status["error"].is_string() || workload(&first) != uids);
        assert_eq!(workload(&first), uids, "creating {} harmed {}", second.name, first.name);
        let error = second.until_reason("NameTaken");
        let words = format!("A Deployment named {contested} exists and belongs to something else");
        assert!(error.contains(&words), "{error}");
        second
    };
    held().delete();
    assert_eq!(workload(&first), uids, "deleting the second harmed {}", first.name);

    let second = held();
    first.delete();
    until_deployed(&second, &manifests[1]);
    second.delete();
}

#[test]
fn a_cluster_named_like_anothers_task_managers_waits() {
    assert_first_keeps("shop-taskmanager", rivals("shop"));
}

#[test]
fn a_cluster_whose_task_managers_name_is_taken_waits() {
    let [standalone, namesake] = rivals("mall");
    assert_first_keeps("mall-taskmanager", [namesake, standalone]);
}

#[test]
fn the_final_savepoint_is_published_beside_a_strangers_config_map() {
    let (name, data) = ("polite-final-savepoint", json!({"path": "a stranger's"}));
    apply(&json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name}, "data": data}))
        .succeeds();
    let job = Counter::create("polite", &flink("2.2"), savepoint_on_deletion());
    job.until_state("STABLE");
    job.start_deleting();
    job.until_gone(patience());
    assert_eq!(get(&["configmap", name])["data"], data);
    assert!(take_published(&format!("{name}-{}", &job.uid[..8])).contains("/savepoint-"));
    kubectl(&["delete", "configmap", name]).succeeds();
    job.delete();
}
