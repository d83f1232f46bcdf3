//! [`Context`], the first input of a decision: the resource, its stored state and the time.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::Value;

use super::overrides;
use super::resource::FlinkResource;
use super::state::{AppliedOverrides, HaStore, Phase, Rehearsal, Run, State};
use super::stored::complete_run;
use super::time::{Millis, millis};
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobSpec, JobState};
use crate::flink::config::Config;
use crate::flink::operator::{self, OperatorOption};
use crate::flink::rest_access::{RestTls, picks_its_ports};
use crate::flink::version::Version;
use crate::flink::zookeeper_auth::ZooKeeperAuth;

/// The values that a [`Context`] borrows.
pub struct Specs<'a> {
    desired: Arc<DeploymentSpec>,
    overrides: AppliedOverrides,
    running: Arc<DeploymentSpec>,
    completed_run: Option<Run>,
    launch_defaults: Cow<'a, Value>,
}

impl<'a> Specs<'a> {
    pub fn of(resource: &FlinkResource<'a>, state: &State) -> Self {
        // An invalid spec leaves the last good one in charge. On a resource that is being deleted it
        // still counts, so that the owner can turn off what blocks the deletion.
        let usable =
            resource.spec.clone().filter(|_| resource.validation_error.is_none() || resource.deleting);
        let overrides = match &usable {
            Some(own) => overrides::wanted(resource, state, own),
            None => state.autoscaling.in_force.clone(),
        };
        let with_overrides = |own: Arc<DeploymentSpec>| match overrides.overrides.is_empty() {
            true => own,
            false => Arc::new(overrides.overrides.applied_to(&own, &resource.config(&own))),
        };
        let desired =
            usable.map(with_overrides).or_else(|| state.reconciled_spec.clone()).unwrap_or_default();
        let running = state.running_spec().unwrap_or(&desired).clone();
        // A suspended job's reconciled spec follows its owner's edits, and no longer says how the job ran.
        let says_how_it_ran = state.phase != Phase::Stopped || running.job.is_none();
        let incomplete =
            state.run.as_ref().filter(|run| run.defaults.is_none() && resource.has_own_cluster());
        let completed_run =
            incomplete.filter(|_| says_how_it_ran).map(|run| complete_run(run, resource, &running));
        let cluster_run = match &resource.session_cluster {
            Some(cluster) => cluster.run.as_deref(),
            None => completed_run.as_ref().or(state.run.as_ref()),
        };
        let launch_defaults = launch_defaults(cluster_run, resource.defaults(&running));
        Self { desired, overrides, running, completed_run, launch_defaults }
    }
}

pub struct Context<'a> {
    pub resource: &'a FlinkResource<'a>,
    /// The state as it was before this decision.
    pub stored: &'a State,
    /// The stored run with what an earlier release or operator did not record, if that was missing.
    pub completed_run: Option<&'a Run>,
    /// The spec whose modes, nonces and operator options apply.
    pub desired: &'a Arc<DeploymentSpec>,
    pub desired_config: Config<'a>,
    /// The desired spec is the owner's with these overrides of the autoscaler in it.
    pub overrides: &'a AppliedOverrides,
    /// The spec that the current or last run was made from.
    pub running: &'a Arc<DeploymentSpec>,
    pub running_config: Config<'a>,
    /// The operator's default options as the current or last cluster was launched with them.
    pub launch_defaults: &'a Value,
    pub rest_port: u16,
    /// The cluster listens on a port of its own choice, and not on `rest_port`.
    pub picks_its_ports: bool,
    pub rest_tls: Option<Arc<RestTls>>,
    pub now: Millis,
    /// 32 random hex digits, for a new run or a new trigger.
    pub fresh_id: &'a str,
}

impl<'a> Context<'a> {
    pub fn new(
        resource: &'a FlinkResource<'a>,
        stored: &'a State,
        specs: &'a Specs<'a>,
        now: Millis,
        fresh_id: &'a str,
    ) -> Self {
        let running_config = resource.config_over(&specs.launch_defaults, &specs.running);
        let desired_config = resource.config(&specs.desired);
        // A session job's own options do not change how its cluster is reached.
        let session_cluster = resource.session_cluster_spec();
        let session_config = session_cluster.map(|spec| Config::of_deployment(&specs.launch_defaults, spec));
        let cluster_config = session_config.as_ref().unwrap_or(&running_config);
        let (version, mode) =
            (resource.version(&specs.running), session_cluster.unwrap_or(&specs.running).mode());
        let rest_port = cluster_config.rest_port();
        let picks_its_ports = picks_its_ports(cluster_config, version, mode);
        let rest_tls = rest_tls(resource, cluster_config, version, &desired_config);
        Self {
            resource,
            stored,
            completed_run: specs.completed_run.as_ref(),
            desired: &specs.desired,
            desired_config,
            overrides: &specs.overrides,
            running: &specs.running,
            running_config,
            launch_defaults: &specs.launch_defaults,
            rest_port,
            picks_its_ports,
            rest_tls,
            now,
            fresh_id,
        }
    }

