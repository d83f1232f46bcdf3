//! What the planner decides.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::ledger::{HaStore, RestorePoint};
use super::memory::Memory;
use super::observed::{Deployment, Endpoint, HaNode, HaObject, ObjectName};
use super::record::Record;
use crate::api::deployment::{DeploymentSpec, IngressSpec};
use crate::api::status::{CheckpointFormat, SavepointFormat};

#[derive(Clone, Debug)]
pub struct Step {
    /// To be stored, with a resourceVersion check, before the action is carried out.
    pub record: Record,
    pub memory: Memory,
    pub action: Option<Action>,
    /// To be raised once the record is stored.
    pub events: Vec<Event>,
    /// When to plan again if nothing happens sooner.
    pub wait: Option<Duration>,
    /// How long the upgrade took that this step completes.
    pub upgrade_took: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub warning: bool,
    pub reason: String,
    pub message: String,
}

impl Event {
    pub fn another_operator() -> Self {
        let message = "Another operator has written this status since Weir did. If the Apache operator still runs, stop it.";
        Self { warning: true, reason: "AnotherOperator".into(), message: message.into() }
    }
}

/// Every action can be repeated, and names its target so exactly that a late one does no harm.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Makes a cluster's objects, with the JobManager scaled to zero.
    CreateCluster(Launch),
    /// Makes those of a running cluster's ConfigMaps and Services again that are gone.
    RecreateObjects {
        launch: Launch,
        /// The uid of the JobManager Deployment.
        owner: String,
        objects: Vec<ObjectName>,
    },
    /// Gives these Deployments a second owner.
    AddGuard {
        deployments: Vec<Deployment>,
    },
    RemoveGuard,
    Scale {
        deployment: Deployment,
        replicas: i64,
    },
    /// Each part is optional.
    RemoveWorkload {
        scale_to_zero: Option<Deployment>,
        deployments: Vec<Deployment>,
        pods: Vec<PodDeletion>,
    },
    DeleteHaData {
        store: HaStore,
        objects: Vec<HaObject>,
    },
    /// Writes the resource's uid into the cluster's node in ZooKeeper, and makes that node if need be.
    MarkHaData {
        store: HaStore,
        seen: Option<HaNode>,
    },
    /// Frees the dead JobManager's leadership, and drops the stored job graph if asked to.
    ReleaseHaData {
        store: HaStore,
        objects: Vec<HaObject>,
        drop_graph: bool,
    },
    Submit(Endpoint, Launch),
    Cancel {
        endpoint: Endpoint,
        job_id: String,
    },
    /// Takes a savepoint; with `stop: Some(drain)` the job ends with it.
    Savepoint {
        endpoint: Endpoint,
        job_id: String,
        trigger_id: String,
        directory: Option<String>,
        format: SavepointFormat,
        stop: Option<bool>,
    },
    Checkpoint {
        endpoint: Endpoint,
        job_id: String,
        trigger_id: String,
        format: CheckpointFormat,
    },
    DisposeSavepoint {
        endpoint: Endpoint,
        path: String,
    },
    SetIngress {
        ingress: Option<IngressSpec>,
        rest_port: u16,
    },
    /// Writes the path of the job's last state where it outlives the resource.
    PublishFinalPath {
        path: String,
    },
    RemoveFinalizer,
}

/// A pod to delete.
#[derive(Clone, Debug, PartialEq)]
pub struct PodDeletion {
    pub name: String,
    pub uid: String,
    /// In place of the pod's own grace period.
    pub grace_seconds: Option<u32>,
}

/// One run of a spec.
#[derive(Clone, Debug, PartialEq)]
pub struct Launch {
    pub spec: Arc<DeploymentSpec>,
    /// The operator's default options.
    pub defaults: Value,
    pub run_id: Option<String>,
    pub job_id: String,
    pub from: RestorePoint,
    /// The path belongs to the owner, so Flink must not take it over.
    pub unclaimed: bool,
    /// The last run has left its ConfigMaps and Services without an owner.
    pub replaces_ownerless: bool,
}

/// An action that did not succeed.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// It had no effect, and would be refused again.
    Refused(String),
    /// It may have had its effect.
    Unsure(String),
    /// Its target has changed since it was seen.
    Outdated,
}
