//! Format 1. The state is in `status.weir`, apart from three values that are too large for etcd to hold
//! twice: the last reconciled spec, the stable spec and the savepoint history. Those are kept only in the
//! fields that the Apache operator has for them.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::adopt::{self, STATE_IS_IN_HA};
use crate::api::V1BETA1;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobState, UpgradeMode};
use crate::api::status::{JobStatus, LARGEST_SPEC, Status};
use crate::lifecycle::resource::FlinkResource;
use crate::lifecycle::state::{HaStore, Phase, RestorePoint, Run, SnapshotKind, State, digest};

const FORMAT: u64 = 1;
/// Holds the [`checksum`].
const CHECKSUM: &str = "seal";
/// Stands in for a `lastStableSpec` that equals `lastReconciledSpec` and is too large to store.
const RECONCILED_IS_STABLE: &str = "acceptedIsStable";
/// Where releases that have no `snapshots` in their state keep the nonce of a pending snapshot.
const PENDING_NONCES: [(SnapshotKind, &str); 2] =
    [(SnapshotKind::Savepoint, "savepointNonce"), (SnapshotKind::Checkpoint, "checkpointNonce")];
/// More than a stored spec has around and beyond the resource's own.
const WRAPPER_SIZE: usize = 1024;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct StoredStatus {
    pub state: State,
    /// The rest of the status. It only serves to tell whether a write would change anything.
    pub public: Status,
}

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("the status cannot be read: {0}")]
    Shape(#[from] serde_json::Error),
    #[error("a newer Weir wrote this status (format {0}); run that version again")]
    Newer(u64),
}

impl StoredStatus {
    /// Reads a status that Weir wrote, or adopts one that the Apache operator wrote.
    pub fn read(mut status: Status, resource: &FlinkResource) -> Result<Self, Unreadable> {
        let found = status.weir.take();
        let format = found.as_ref().and_then(|weir| weir["format"].as_u64());
        if let Some(format) = format.filter(|format| *format > FORMAT) {
            return Err(Unreadable::Newer(format));
        }
        let parsed = found.as_ref().map(State::deserialize).transpose()?;
        let own = found.as_ref().filter(|weir| weir[CHECKSUM] == checksum(&status));
        let mut state = own.and(parsed).unwrap_or_default();
        take_large_values(&mut state, &mut status, resource)?;
        if own.is_some_and(|weir| weir[RECONCILED_IS_STABLE] == true) {
            state.stable_spec.clone_from(&state.reconciled_spec);
        }
        // The Apache operator writes no `observed`, and nor did the first release of Weir.
        if own.is_none_or(|weir| weir["observed"].is_null()) {
            adopt::observations(&mut state, &status, resource);
            for (kind, field) in PENDING_NONCES {
                if let Some(trigger) = &mut state.snapshots.requests_mut(kind).pending {
                    trigger.nonce = own.and_then(|weir| weir[field].as_i64());
                }
            }
        }
        if own.is_none() {
            adopt::run(&mut state, &status, resource);
        }
        // The Apache operator replaces the conditions with its single one.
        let has_ready = status.conditions.iter().flatten().any(|it| it.type_.as_deref() == Some("Ready"));
        state.reported.foreign_write = found.is_some() && (own.is_none() || !has_ready);
        restore_own_job_fields(&mut state);
        Ok(Self { state, public: status })
    }