    pub fn has_own_cluster(&self) -> bool {
        self.resource.has_own_cluster()
    }

    pub fn has_job(&self) -> bool {
        !self.has_own_cluster() || self.running.job.is_some()
    }

    /// The desired spec without the autoscaler's overrides, unless it stands in for an invalid one.
    pub fn own_spec(&self) -> &'a Arc<DeploymentSpec> {
        self.resource
            .spec
            .as_ref()
            .filter(|_| self.resource.validation_error.is_none())
            .unwrap_or(self.desired)
    }

    /// Whether the desired spec differs from the last reconciled one by a decision of the autoscaler.
    pub fn has_proposal(&self) -> bool {
        self.stored.autoscaling.pending_for(self.resource.generation).is_some()
    }

    pub fn desired_job(&self) -> Option<&'a JobSpec> {
        self.desired.job.as_ref()
    }

    /// The job whose upgrade mode and restore strategy apply. An edit that is held cannot give the state up.
    /// Nor can the last good spec, while it stands in for an invalid one that wants the state.
    pub fn job_in_force(&self) -> Option<&'a JobSpec> {
        let is_held = self.rehearsal().is_some_and(|rehearsal| rehearsal.failure.is_some());
        let written = self.resource.spec.as_ref().and_then(|spec| spec.job.as_ref());
        match self.desired_job() {
            Some(job) if !job.keeps_state() && written.is_some_and(JobSpec::keeps_state) => written,
            Some(job) if is_held && !job.keeps_state() => self.stored.reconciled_spec.as_ref()?.job.as_ref(),
            desired => desired,
        }
    }

    /// The stored rehearsal, if it is that of the present spec.
    pub fn rehearsal(&self) -> Option<&'a Rehearsal> {
        self.stored.rehearsal.as_ref().filter(|rehearsal| rehearsal.generation == self.resource.generation)
    }

    pub fn desired_job_state(&self) -> JobState {
        self.desired_job().map(JobSpec::state).unwrap_or_default()
    }

    pub fn initial_path(&self) -> Option<String> {
        crate::flink::effective::initial_savepoint_path(self.desired, &self.desired_config)
    }

    pub fn running_version(&self) -> Version {
        self.resource.version(self.running)
    }

    /// How the cluster of the desired spec would be reached.
    pub fn next_rest_tls(&self) -> Option<Arc<RestTls>> {
        let (config, version) = (&self.desired_config, self.resource.version(self.desired));
        if self.has_own_cluster() {
            rest_tls(self.resource, config, version, config)
        } else {
            self.rest_tls.clone()
        }
    }

    /// The credentials of every spec that may have written to this store. Those of another quorum are left out.
    pub fn zookeeper_auth(&self, store: &HaStore) -> ZooKeeperAuth {
        let HaStore::Zookeeper { quorum, .. } = store else { return ZooKeeperAuth::default() };
        let stable = self.stored.stable_spec.as_ref();
        let stable = stable.map(|spec| self.resource.config_over(self.launch_defaults, spec));
        let configs = [&self.desired_config, &self.running_config].into_iter().chain(&stable);
        let credentials = configs
            .filter(|config| HaStore::quorum(config).as_ref() == Some(quorum))
            .flat_map(|config| ZooKeeperAuth::of(config, ZooKeeperAuth::SINCE).credentials);
        ZooKeeperAuth {
            credentials: BTreeSet::from_iter(credentials).into_iter().collect(),
            is_private: false,
        }
    }

    pub fn is_on(&self, option: OperatorOption) -> bool {
        option.is_on(&self.desired_config)
    }

    pub fn duration(&self, option: OperatorOption) -> Millis {
        option.duration(&self.desired_config).map_or(0, millis)
    }

    /// How soon to look again at something that is under way.
    pub fn poll_interval(&self, state: &State) -> Millis {
        state.poll_interval(self.now, self.duration(operator::PROGRESS_INTERVAL))
    }

    pub fn since(&self, moment: Millis) -> Millis {
        self.now.saturating_sub(moment)
    }
}

/// The check of the name is Weir's own affair, so it follows the desired spec without a restart.
fn rest_tls(
    resource: &FlinkResource,
    cluster: &Config,
    version: Version,
    desired: &Config,
) -> Option<Arc<RestTls>> {
    let tls = RestTls::of(cluster, version)?;
    Some(Arc::new(tls.with_name_check(desired, resource.namespace, resource.cluster_name())))
}

/// A cluster that runs keeps the default options of its start, such as its number of slots.
pub(super) fn launch_defaults<'a>(cluster_run: Option<&Run>, today: &'a Value) -> Cow<'a, Value> {
    cluster_run.and_then(|run| run.defaults.as_ref()).map_or(Cow::Borrowed(today), |it| it.over(today))
}
