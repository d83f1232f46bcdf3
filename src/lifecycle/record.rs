//! A resource's status, read into the form that the planner works on.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::change::initial_path;
use super::ledger::{Cause, FORMAT, HaStore, Ledger, Phase, RestorePoint, Run};
use super::subject::FlinkResource;
use super::{Millis, adopt, digest};
use crate::api::V1BETA1;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobState, UpgradeMode};
use crate::api::status::{JobStatus, LARGEST_SPEC, ReconciliationStatus, Savepoint, Status};

/// What the Apache operator writes in `upgradeSavepointPath` when the state is in HA data.
pub const STATE_IS_IN_HA: &str = "KUBERNETES_OPERATOR_LAST_STATE";
/// More than a recorded spec has around and beyond the resource's own.
const WRAPPER_SIZE: usize = 1024;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    pub ledger: Ledger,
    /// The last spec that was acted on. Its trigger nonces are the last ones served.
    pub accepted: Option<Arc<DeploymentSpec>>,
    /// The last spec that ran stably.
    pub stable: Option<Arc<DeploymentSpec>>,
    /// The session cluster that a session job was accepted for.
    pub host: Option<String>,
    /// Apache's fields, less the two specs.
    pub shown: Status,
    /// Another operator wrote the status after Weir did.
    pub contested: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("the status cannot be read: {0}")]
    Shape(#[from] serde_json::Error),
    #[error("a newer Weir wrote this status (format {0}); run that version again")]
    Newer(u64),
}

fn seal(status: &Status) -> String {
    let reconciliation = status.reconciliation_status.as_ref();
    digest(&[
        reconciliation.and_then(|it| it.last_reconciled_spec.as_deref()).unwrap_or_default(),
        &reconciliation.and_then(|it| it.reconciliation_timestamp).unwrap_or_default().to_string(),
        status.job_status.as_ref().and_then(|job| job.job_id.as_deref()).unwrap_or_default(),
    ])
}

/// Apache's operator wraps the spec in `{"spec": ...}`; its first releases did not.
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

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Hosted {
    deployment_name: Option<String>,
}

impl Record {
    /// Reads a status that Weir wrote, or adopts one that the Apache operator wrote.
    pub fn read(mut status: Status, subject: &FlinkResource<'_>) -> Result<Self, Unreadable> {
        let stored = status.weir.take();
        if let Some(format) =
            stored.as_ref().and_then(|it| it["format"].as_u64()).filter(|it| *it > FORMAT.into())
        {
            return Err(Unreadable::Newer(format));
        }
        let ledger = stored.map(Ledger::deserialize).transpose()?;
        let sealed = ledger.as_ref().map(|ledger| ledger.seal == seal(&status));
        let mut record = Self {
            contested: sealed == Some(false) || sealed.is_some() && !has_ready(&status),
            ..Self::default()
        };
        if let Some(reconciliation) = &mut status.reconciliation_status {
            let (accepted, stable) =
                (reconciliation.last_reconciled_spec.take(), reconciliation.last_stable_spec.take());
            if let Some(text) = accepted.as_deref().filter(|text| !text.is_empty()) {
                record.accepted = Some(Arc::new(unwrap_spec(text)?));
                if subject.is_session_job() {
                    record.host = unwrap_spec::<Hosted>(text)?.deployment_name;
                }
            }
            if stable.is_some() && stable != accepted {
                record.stable = stable.and_then(|text| unwrap_spec(&text).ok().map(Arc::new));
            } else if stable.is_some()
                || sealed == Some(true) && ledger.as_ref().is_some_and(|it| it.accepted_is_stable)
            {
                record.stable.clone_from(&record.accepted);
            }
        }
        record.shown = status;
        let was_stable = record.stable == record.accepted;
        record.ledger = match ledger.filter(|_| sealed == Some(true)) {
            Some(ledger) => Ledger { seal: String::new(), accepted_is_stable: false, ..ledger },
            None => adopt::ledger(&mut record, subject),
        };
        // Dropped first, so that the spec is no longer shared and need not be copied.
        let follows = record.stable.take_if(|_| was_stable).is_some();
        if let Some(job) = record.accepted.as_mut().and_then(|spec| Arc::make_mut(spec).job.as_mut()) {
            (job.state, job.upgrade_mode) = (Some(record.ledger.state), Some(record.ledger.upgrade_mode));
        }
        if follows {
            record.stable.clone_from(&record.accepted);
        }
        Ok(record)
    }