    /// What can be read of a status that [`Self::read`] refuses, so that a deletion can still stop the
    /// job as its owner asked. Apache's fields say enough, and failing those the spec and the job's id.
    pub fn salvage(status: &Value, resource: &FlinkResource) -> Self {
        let job_id = status["jobStatus"]["jobId"].as_str().map(String::from);
        let job_status = JobStatus::deserialize(&status["jobStatus"])
            .unwrap_or(JobStatus { job_id: job_id.clone(), ..JobStatus::default() });
        let without_specs = Status { job_status: Some(job_status), ..Status::default() };
        let reconciliation_status =
            Deserialize::deserialize(&status["reconciliationStatus"]).unwrap_or_default();
        let read = Self::read(Status { reconciliation_status, ..without_specs.clone() }, resource);
        let Self { mut state, public } =
            read.or_else(|_| Self::read(without_specs, resource)).unwrap_or_default();
        if let (None, Some(job_id), Some(spec)) = (&state.reconciled_spec, job_id, &resource.spec) {
            let ha = HaStore::of(&resource.config(spec), resource.cluster_name());
            state.run = Some(Run { job_id, ha, came_up: true, ..Run::default() });
            (state.phase, state.lineage.restore) = (Phase::Running, RestorePoint::Unknown);
            let last_savepoint = state.snapshots.last_savepoint.as_ref().and_then(|it| it.location.clone());
            let of_upgrade =
                status["jobStatus"]["upgradeSavepointPath"].as_str().filter(|path| *path != STATE_IS_IN_HA);
            state.lineage.restored_from = of_upgrade.map(Into::into).or(last_savepoint);
            state.session_cluster = resource.session_cluster.as_ref().map(|cluster| cluster.name.clone());
            state.reconciled_spec = Some(spec.clone());
        }
        state.guarded = resource.has_own_cluster();
        Self { state, public }
    }

    /// The whole status to store. The Apache operator can carry on from it.
    pub fn write(&self) -> Status {
        let (state, mut status) = (&self.state, self.public.clone());
        let job = status.job_status.get_or_insert_default();
        if !state.snapshots.savepoint_history.is_empty() {
            job.savepoint_info.get_or_insert_default().savepoint_history =
                Some(state.snapshots.savepoint_history.clone());
        }
        // The Apache operator reads the way to restore from `upgradeMode`. An unknown state becomes a
        // savepoint that does not exist, on which that operator holds the job too.
        let mode = match job.upgrade_savepoint_path {
            _ if *state.restore_in_force() == RestorePoint::HaData => UpgradeMode::LastState,
            Some(_) => UpgradeMode::Savepoint,
            None => UpgradeMode::Stateless,
        };
        let reconciled =
            state.reconciled_spec.as_ref().map(|spec| wrap(state, spec, apache_job_state(state), mode));
        let same_specs = state.stable_spec == state.reconciled_spec;
        let mut stable = match &state.stable_spec {
            Some(_) if same_specs => reconciled.clone(),
            stable => stable.as_ref().map(|spec| wrap(state, spec, JobState::Running, mode)),
        };
        // A third copy of a very large spec would leave no room for any later write.
        let is_too_large = |text: &String| {
            let escaped = text.bytes().filter(|byte| matches!(byte, b'"' | b'\\')).count();
            text.len() + escaped > LARGEST_SPEC + WRAPPER_SIZE
        };
        let no_room = !state.rolled_back && reconciled.iter().chain(&stable).any(is_too_large);
        let reconciled_is_stable = stable.take_if(|_| no_room).is_some() && same_specs;
        let reconciliation = status.reconciliation_status.get_or_insert_default();
        (reconciliation.last_reconciled_spec, reconciliation.last_stable_spec) = (reconciled, stable);

        let mut weir = serde_json::to_value(state).unwrap_or_default();
        (weir["format"], weir[CHECKSUM]) = (FORMAT.into(), checksum(&status).into());
        if reconciled_is_stable {
            weir[RECONCILED_IS_STABLE] = true.into();
        }
        for (kind, field) in PENDING_NONCES {
            if let Some(nonce) =
                state.snapshots.requests(kind).pending.as_ref().and_then(|trigger| trigger.nonce)
            {
                weir[field] = nonce.into();
            }
        }
        Status { weir: Some(weir), v1alpha1: state.v1alpha1.clone(), ..status }
    }
}

/// Covers the fields that the Apache operator changes when it acts on a resource. When the stored
/// checksum no longer matches, `status.weir` is out of date.
fn checksum(status: &Status) -> String {
    let reconciliation = status.reconciliation_status.as_ref();
    digest(&[
        reconciliation.and_then(|it| it.last_reconciled_spec.as_deref()).unwrap_or_default(),
        &reconciliation.and_then(|it| it.reconciliation_timestamp).unwrap_or_default().to_string(),
        status.job_status.as_ref().and_then(|job| job.job_id.as_deref()).unwrap_or_default(),
    ])
}

