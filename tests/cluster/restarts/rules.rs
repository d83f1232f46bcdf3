//! What the administrator permits.

use serde_json::json;

use super::restart_with;
use crate::admission::assert_finding;
use crate::lifecycle::counter::{Counter, manifest, options, patience};
use crate::lifecycle::flink;
use crate::safety::size::ballast;
use crate::support::{eventually, holds, kubectl_with};

/// These are dry runs, so nothing is dialled.
#[test]
fn only_the_listed_zookeeper_servers_are_admitted() {
    restart_with(options(json!({".zookeeper.allowed-quorums": "zk-0.example:2181,zk-1.example:2181"})));
    let try_with = |quorum: &str| {
        let ha = json!({"high-availability.type": "zookeeper", "high-availability.zookeeper.quorum": quorum});
        kubectl_with(&["create", "--dry-run=server"], &manifest("listed", "2.2", options(ha)))
    };
    try_with("zk-0.example:2181,zk-1.example:2181").succeeds();
    for quorum in ["other.example:2181", "zk-0.example:2182", "zk-0.example:2181,other.example:2181"] {
        let path = "spec.flinkConfiguration[high-availability.zookeeper.quorum]";
        assert_finding(&try_with(quorum).fails(), path, "zookeeper-quorum-forbidden");
    }
}

#[test]
fn a_job_whose_spec_is_too_large_can_be_suspended_and_deleted() {
    restart_with(json!({"rules": {"spec-too-large": "off"}}));
    let job = Counter::create("bulky", &flink("2.2"), ballast());
    eventually("a checkpoint", patience(), || {
        holds(!job.printed("COUNTER completed=").is_empty(), &job.status()["error"])
    });
    // The rule is back in force, as after an upgrade of Weir.
    restart_with(json!({}));
    job.edit(json!({"job": {"state": "suspended"}}));
    assert_eq!(job.until_state("SUSPENDED")["weir"]["restore"]["kind"], "ha-data");
    assert!(job.pods("jobmanager").is_empty());
    job.delete();
}
