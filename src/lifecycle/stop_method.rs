//! How to stop a job: by what its owner wants, and by what the running cluster can do.

use serde_json::Value;

use super::ledger::{Cause, HaStore, Method, RestorePoint};
use super::millis;
use super::observed::{Checkpoints, Query};
use super::planner::{MINUTE, Next, Planner};
use super::restore::{keeps_state, same_path};
use super::sight::Sight;
use super::status::Outlook;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobState, UpgradeMode};
use crate::flink::config::Config;
use crate::flink::version::Version;
use crate::flink::{keys, operator};

/// How long a stop that takes no savepoint waits for a job to show its state.
const START_PATIENCE: i64 = MINUTE;
const NO_STATISTICS: &str = "the JobManager does not say which checkpoints the job has";

pub enum Choice {
    Stop(Method),
    /// The job stays as it is, and stays managed.
    Wait(Next),
}

impl Method {
    pub fn describe(&self) -> &'static str {
        match self {
            Self::Savepoint { .. } => "with a savepoint",
            Self::Cancel | Self::Collect => "by cancelling with a retained checkpoint",
            Self::Remove { .. } => "by removing its cluster",
            Self::Discard => "by cancelling",
        }
    }
}

impl<'a> Planner<'a> {
    pub(super) fn choose_stop(&mut self, cause: Cause, sight: Sight<'_>) -> Result<Choice, Query> {
        if cause == Cause::Deletion {
            return self.choose_final_stop(sight);
        }
        if self.is_session_cluster() {
            return Ok(match self.tenants_hold_restart(cause)? {
                true => Choice::Wait(Next::Soon),
                false => Choice::Stop(Method::Remove { never_ran: sight.never_ran }),
            });
        }
        if cause == Cause::Redeploy {
            return self.stop_for_redeploy(sight).map(Choice::Stop);
        }
        let target = self.target(cause);
        let Some(job) = self.job().filter(|job| keeps_state(job)) else {
            return Ok(Choice::Stop(Method::Discard));
        };
        let by_owner = matches!(cause, Cause::Upgrade | Cause::Suspend);
        // Only this run can turn HA data that the next one cannot read into a snapshot that it can.
        let must_come_up = by_owner
            && self.record.ledger.restore == RestorePoint::HaData
            && !self.can_share_ha_with(&target)
            && !self.can_take_ha_checkpoint_to(&target);
        if sight.never_ran || self.is_stuck_without_tasks()? {
            return Ok(match must_come_up {
                false => Choice::Stop(Method::Remove { never_ran: sight.never_ran }),
                true => self.hinder(
                    "its state is in HA data that the new spec cannot read. Let it run with its present Flink version and HA settings first",
                ),
            });
        }
        if self.subject.is_session_job() && !sight.answers {
            return Ok(Choice::Wait(self.wait_for_host()));
        }
        let cancelled = job.state() == JobState::Cancelled;
        let choice = match job.upgrade_mode() {
            _ if cancelled => self.stop_without_savepoint(sight),
            UpgradeMode::Stateless => self.stop_without_savepoint(sight),
            UpgradeMode::Savepoint if by_owner && sight.is_healthy() => Ok(self.with_savepoint(false)),
            UpgradeMode::Savepoint if by_owner && job.max_savepoint_creation_attempts.is_some() => Ok(self.retry_hindrance().unwrap_or_else(|| {
                self.hinder("the job is not running, so no savepoint can be taken. Remove job.maxSavepointCreationAttempts to fall back on its last state")
            })),
            UpgradeMode::Savepoint if by_owner && !self.is_on(operator::LAST_STATE_FALLBACK) => Ok(self.hinder(
                "the job is not running, so no savepoint can be taken, and kubernetes.operator.job.upgrade.last-state-fallback.enabled is false",
            )),
            UpgradeMode::Savepoint | UpgradeMode::LastState => self.with_last_state(&target, sight, by_owner),
        }?;
        let awaits_savepoint = by_owner
            && !cancelled
            && self.savepoint_pending()
            && !self.is_on(operator::IGNORE_PENDING_SAVEPOINT);
        Ok(if awaits_savepoint && matches!(choice, Choice::Stop(_)) {
            Choice::Wait(Next::Soon)
        } else {
            choice
        })
    }

    /// The spec that will run after the stop.
    pub(super) fn target(&self, cause: Cause) -> std::sync::Arc<DeploymentSpec> {
        match cause {
            Cause::Rollback => self.record.stable.as_ref().unwrap_or(self.deployed).clone(),
            Cause::Restart | Cause::Recovery => self.deployed.clone(),
            _ => self.wanted.clone(),
        }
    }

    /// Whether a run of `target` with today's defaults could recover from the current run's HA data.
    pub(super) fn shares_ha_with(&self, target: &DeploymentSpec) -> bool {
        self.shares_ha_over(self.subject.defaults, target)
    }

