//! HA data in a real ZooKeeper, on the node.

use std::fs::{self, File};
use std::process::{Child, Command};

use serde_json::json;
use zookeeper_client::{Acls, Client, CreateMode, Error};

use super::counter::{Counter, options};
use super::flink;
use crate::support::{eventually, state_folder};

/// The node's address inside the test cluster's own network.
const QUORUM: &str = "10.88.0.1:2181";

struct ZooKeeper(Child);

impl ZooKeeper {
    fn start() -> Self {
        let folder = state_folder().join("zookeeper");
        fs::create_dir_all(&folder).unwrap();
        let log = File::create(state_folder().join("log/zookeeper")).unwrap();
        let arguments = [
            "-Xmx128m",
            "-Dzookeeper.admin.enableServer=false",
            "-cp",
            "/usr/share/java/zookeeper.jar",
            "org.apache.zookeeper.server.ZooKeeperServerMain",
            "2181",
        ];
        let server = Self(
            Command::new("java")
                .args(arguments)
                .arg(folder)
                .stdout(log.try_clone().unwrap())
                .stderr(log)
                .spawn()
                .unwrap(),
        );
        eventually("ZooKeeper, from Debian's package of that name", 60, || children("/"));
        server
    }
}

impl Drop for ZooKeeper {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

fn with_client<T>(work: impl AsyncFnOnce(Client) -> Result<T, Error>) -> Result<T, String> {
    let done = async { work(Client::connector().with_fail_eagerly().connect(QUORUM).await?).await };
    tokio::runtime::Runtime::new().unwrap().block_on(done).map_err(|error| error.to_string())
}

fn children(path: &str) -> Result<Vec<String>, String> {
    with_client(async |client| client.list_children(path).await)
}

fn make(path: &str) {
    let options = CreateMode::Persistent.with_acls(Acls::anyone_all());
    with_client(async |client| client.mkdir(path, &options).await).unwrap();
}

#[test]
fn zookeeper_ha_serves_upgrades_recovery_and_deletion() {
    let _server = ZooKeeper::start();
    let ha =
        options(json!({"high-availability.type": "zookeeper", "high-availability.zookeeper.quorum": QUORUM}));
    // The nodes of Flink 1.13, 1.14 and later, as a cluster of that name in another namespace has them.
    for latch in ["leaderlatch/dispatcher_lock", "leader/dispatcher/latch", "leader/latch"] {
        let holder = format!("/flink/zoo/{latch}/holder");
        [&holder, "/flink/zoo/checkpoints/job/1", "/flink/zoo/checkpoint-counter/job"]
            .into_iter()
            .for_each(make);
        let namesake = Counter::create("zoo", &flink("2.2"), ha.clone());
        namesake.until_error("Another JobManager is using /flink/zoo");
        assert_eq!(children("/flink/zoo/checkpoints/job").unwrap(), ["1"]);
        namesake.edit(json!({"job": {"state": "suspended"}}));
        with_client(async |client| client.delete(&holder, None).await).unwrap();
        namesake.delete();
    }
    let job = Counter::create("zoo", &flink("2.2"), ha);
    job.upgrade_keeps_state("ha-data", options(json!({"execution.checkpointing.timeout": "77s"})));
    let saved = job.saved();
    assert_eq!(
        job.rest(&job.job_path("/checkpoints/config"), None)["timeout"],
        77_000,
        "the new job graph runs"
    );

    job.edit(json!({"job": {"restoreStrategy": "latest-state"}}));
    job.until_state("STABLE");
    job.assert_resumed("ha-data", job.restarts(|| job.delete_deployment()), saved);
    assert_eq!(children("/flink").unwrap(), ["zoo"]);
    job.delete();
    assert_eq!(children("/flink").unwrap(), [""; 0]);
}
