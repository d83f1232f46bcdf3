//! HA data in a real ZooKeeper, on the node.

use std::fs::{self, File};
use std::process::{Child, Command};

use serde_json::{Value, json};
use zookeeper_client::{Acls, Client, CreateMode, Error};

use super::counter::{Counter, options};
use super::flink;
use crate::support::{eventually, state_folder};

pub struct ZooKeeper {
    process: Child,
    /// At the node's address inside the test cluster's own network.
    pub quorum: String,
}

impl ZooKeeper {
    /// An empty server. Tests that may run side by side give different ports.
    pub fn start(port: u16) -> Self {
        let folder = state_folder().join(format!("zookeeper-{port}"));
        fs::remove_dir_all(&folder).ok();
        fs::create_dir_all(&folder).unwrap();
        let log = File::create(state_folder().join(format!("log/zookeeper-{port}"))).unwrap();
        let arguments = [
            "-Xmx128m",
            "-Dzookeeper.admin.enableServer=false",
            "-cp",
            "/usr/share/java/zookeeper.jar",
            "org.apache.zookeeper.server.ZooKeeperServerMain",
            &port.to_string(),
        ];
        let mut command = Command::new("java");
        command.args(arguments).arg(folder).stdout(log.try_clone().unwrap()).stderr(log);
        let server = Self { process: command.spawn().unwrap(), quorum: format!("10.88.0.1:{port}") };
        eventually("ZooKeeper, from Debian's package of that name", 60, || server.children("/"));
        server
    }

    /// The change of a spec that keeps its HA data here.
    pub fn ha(&self) -> Value {
        options(
            json!({"high-availability.type": "zookeeper", "high-availability.zookeeper.quorum": self.quorum}),
        )
    }

    fn with_client<T>(&self, work: impl AsyncFnOnce(Client) -> Result<T, Error>) -> Result<T, String> {
        let done = async { work(Client::connector().with_fail_eagerly().connect(&self.quorum).await?).await };
        tokio::runtime::Runtime::new().unwrap().block_on(done).map_err(|error| error.to_string())
    }

    pub fn children(&self, path: &str) -> Result<Vec<String>, String> {
        self.with_client(async |client| client.list_children(path).await)
    }

    /// The transaction that made a node, which tells it from a later one at the same path.
    pub fn birth(&self, path: &str) -> Option<i64> {
        self.with_client(async |client| client.check_stat(path).await).unwrap().map(|node| node.czxid)
    }

    pub fn data(&self, path: &str) -> String {
        String::from_utf8(self.with_client(async |client| client.get_data(path).await).unwrap().0).unwrap()
    }

    pub fn make(&self, path: &str) {
        let options = CreateMode::Persistent.with_acls(Acls::anyone_all());
        self.with_client(async |client| client.mkdir(path, &options).await).unwrap();
    }

    fn remove(&self, path: &str) {
        for child in self.children(path).unwrap() {
            self.remove(&format!("{path}/{child}"));
        }
        self.with_client(async |client| client.delete(path, None).await).unwrap();
    }
}

impl Drop for ZooKeeper {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

#[test]
fn zookeeper_ha_serves_upgrades_recovery_and_deletion() {
    let server = ZooKeeper::start(2181);
    // The nodes of Flink 1.13, 1.14 and later, as a cluster of that name in another namespace has them.
    for latch in ["leaderlatch/dispatcher_lock", "leader/dispatcher/latch", "leader/latch"] {
        let holder = format!("/flink/zoo/{latch}/holder");
        [&holder, "/flink/zoo/checkpoints/job/1", "/flink/zoo/checkpoint-counter/job"]
            .into_iter()
            .for_each(|path| server.make(path));
        let namesake = Counter::create("zoo", &flink("2.2"), server.ha());
        namesake.until_error("/flink/zoo in ZooKeeper");
        assert_eq!(server.children("/flink/zoo/checkpoints/job").unwrap(), ["1"]);
        namesake.edit(json!({"job": {"state": "suspended"}}));
        server.remove(&holder);
        namesake.delete();
        assert_eq!(server.children("/flink/zoo/checkpoints/job").unwrap(), ["1"], "it never owned them");
        server.remove("/flink/zoo");
    }
    let job = Counter::create("zoo", &flink("2.2"), server.ha());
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
    assert_eq!(server.children("/flink").unwrap(), ["zoo"]);
    job.delete();
    assert_eq!(server.children("/flink").unwrap(), [""; 0]);
}
