//! The status fields that follow from the record: Apache's states, the error and the conditions.

use super::ledger::{Cause, Phase, RestorePoint};
use super::planner::Planner;
use super::record::STATE_IS_IN_HA;
use crate::api::job::JobState;
use crate::api::status::{Condition, JobManagerStatus, LifecycleState, ReconciliationState};

const LONGEST_ERROR: usize = 2048;

/// How the resource stands towards its spec.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    /// A stop or a start is under way or waiting.
    Changing,
    /// The spec is deployed, and the job is not up yet or not any more.
    Starting,
    Settled,
    /// `upgradePolicy: manual` holds a change.
    Held,
    /// Nothing more happens until the owner acts.
    Failed,
}

impl Planner<'_> {
    pub(super) fn show(&mut self) {
        if let Some(refusal) = self.subject.validation_error.as_ref().filter(|_| !self.subject.deleting) {
            self.problems.insert(0, ("ValidationError".into(), format!("The spec cannot be run: {refusal}")));
        }
        if self.record.ledger.rolled_back {
            self.report(
                "Rollback",
                "This spec did not become stable in time, so the last stable one runs in its place.",
            );
        }
        // The first problem gives the `Ready` condition its reason.
        let mut notices: Vec<_> = self.record.ledger.notices().cloned().collect();
        notices.sort_by_key(|notice| notice.reason != "JobFailed");
        for notice in notices {
            self.report(&notice.reason, notice.text);
        }
        self.show_error();
        let (lifecycle, reconciliation) = self.states();
        self.record.reconciliation().state = Some(reconciliation);
        self.record.shown.lifecycle_state = Some(lifecycle);
        self.record.shown.observed_generation = Some(self.subject.generation);
        if !self.subject.is_session_job() {
            self.record.shown.job_manager_deployment_status.get_or_insert(JobManagerStatus::Missing);
        }
        self.record.job_status().upgrade_savepoint_path =
            match self.resolve(self.record.restore_in_force().clone()) {
                RestorePoint::HaData | RestorePoint::Unknown => Some(STATE_IS_IN_HA.into()),
                point => point.path().map(Into::into),
            };
        let conditions = [self.running_condition(), self.ready_condition(lifecycle)];
        self.record.shown.conditions = Some(conditions.map(|condition| self.dated(condition)).into());
    }

    /// A problem raises its event when it first shows.
    fn show_error(&mut self) {
        self.problems.dedup();
        let shown = self.record.shown.error.take().unwrap_or_default();
        let mut error = String::new();
        for (reason, message) in self.problems.clone() {
            if error.len() + message.len() > LONGEST_ERROR && !error.is_empty() {
                break;
            }
            let message: String = message.chars().take(LONGEST_ERROR).collect();
            if !shown.contains(&message) && !self.events.iter().any(|event| event.reason == reason) {
                self.warn(&reason, message.clone());
            }
            error = if error.is_empty() { message } else { format!("{error} {message}") };
        }
        self.record.shown.error = Some(error).filter(|error| !error.is_empty());
    }

    fn states(&self) -> (LifecycleState, ReconciliationState) {
        let ledger = &self.record.ledger;
        let cause = ledger.transition.map(|transition| transition.cause);
        let reconciliation = match cause {
            Some(Cause::Rollback) => ReconciliationState::RollingBack,
            Some(_) => ReconciliationState::Upgrading,
            None if self.record.accepted.is_none() || ledger.phase == Phase::Inherited => {
                ReconciliationState::Upgrading
            }
            None if ledger.rolled_back => ReconciliationState::RolledBack,
            None => ReconciliationState::Deployed,
        };
        let ending_by_itself =
            cause.is_none() && ledger.phase != Phase::Running && self.owner_request().is_none();
        let lifecycle = match self.outlook {
            _ if self.subject.deleting => LifecycleState::Deleting,
            Outlook::Failed => LifecycleState::Failed,
            _ if cause == Some(Cause::Rollback) => LifecycleState::RollingBack,
            _ if cause == Some(Cause::First) => LifecycleState::Created,
            Outlook::Changing if !ending_by_itself => LifecycleState::Upgrading,
            _ if cause.is_some() => LifecycleState::Upgrading,
            _ if ledger.state != JobState::Running => LifecycleState::Suspended,
            _ if self.record.job_state() == "FAILED" => LifecycleState::Failed,
            _ if ledger.rolled_back => LifecycleState::RolledBack,
            _ if ledger.run.as_ref().is_some_and(|run| run.stable) => LifecycleState::Stable,
            _ => LifecycleState::Deployed,
        };
        (lifecycle, reconciliation)
    }

    fn running_condition(&self) -> Condition {
        if self.is_session_cluster() {
            return match self.record.shown.job_manager_deployment_status {
                Some(JobManagerStatus::Ready) => {
                    condition("Running", true, "JobManagerReady", "The JobManager answers.")
                }
                _ => condition("Running", false, "JobManagerNotReady", "The JobManager does not answer."),
            };
        }
        let state = Some(self.record.job_state()).filter(|state| !state.is_empty()).unwrap_or("UNSTARTED");
        let reason: String = state.chars().take(1).chain(state.to_lowercase().chars().skip(1)).collect();
        condition("Running", state == "RUNNING", &reason, &format!("The job is {}.", state.to_lowercase()))
    }

    /// True when the resource is what its present spec says, be that running, suspended or finished.
    fn ready_condition(&self, lifecycle: LifecycleState) -> Condition {
        let as_asked = self.subject.validation_error.is_none()
            && !self.record.ledger.rolled_back
            && !self.subject.deleting;
        match (self.outlook, self.problems.first()) {
            (Outlook::Held, _) => condition(
                "Ready",
                false,
                "UpgradeHeld",
                "upgradePolicy is manual: suspend or cancel the job and resume it to apply the change.",
            ),
            (Outlook::Settled, _) if as_asked => {
                condition("Ready", true, &format!("{lifecycle:?}"), "The resource matches its spec.")
            }
            (_, Some((reason, _))) => condition("Ready", false, reason, "See status.error."),
            (Outlook::Starting, None) => condition("Ready", false, "Starting", "Waiting for Flink."),
            (_, None) => condition("Ready", false, &format!("{lifecycle:?}"), "A change is under way."),
        }
    }

    fn dated(&mut self, mut condition: Condition) -> Condition {
        let old = self.before.shown.conditions.iter().flatten().find(|old| old.type_ == condition.type_);
        let held = |it: &Condition| it.reason.as_deref() == Some("UpgradeHeld");
        if held(&condition) && !old.is_some_and(held) {
            self.note("UpgradeHeld", condition.message.clone().unwrap_or_default());
        }
        let now = || jiff::Timestamp::from_second(self.now / 1000).ok().map(|moment| moment.to_string());
        condition.last_transition_time = old
            .filter(|old| old.status == condition.status)
            .and_then(|old| old.last_transition_time.clone())
            .or_else(now);
        condition.observed_generation = Some(self.subject.generation);
        condition
    }
}

fn condition(subject: &str, holds: bool, reason: &str, message: &str) -> Condition {
    Condition {
        type_: Some(subject.into()),
        status: Some(if holds { "True" } else { "False" }.into()),
        reason: Some(reason.into()),
        message: Some(message.into()),
        ..Condition::default()
    }
}
