//! The modelled Kubernetes' Deployments, pods and ConfigMap.

use std::net::Ipv6Addr;
use std::sync::Arc;

use super::program::{Options, Program};
use crate::api::deployment::Role;
use crate::lifecycle::{self, Millis};

#[derive(Clone)]
pub struct Deployment {
    pub uid: u64,
    pub role: Role,
    /// The uid of the FlinkDeployment.
    pub owner: String,
    pub program: Arc<Program>,
    pub replicas: i64,
    pub generation: i64,
    pub observed_generation: Option<i64>,
    pub scaled_at: Millis,
    pub lost_availability: bool,
    /// It has the guard as a second owner.
    pub guarded: bool,
}

/// The ConfigMap from which a container reads its options, whichever run wrote it.
#[derive(Clone)]
pub struct Configuration {
    pub uid: u64,
    pub owner: u64,
    pub options: Arc<Options>,
}

#[derive(Clone)]
pub struct Pod {
    pub uid: u64,
    pub role: Role,
    /// The uid of a Deployment. The JobManager's owns native TaskManagers.
    pub owner: u64,
    pub program: Arc<Program>,
    pub created_at: Millis,
    pub terminating: bool,
    pub running: bool,
    pub started: bool,
    pub restarts: i64,
    pub cannot_pull: bool,
    /// The JobManager has let this idle TaskManager go, and gives it no more tasks.
    pub released: bool,
}

impl Pod {
    pub fn view(&self) -> lifecycle::Pod {
        lifecycle::Pod {
            name: format!("pod-{}", self.uid),
            uid: self.uid.to_string(),
            role: self.role,
            created_at: self.created_at,
            terminating: self.terminating,
            address: self.running.then(|| Ipv6Addr::from_bits(self.uid.into()).into()),
            started: self.started,
            run: Some(self.program.run.clone()),
            owner: Some(self.owner.to_string()),
            // Kubernetes counts a restart when the container starts again.
            restarts: self.restarts - i64::from(!self.running && self.restarts > 0),
            has_ended: self.restarts > 0,
            creating: !self.running && self.restarts == 0,
            problem: match self.cannot_pull {
                true => Some("its image cannot be pulled.".into()),
                false => (self.restarts > 1 && !self.started).then(|| "it keeps crashing.".into()),
            },
            ..lifecycle::Pod::default()
        }
    }
}
