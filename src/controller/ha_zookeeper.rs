//! Flink's HA data in ZooKeeper, under the cluster's own node.

use std::time::Duration;

use zookeeper_client::{Client, Error};

use crate::lifecycle::{Failure, HaData, HaObject};

const DEADLINE: Duration = Duration::from_secs(15);
/// A Flink cluster keeps a few nodes for each job. Far more means that the path is not a cluster's.
const MOST_NODES: usize = 100_000;
/// Where JobManagers queue to lead: from Flink 1.15 on, in 1.14, and in 1.13.
const LATCHES: [&str; 3] = ["leader/latch", "leader/dispatcher/latch", "leaderlatch/dispatcher_lock"];
const LEADERSHIP_NODES: [&str; 2] = ["leader", "leaderlatch"];
/// Flink 1.13 has the last two in place of the first.
const JOB_NODES: [&str; 4] = ["jobs", "running_job_registry", "checkpoints", "checkpoint-counter"];

pub struct ZooKeeper<'a> {
    pub quorum: &'a str,
    pub path: &'a str,
    pub graphs: &'a [String],
}

impl ZooKeeper<'_> {
    pub async fn read(&self, job_id: Option<&str>) -> Result<HaData, Failure> {
        self.in_time(async {
            let client = self.connect().await?;
            let Some(root) = client.check_stat(self.path).await? else { return Ok(HaData::default()) };
            let present = children(&client, self.path).await?.unwrap_or_default();
            if !present.is_empty() && !self.own_nodes().any(|node| present.iter().any(|child| child == node))
            {
                return Ok(HaData::default());
            }
            let mut data = HaData {
                objects: vec![HaObject {
                    name: self.path.into(),
                    uid: root.czxid.to_string(),
                    revision: String::new(),
                }],
                ..HaData::default()
            };
            let job = job_id.unwrap_or("none");
            for store in [format!("jobs/{job}/checkpoints"), format!("checkpoints/{job}")] {
                if let Some(checkpoints) = children(&client, &self.below(&store)).await? {
                    data.has_entry = true;
                    data.checkpoint = checkpoints.iter().filter_map(|name| name.parse().ok()).max();
                    break;
                }
            }
            for graphs in self.graphs {
                data.has_graph |= has_children(&client, &self.below(graphs)).await?;
            }
            for latch in LATCHES {
                data.leader_held |= has_children(&client, &self.below(latch)).await?;
            }
            Ok(data)
        })
        .await
    }

    fn below(&self, node: &str) -> String {
        format!("{}/{node}", self.path)
    }

    /// Anything else below the path may be other clusters, whose root it happens to be.
    fn own_nodes(&self) -> impl Iterator<Item = &str> {
        LEADERSHIP_NODES.into_iter().chain(JOB_NODES).chain(self.graphs.iter().map(String::as_str))
    }

    pub async fn wipe(&self, objects: &[HaObject]) -> Result<(), Failure> {
        self.remove(objects, self.own_nodes().map(|node| self.below(node)).collect()).await
    }

    /// A killed JobManager's session, and so its leadership, would last for another minute.
    pub async fn release(&self, objects: &[HaObject], drop_graph: bool) -> Result<(), Failure> {
        let graphs = self.graphs.iter().map(String::as_str).filter(|_| drop_graph);
        self.remove(objects, graphs.chain(LEADERSHIP_NODES).map(|node| self.below(node)).collect()).await
    }

    /// Removes whole subtrees, if the cluster's node is still the one that was seen.
    async fn remove(&self, objects: &[HaObject], mut nodes: Vec<String>) -> Result<(), Failure> {
        self.in_time(async {
            let client = self.connect().await?;
            let born = client.check_stat(self.path).await?.map(|root| root.czxid.to_string());
            if !objects.iter().any(|object| Some(&object.uid) == born.as_ref()) {
                return Ok(());
            }
            let mut visited = 0;
            while let Some(node) = nodes.get(visited).cloned() {
                nodes.extend(
                    children(&client, &node)
                        .await?
                        .into_iter()
                        .flatten()
                        .map(|child| format!("{node}/{child}")),
                );
                visited += 1;
                if nodes.len() > MOST_NODES {
                    return Err(Error::BadArguments(&"too many nodes for one Flink cluster"));
                }
            }
            for node in nodes.iter().rev().map(String::as_str).chain([self.path]) {
                match client.delete(node, None).await {
                    Err(Error::NotEmpty) if node == self.path => {}
                    Ok(()) | Err(Error::NoNode) => {}
                    Err(error) => return Err(error),
                }
            }
            Ok(())
        })
        .await
    }

    async fn connect(&self) -> Result<Client, Error> {
        let client = Client::connector().with_fail_eagerly().connect(self.quorum).await?;
        // A follower may lag behind the leader.
        client.sync("/").await?;
        Ok(client)
    }

    async fn in_time<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, Failure> {
        let outcome = tokio::time::timeout(DEADLINE, work).await.unwrap_or(Err(Error::Timeout));
        outcome.map_err(|error| Failure::Unsure(format!("ZooKeeper at {}: {error}", self.quorum)))
    }
}

async fn children(client: &Client, path: &str) -> Result<Option<Vec<String>>, Error> {
    match client.list_children(path).await {
        Err(Error::NoNode) => Ok(None),
        listed => listed.map(Some),
    }
}

async fn has_children(client: &Client, path: &str) -> Result<bool, Error> {
    Ok(children(client, path).await?.is_some_and(|children| !children.is_empty()))
}