    /// What can be read of a status that [`Self::read`] refuses, so that a deletion can still stop the
    /// job as its owner asked. Apache's fields say enough, and failing those the spec and the job's id.
    pub fn salvage(status: &Value, subject: &FlinkResource<'_>) -> Self {
        let job_id = status["jobStatus"]["jobId"].as_str().map(String::from);
        let job_status = JobStatus::deserialize(&status["jobStatus"])
            .unwrap_or(JobStatus { job_id: job_id.clone(), ..JobStatus::default() });
        let apaches = Status {
            job_status: Some(job_status.clone()),
            reconciliation_status: Deserialize::deserialize(&status["reconciliationStatus"])
                .unwrap_or_default(),
            ..Status::default()
        };
        let mut record = Self::read(apaches, subject).unwrap_or_default();
        if let (None, Some(job_id), Some(spec)) = (&record.accepted, job_id, &subject.spec) {
            let ha = HaStore::of(&subject.config(spec), subject.cluster_name());
            record.ledger.run = Some(Run { job_id, ha, came_up: true, ..Run::default() });
            (record.ledger.phase, record.ledger.restore) = (Phase::Running, RestorePoint::Unknown);
            let last_savepoint = job_status
                .savepoint_info
                .as_ref()
                .and_then(|info| info.last_savepoint.as_ref()?.location.clone());
            let of_upgrade =
                status["jobStatus"]["upgradeSavepointPath"].as_str().filter(|path| *path != STATE_IS_IN_HA);
            record.ledger.ancestor = of_upgrade.map(Into::into).or(last_savepoint);
            record.host = subject.session_cluster.as_ref().map(|host| host.name.clone());
            (record.accepted, record.shown.job_status) = (Some(spec.clone()), Some(job_status));
        }
        record.ledger.guarded = !subject.is_session_job();
        record
    }

    /// The status to store. Apache's operator can carry on from it.
    pub fn write(&self) -> Status {
        let mut status = self.shown.clone();
        let accepted = self.accepted.as_ref().map(|spec| self.wrap(spec, self.effective_state()));
        let reconciliation = status.reconciliation_status.get_or_insert_default();
        reconciliation.last_stable_spec = match &self.stable {
            Some(_) if self.stable == self.accepted => accepted.clone(),
            stable => stable.as_ref().map(|spec| self.wrap(spec, JobState::Running)),
        };
        // A third copy of a very large spec would leave no room for any later write.
        let is_too_large = |text: &String| {
            let escaped = text.bytes().filter(|byte| matches!(byte, b'"' | b'\\')).count();
            text.len() + escaped > LARGEST_SPEC + WRAPPER_SIZE
        };
        let no_room = !self.ledger.rolled_back
            && accepted.iter().chain(&reconciliation.last_stable_spec).any(is_too_large);
        let accepted_is_stable =
            reconciliation.last_stable_spec.take_if(|_| no_room).is_some() && self.stable == self.accepted;
        reconciliation.last_reconciled_spec = accepted;
        let ledger =
            Ledger { format: FORMAT, seal: seal(&status), accepted_is_stable, ..self.ledger.clone() };
        status.weir = serde_json::to_value(ledger).ok();
        status
    }

    /// The spec that the current or last run was made from.
    pub fn deployed(&self) -> Option<&Arc<DeploymentSpec>> {
        self.stable.as_ref().filter(|_| self.ledger.rolled_back).or(self.accepted.as_ref())
    }

    /// The job is not stopped, and its owner wants its state kept.
    pub fn holds_state(&self) -> bool {
        self.ledger.phase != Phase::Stopped
            && self
                .accepted
                .as_ref()
                .and_then(|spec| spec.job.as_ref())
                .is_some_and(super::restore::keeps_state)
    }