    /// The same, if need be with the defaults that the current run has.
    pub(super) fn can_share_ha_with(&self, target: &DeploymentSpec) -> bool {
        self.shares_ha_with(target) || self.shares_ha_over(self.launch_defaults, target)
    }

    pub(super) fn shares_ha_over(&self, defaults: &Value, target: &DeploymentSpec) -> bool {
        let store_of = |config: &Config<'_>| HaStore::of(config, self.subject.cluster_name());
        let Some(run) = &self.record.ledger.run else { return false };
        let (Some(old), Some(new)) = (&run.ha, store_of(&self.subject.config_over(defaults, target))) else {
            return false;
        };
        // A run of an earlier release has any newer version on record as the newest known one.
        let same_version = run.flink_version == self.subject.written_version(target)
            || run.defaults.is_none() && run.flink_version == self.subject.version(target).to_string();
        (*old == new || old.is_at(&new) && store_of(self.deployed_config()) == Some(new)) && same_version
    }

    fn with_last_state(
        &mut self,
        target: &DeploymentSpec,
        sight: Sight<'_>,
        by_owner: bool,
    ) -> Result<Choice, Query> {
        let checkpoints = if sight.job.is_some() { self.checkpoints()? } else { None };
        let may_savepoint = by_owner && sight.is_healthy();
        if may_savepoint && let Some(choice) = self.fresher_than_checkpoint(checkpoints, sight) {
            return Ok(choice);
        }
        // A job that keeps failing has saved nothing, and what it restored is not Flink's to delete.
        let keeps_failing = sight.job.is_some_and(|job| job.state.name() == "RESTARTING")
            && !self.deployed_config().has(keys::CLAIM_MODE);
        let can_cancel = checkpoints
            .is_some_and(|it| self.survives_cancel(it) || keeps_failing && self.has_only_its_start(it));
        if can_cancel && (self.subject.is_session_job() || self.is_on(operator::CANCEL_FOR_LAST_STATE)) {
            return Ok(Choice::Stop(Method::Cancel));
        }
        // A savepoint lets the next run move to the HA store of today's defaults.
        let can_savepoint = may_savepoint && self.savepoint_directory().is_some();
        let by_ha_data =
            if can_savepoint { self.shares_ha_with(target) } else { self.can_share_ha_with(target) };
        if !self.subject.is_session_job() && by_ha_data && self.has_ha_entry()? {
            return Ok(Choice::Stop(Method::Remove { never_ran: false }));
        }
        Ok(if can_savepoint {
            self.with_savepoint(false)
        } else if can_cancel {
            Choice::Stop(Method::Cancel)
        } else {
            let cause = "no savepoint can be taken, and there is neither a retained checkpoint nor usable HA data to fall back on";
            let remedy = match self.run().taskless {
                true => "Weir goes on by itself once the job has started or failed.".into(),
                false if sight.is_healthy() => {
                    "Set execution.checkpointing.savepoint-dir, or retain the job's checkpoints.".into()
                }
                false => self.how_to_restore_by_hand(),
            };
            self.report("UpgradeBlocked", format!("The job is left as it is: {cause}. {remedy}"));
            Choice::Wait(Next::Soon)
        })
    }

    /// A healthy job whose last checkpoint would rewind it too far takes a savepoint instead.
    fn fresher_than_checkpoint(
        &mut self,
        checkpoints: Option<&Checkpoints>,
        sight: Sight<'_>,
    ) -> Option<Choice> {
        let max_age = operator::MAX_CHECKPOINT_AGE.duration(self.policy).map(millis);
        let Some(checkpoints) = checkpoints else {
            return Some(self.hinder(NO_STATISTICS));
        };
        if checkpoints.enabled && checkpoints.interval.is_none() && checkpoints.completed.is_none() {
            return Some(self.with_savepoint(false));
        }
        let max_age = max_age.filter(|_| checkpoints.enabled)?;
        // A restored checkpoint may be as old as anything, so only the job's own count.
        let own = checkpoints.completed.as_ref().map(|checkpoint| checkpoint.at);
        let start = sight.job.filter(|_| checkpoints.restored.is_none()).map(|job| job.started_at);
        if own.or(start).is_some_and(|moment| self.since(moment) <= max_age) {
            None
        } else if checkpoints.in_progress_since.is_some_and(|moment| self.since(moment) <= max_age) {
            Some(Choice::Wait(Next::Soon))
        } else {
            Some(self.with_savepoint(false))
        }
    }

