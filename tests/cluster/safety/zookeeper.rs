//! Nodes in ZooKeeper that a resource's own runs did not make.

use serde_json::json;

use super::{absent_image, all};
use crate::lifecycle::counter::{Counter, options};
use crate::lifecycle::flink;
use crate::lifecycle::zookeeper::ZooKeeper;

/// Creates and deletes a resource whose job graphs would lie at `ROOT/NAME/GRAPHS`.
fn assert_held_and_harmless(server: &ZooKeeper, [root, name, graphs]: [&str; 3], node: &str) {
    let birth = server.birth(node);
    assert!(birth.is_some(), "there is no {node}");
    let paths = options(json!({
        "high-availability.zookeeper.path.root": format!("{root}/"),
        "high-availability.zookeeper.path.jobgraphs": graphs,
    }));
    let resource = Counter::create(name, "1.20", all([server.ha(), paths, absent_image()]));
    resource.until("an error", |status| status["error"].is_string());
    assert_eq!(server.birth(node), birth, "creating {name} deleted {node}");
    resource.until_error(&format!("{root}/{name} in ZooKeeper"));
    assert!(resource.pods("jobmanager").is_empty());
    resource.delete();
    assert_eq!(server.birth(node), birth, "deleting {name} deleted {node}");
}

#[test]
fn another_programs_nodes_stay() {
    let server = ZooKeeper::start(2182);
    server.make("/kafka/brokers/ids/1");
    assert_held_and_harmless(&server, ["", "kafka", "brokers"], "/kafka/brokers/ids/1");
}

#[test]
fn a_live_jobs_checkpoint_pointers_stay() {
    let server = ZooKeeper::start(2183);
    let job = Counter::create("live", &flink("2.2"), server.ha());
    job.saved();
    let status = job.status();
    let id = status["jobStatus"]["jobId"].as_str().unwrap();
    assert_held_and_harmless(
        &server,
        ["/flink/live", "jobs", id],
        &format!("/flink/live/jobs/{id}/checkpoints"),
    );
    assert!(server.data("/flink/live").contains(&job.uid), "its node is marked as its own");
    job.delete();
    assert_eq!(server.birth("/flink/live"), None, "its own nodes go with it");
}