fn take_large_values(
    state: &mut State,
    status: &mut Status,
    resource: &FlinkResource,
) -> serde_json::Result<()> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct OnSessionCluster {
        deployment_name: Option<String>,
    }
    state.v1alpha1 = status.v1alpha1.take();
    if let Some(job) = &mut status.job_status {
        let history = job.savepoint_info.as_mut().and_then(|info| info.savepoint_history.take());
        state.snapshots.savepoint_history = history.unwrap_or_default();
        job.savepoint_info.take_if(|info| *info == Default::default());
    }
    let Some(reconciliation) = &mut status.reconciliation_status else { return Ok(()) };
    let (reconciled, stable) =
        (reconciliation.last_reconciled_spec.take(), reconciliation.last_stable_spec.take());
    if let Some(text) = reconciled.as_deref().filter(|text| !text.is_empty()) {
        state.reconciled_spec = Some(Arc::new(unwrap_spec(text)?));
        if !resource.has_own_cluster() {
            state.session_cluster = unwrap_spec::<OnSessionCluster>(text)?.deployment_name;
        }
    }
    state.stable_spec = match stable {
        Some(_) if stable == reconciled => state.reconciled_spec.clone(),
        stable => stable.and_then(|text| unwrap_spec(&text).ok().map(Arc::new)),
    };
    Ok(())
}

/// Undoes what [`wrap`] has done to `job.state` and `job.upgradeMode`.
fn restore_own_job_fields(state: &mut State) {
    // The stable spec is dropped first, so that the reconciled one is not shared and need not be copied.
    let same_specs = state.stable_spec == state.reconciled_spec;
    state.stable_spec.take_if(|_| same_specs);
    if let Some(job) = state.reconciled_spec.as_mut().and_then(|spec| Arc::make_mut(spec).job.as_mut()) {
        (job.state, job.upgrade_mode) = (Some(state.reconciled_job_state), Some(state.upgrade_mode));
    }
    if same_specs {
        state.stable_spec.clone_from(&state.reconciled_spec);
    }
}

/// The Apache operator calls a job suspended from its stop until its next start.
fn apache_job_state(state: &State) -> JobState {
    let between_runs = match state.phase {
        Phase::Starting | Phase::TakingOver => true,
        Phase::Stopped => state.transition.is_some(),
        Phase::Running | Phase::Stopping(_) => false,
    };
    match state.reconciled_job_state {
        JobState::Running if !between_runs => JobState::Running,
        _ => JobState::Suspended,
    }
}

/// A spec as the Apache operator stores it.
fn wrap(state: &State, spec: &DeploymentSpec, job_state: JobState, mode: UpgradeMode) -> String {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct StoredSpec<'a> {
        #[serde(flatten)]
        spec: DeploymentSpec,
        #[serde(skip_serializing_if = "Option::is_none")]
        deployment_name: Option<&'a str>,
    }
    let mut stored = StoredSpec { spec: spec.clone(), deployment_name: state.session_cluster.as_deref() };
    if let Some(job) = &mut stored.spec.job {
        (job.state, job.upgrade_mode) = (Some(job_state), Some(mode));
    }
    let spec = serde_json::to_string(&stored).unwrap_or_default();
    let first = state.lineage.restore == RestorePoint::Initial;
    format!(r#"{{"spec":{spec},"resource_metadata":{{"apiVersion":"{V1BETA1}","firstDeployment":{first}}}}}"#)
}

/// The first releases of the Apache operator stored the bare spec, and later ones wrap it.
fn unwrap_spec<T: DeserializeOwned>(text: &str) -> Result<T, serde_json::Error> {
    #[derive(Deserialize)]
    struct Wrapper<T> {
        spec: T,
    }
    serde_json::from_str::<Wrapper<T>>(text).map(|wrapper| wrapper.spec).or_else(|error| {
        let bare: Value = serde_json::from_str(text)?;
        if bare.get("spec").is_some() { Err(error) } else { T::deserialize(bare) }
    })
}
