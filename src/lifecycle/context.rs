//! What follows from a resource and its record alone. A decision takes several plans, one for each
//! fact that it asks for, and they all share this.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::ledger::{Phase, Run};
use super::record::Record;
use super::run_defaults;
use super::subject::FlinkResource;
use crate::api::deployment::DeploymentSpec;
use crate::flink::config::Config;

pub struct Specs<'a> {
    pub(super) wanted: Arc<DeploymentSpec>,
    pub(super) deployed: Arc<DeploymentSpec>,
    /// The record's run, if that had to be completed.
    pub(super) completed_run: Option<Run>,
    pub(super) launch_defaults: Cow<'a, Value>,
}

impl<'a> Specs<'a> {
    pub fn of(subject: &FlinkResource<'a>, record: &Record) -> Self {
        // A spec that cannot be run leaves the last good one in charge. On a resource that is being
        // deleted it still counts, so that its owner can opt out of what blocks the deletion.
        let usable = subject.spec.clone().filter(|_| subject.validation_error.is_none() || subject.deleting);
        let wanted = usable.or_else(|| record.accepted.clone()).unwrap_or_default();
        let deployed = record.deployed().unwrap_or(&wanted).clone();
        // A suspended job's recorded spec follows its owner's edits, and no longer says how it ran.
        let says_how_it_ran = record.ledger.phase != Phase::Stopped || deployed.job.is_none();
        let run = record.ledger.run.as_ref();
        let mut completed_run =
            run.filter(|run| run.defaults.is_none() && says_how_it_ran && !subject.is_session_job()).cloned();
        completed_run.iter_mut().for_each(|run| run_defaults::complete(run, subject, &deployed));
        let cluster_run = match &subject.session_cluster {
            Some(host) => host.run.as_deref(),
            None => completed_run.as_ref().or(run),
        };
        let launch_defaults =
            run_defaults::as_launched(subject.defaults, cluster_run.and_then(|run| run.defaults.as_ref()));
        Self { wanted, deployed, completed_run, launch_defaults }
    }
}

pub struct Context<'a> {
    pub(super) subject: &'a FlinkResource<'a>,
    pub(super) record: &'a Record,
    pub(super) specs: &'a Specs<'a>,
    pub(super) policy: Config<'a>,
    pub(super) deployed_config: Config<'a>,
    /// The port on which the cluster's JobManager listens.
    pub(super) rest_port: u16,
}

impl<'a> Context<'a> {
    pub fn new(subject: &'a FlinkResource<'a>, record: &'a Record, specs: &'a Specs<'a>) -> Self {
        let deployed_config = subject.config_over(&specs.launch_defaults, &specs.deployed);
        let rest_port = match subject.session_cluster_spec() {
            Some(host) => Config::of_deployment(&specs.launch_defaults, host).rest_port(),
            None => deployed_config.rest_port(),
        };
        Self { subject, record, specs, policy: subject.config(&specs.wanted), deployed_config, rest_port }
    }
}
