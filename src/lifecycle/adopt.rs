//! Taking over a resource that the Apache operator managed.

use std::sync::Arc;

use super::ledger::{Cause, HaStore, Ledger, Phase, RestorePoint, Run, Transition};
use super::observed::{Query, is_terminal};
use super::planner::{Next, Planner};
use super::record::{Record, STATE_IS_IN_HA};
use super::subject::FlinkResource;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobSpec, JobState, UpgradeMode};
use crate::api::status::{JobManagerStatus, ReconciliationState};
use crate::flink::keys;

/// The ledger that Apache's status fields imply.
pub fn ledger(record: &mut Record, subject: &FlinkResource<'_>) -> Ledger {
    drop_autoscaler_edits(record, subject);
    let Some(accepted) = record.accepted.clone() else { return Ledger::default() };
    record.stable.take_if(|spec| spec.job.as_ref().is_some_and(|job| job.state() != JobState::Running));
    let reconciliation = record.shown.reconciliation_status.clone().unwrap_or_default();
    let job_status = record.shown.job_status.clone().unwrap_or_default();
    let since = reconciliation.reconciliation_timestamp.unwrap_or_default();

    let last = job_status.savepoint_info.and_then(|info| info.last_savepoint).unwrap_or_default();
    let (savepoint, taken_since) = (last.location, last.time_stamp > Some(since));
    let path = job_status.upgrade_savepoint_path.or(savepoint.clone()).filter(|path| !path.is_empty());
    let at_path = path.filter(|path| path != STATE_IS_IN_HA).map(|path| RestorePoint::Savepoint { path });
    let suspended = accepted.job.as_ref().is_some_and(|job| job.state() != JobState::Running);
    let ended = accepted.job.is_some() && !suspended && is_terminal(record.job_state());
    // In `lastReconciledSpec` the mode says how the job was really stopped or started.
    let restore = match accepted.job.as_ref().map(JobSpec::upgrade_mode) {
        None => RestorePoint::Empty,
        Some(_) if ended => at_path.unwrap_or(RestorePoint::Unknown),
        Some(UpgradeMode::Stateless) if job_status.job_id.is_none() => RestorePoint::Initial,
        Some(UpgradeMode::Stateless) => RestorePoint::Empty,
        Some(UpgradeMode::Savepoint) => at_path.unwrap_or(RestorePoint::Unknown),
        Some(UpgradeMode::LastState) => RestorePoint::HaData,
    };

    use ReconciliationState::{RolledBack, RollingBack, Upgrading};
    let half_done = matches!(reconciliation.state, Some(Upgrading | RollingBack))
        || suspended && record.job_state() == "CANCELLING";
    let no_job_manager =
        record.shown.job_manager_deployment_status.is_none_or(|it| it == JobManagerStatus::Missing);
    let phase = match () {
        () if half_done => Phase::Inherited,
        () if suspended || ended && no_job_manager => Phase::Stopped,
        () => Phase::Running,
    };
    let rolled_back =
        matches!(reconciliation.state, Some(RollingBack | RolledBack)) && record.stable.is_some();
    let deployed = record.stable.as_ref().filter(|_| rolled_back).unwrap_or(&accepted);
    let stable = rolled_back || record.stable.as_ref() == Some(&accepted);
    let run = Run {
        job_id: job_status.job_id.unwrap_or_default(),
        cause: if stable { Cause::First } else { Cause::Upgrade },
        from: restore.clone(),
        flink_version: subject.written_version(deployed),
        ha: HaStore::of(&subject.config(deployed), subject.cluster_name()),
        started_at: since,
        came_up: !matches!(
            record.shown.job_manager_deployment_status,
            Some(JobManagerStatus::Deploying | JobManagerStatus::Error)
        ),
        was_healthy: stable,
        stable,
        stopped_at: (phase == Phase::Stopped).then_some(since),
        ..Run::default()
    };
    let own_job = subject.spec.as_ref().and_then(|spec| spec.job.as_ref());
    Ledger {
        state: if suspended && !half_done { JobState::Suspended } else { JobState::Running },
        upgrade_mode: own_job.map_or(UpgradeMode::Savepoint, JobSpec::upgrade_mode),
        ancestor: restore.path().map(Into::into),
        // With FlinkStateSnapshot resources, Apache's operator stops updating `lastSavepoint`.
        latest_savepoint: restore.path().filter(|_| !taken_since).map(Into::into).or(savepoint),
        ingress: accepted.ingress.as_ref().map(|_| "adopted".into()),
        phase,
        restore,
        run: Some(run),
        rolled_back,
        ..Ledger::default()
    }
}

/// Apache's autoscaler writes its decisions into the recorded options. They are no edit of the
/// owner's to undo by a restart, and hold until the next one.
fn drop_autoscaler_edits(record: &mut Record, subject: &FlinkResource<'_>) {
    let caught_up =
        record.shown.observed_generation == Some(subject.generation) && record.shown.error.is_none();
    let autoscaled = |spec: &&Arc<DeploymentSpec>| subject.config(spec).flag(keys::AUTOSCALER) == Some(true);
    let Some(own) = subject.spec.as_ref().filter(|_| caught_up).filter(autoscaled) else { return };
    let was_stable = record.stable == record.accepted;
    if let Some(accepted) = record.accepted.as_mut().map(Arc::make_mut) {
        accepted.flink_configuration.clone_from(&own.flink_configuration);
        accepted.task_manager.clone_from(&own.task_manager);
    }
    if was_stable {
        record.stable.clone_from(&record.accepted);
    }
}

impl Planner<'_> {
    /// Apache's operator records a stop after making it and a start before making it, so whatever
    /// runs now is either the new run or one that is on its way to an end.
    pub(super) fn inherited(&mut self) -> Result<Next, Query> {
        let cancelling = self.record.job_state() == "CANCELLING";
        let sight = self.look()?;
        if self.subject.is_session_job() && !sight.gone && !sight.answers {
            return Ok(self.wait_for_host());
        }
        if sight.gone || sight.idle.is_some() {
            if cancelling {
                self.record.ledger.restore = RestorePoint::Unknown;
            }
            let cause = if self.record.ledger.rolled_back { Cause::Rollback } else { Cause::Upgrade };
            self.record.ledger.transition = Some(Transition { cause, since: self.now });
            self.record.ledger.phase = Phase::Stopped;
        } else {
            self.run().asked_to_stop = true;
            self.record.ledger.phase = Phase::Running;
        }
        Ok(Next::Again)
    }
}