    /// The snapshots that the job starts from, or that its state may still point into.
    pub fn restore_paths(&self, subject: &FlinkResource<'_>) -> Vec<String> {
        let ledger = &self.ledger;
        let recorded = [
            ledger.restore.path(),
            ledger.run.as_ref().and_then(|run| run.from.path()),
            ledger.ancestor.as_deref(),
            ledger.latest_savepoint.as_deref(),
            ledger.before_redeploy.as_ref().and_then(|before| before.restore.path()),
        ];
        let specs = subject.spec.iter().chain(&self.accepted);
        let initial = specs.filter_map(|spec| initial_path(spec, &subject.config(spec)));
        recorded.into_iter().flatten().map(Into::into).chain(initial).collect()
    }

    pub fn is_stopping(&self) -> bool {
        matches!(self.ledger.phase, Phase::Stopping(_))
    }

    /// When the start or stop began that the job is in the middle of.
    pub fn busy_since(&self) -> Option<Millis> {
        match &self.ledger.phase {
            Phase::Stopping(stop) => Some(stop.since),
            Phase::Starting => self.ledger.run.as_ref().map(|run| run.started_at),
            _ => None,
        }
    }

    /// Whether the job is between runs because its spec was edited.
    pub fn follows_an_edit(&self) -> bool {
        self.ledger.transition.is_some_and(|it| matches!(it.cause, Cause::Upgrade | Cause::Suspend))
    }

    pub(super) fn job_status(&mut self) -> &mut JobStatus {
        self.shown.job_status.get_or_insert_default()
    }

    pub(super) fn job_state(&self) -> &str {
        self.shown.job_status.as_ref().and_then(|job| job.state.as_deref()).unwrap_or_default()
    }

    pub(super) fn last_savepoint(&self) -> Option<&Savepoint> {
        self.shown.job_status.as_ref()?.savepoint_info.as_ref()?.last_savepoint.as_ref()
    }

    pub(super) fn job_state_since(&self) -> Option<Millis> {
        self.shown.job_status.as_ref()?.update_time.as_deref()?.parse().ok()
    }

    pub(super) fn reconciliation(&mut self) -> &mut ReconciliationStatus {
        self.shown.reconciliation_status.get_or_insert_default()
    }

    /// Apache's operator calls a job suspended from its stop until its next start.
    fn effective_state(&self) -> JobState {
        let between_runs = match self.ledger.phase {
            Phase::Starting | Phase::Inherited => true,
            Phase::Stopped => self.ledger.transition.is_some(),
            Phase::Running | Phase::Stopping(_) => false,
        };
        match self.ledger.state {
            JobState::Running if !between_runs => JobState::Running,
            _ => JobState::Suspended,
        }
    }

    /// Apache's operator reads the way to restore from `upgradeMode`.
    fn wrap(&self, spec: &DeploymentSpec, state: JobState) -> String {
        // An unknown state becomes a savepoint that does not exist, on which that operator stops too.
        let mode = match self.shown.job_status.as_ref().and_then(|job| job.upgrade_savepoint_path.as_ref()) {
            _ if *self.restore_in_force() == RestorePoint::HaData => UpgradeMode::LastState,
            Some(_) => UpgradeMode::Savepoint,
            None => UpgradeMode::Stateless,
        };
        #[derive(Serialize)]
        struct Recorded<'a> {
            #[serde(flatten)]
            spec: DeploymentSpec,
            #[serde(rename = "deploymentName", skip_serializing_if = "Option::is_none")]
            host: Option<&'a str>,
        }
        let mut spec = spec.clone();
        if let Some(job) = &mut spec.job {
            (job.state, job.upgrade_mode) = (Some(state), Some(mode));
        }
        let spec = serde_json::to_string(&Recorded { spec, host: self.host.as_deref() }).unwrap_or_default();
        let first = self.ledger.restore == RestorePoint::Initial;
        format!(
            r#"{{"spec":{spec},"resource_metadata":{{"apiVersion":"{V1BETA1}","firstDeployment":{first}}}}}"#
        )
    }

    pub(super) fn restore_in_force(&self) -> &RestorePoint {
        match &self.ledger.run {
            Some(run) if self.ledger.phase != Phase::Stopped => &run.from,
            _ => &self.ledger.restore,
        }
    }
}

/// Apache's operator replaces the conditions with its single one.
fn has_ready(status: &Status) -> bool {
    status.conditions.iter().flatten().any(|condition| condition.type_.as_deref() == Some("Ready"))
}