    /// The owner wants the job stopped now. Whatever state can be kept is.
    fn stop_without_savepoint(&mut self, sight: Sight<'_>) -> Result<Choice, Query> {
        let can_cancel =
            sight.job.is_some() && self.checkpoints()?.is_some_and(|it| self.survives_cancel(it));
        if self.is_about_to_show_its_state(sight)? {
            return Ok(Choice::Wait(Next::Soon));
        }
        let removal_forgets = !self.subject.is_session_job() && self.run().ha.is_none();
        if removal_forgets && sight.is_healthy() && self.checkpoints()?.is_none() {
            return Ok(self.hinder(NO_STATISTICS));
        }
        Ok(Choice::Stop(if can_cancel || self.subject.is_session_job() {
            Method::Cancel
        } else {
            Method::Remove { never_ran: false }
        }))
    }

    /// Stopped now, a session job that is being recovered would never name its checkpoint. Nor would
    /// an application without HA that is being submitted, or whose JobManager has just missed a call.
    fn is_about_to_show_its_state(&mut self, sight: Sight<'_>) -> Result<bool, Query> {
        Ok(match sight.job {
            Some(job) => {
                let is_recent = self.since(job.started_at) < START_PATIENCE;
                self.subject.is_session_job() && is_recent && self.hides_checkpoints()
            }
            None => {
                let is_recent = self.job_state_age() < START_PATIENCE;
                self.run().ha.is_none() && is_recent && self.workload()?.serving().is_some()
            }
        })
    }

    /// A job that has saved nothing loses nothing by a cancel, unless it is still on its way up from
    /// HA data, which a cancel erases. Before Flink 1.15 an application's JobManager exits with its
    /// job, and cannot be asked what that left.
    pub(super) fn survives_cancel(&self, checkpoints: &Checkpoints) -> bool {
        if !self.subject.is_session_job() && self.deployed_version() < Version::OLDEST_SUPPORTED {
            return false;
        }
        match checkpoints.newest() {
            Some(newest) => newest.path.is_some() && (newest.savepoint || checkpoints.kept_on_cancel),
            None => self.record.ledger.restore != RestorePoint::HaData && !self.hides_checkpoints(),
        }
    }

    pub(super) fn has_only_its_start(&self, checkpoints: &Checkpoints) -> bool {
        let began_with = self.record.ledger.run.as_ref().and_then(|run| run.from.path());
        let newest = checkpoints.newest().and_then(|newest| newest.path.as_deref());
        newest.zip(began_with).is_some_and(|(newest, began_with)| same_path(newest, began_with))
    }

    /// Removing the cluster is safe only when the job's own HA entry is there to come back to.
    fn has_ha_entry(&mut self) -> Result<bool, Query> {
        let Some(store) = self.run().ha.clone() else { return Ok(false) };
        Ok(self
            .ha_data(&store)?
            .is_some_and(|data| data.has_entry && !self.run().depends_on_unread_stop(data.checkpoint)))
    }

    /// An edit that adds the directory may use it for its own stop.
    pub(super) fn savepoint_directory(&self) -> Option<String> {
        self.policy
            .text(keys::SAVEPOINT_DIR)
            .or_else(|| self.deployed_config().text(keys::SAVEPOINT_DIR))
            .map(Into::into)
    }

    pub(super) fn with_savepoint(&mut self, drain: bool) -> Choice {
        let Some(directory) = self.savepoint_directory() else {
            return self.hinder("its state can only be kept by a savepoint, and execution.checkpointing.savepoint-dir is not set");
        };
        self.retry_hindrance().unwrap_or_else(|| {
            Choice::Stop(Method::Savepoint { trigger_id: self.fresh_id.into(), directory, drain })
        })
    }

    /// Earlier attempts at the savepoint failed, and it is too soon or too late for another.
    fn retry_hindrance(&mut self) -> Option<Choice> {
        let retries = self.record.ledger.retries.clone()?;
        let limit = self.job().and_then(|job| job.max_savepoint_creation_attempts);
        if limit.is_some_and(|limit| i64::from(retries.count) >= limit) && !self.subject.deleting {
            let text = format!(
                "The upgrade failed: no savepoint in {} attempts. The job keeps running; edit the spec to try again. {}",
                retries.count, retries.error
            );
            self.report("UpgradeFailed", text);
            self.outlook = Outlook::Failed;
            return Some(Choice::Wait(Next::After(self.span(operator::RECONCILE_INTERVAL))));
        }
        self.report(
            "SavepointError",
            format!(
                "The job could not be stopped with a savepoint, which will be tried again. {}",
                retries.error
            ),
        );
        (self.now < retries.next_at)
            .then(|| Choice::Wait(Next::After(retries.next_at.saturating_sub(self.now))))
    }

    fn hinder(&mut self, reason: &str) -> Choice {
        self.report("UpgradeBlocked", format!("The job is left as it is: {reason}."));
        Choice::Wait(Next::Soon)
    }
}
