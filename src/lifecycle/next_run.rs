//! Clearing the way for the next run, and recording it.

use std::sync::Arc;

use serde_json::Value;

use super::ledger::{Cause, HaStore, Phase, RestorePoint, Run};
use super::observed::{Query, Workload};
use super::ownership::NAME_CHECK_EVERY;
use super::planner::{MINUTE, Next, Planner};
use super::restore::same_path;
use super::status::Outlook;
use super::{digest, run_defaults};
use crate::api::deployment::{DeploymentSpec, Mode};
use crate::api::status::JobManagerStatus;
use crate::flink::keys;

impl<'a> Planner<'a> {
    pub(super) fn start(&mut self, cause: Cause) -> Result<Next, Query> {
        let cause = if self.tenants_hold_spec(cause)? { Cause::Recovery } else { cause };
        if self.record.ledger.transition.is_none_or(|transition| transition.cause != cause) {
            self.begin_transition(cause);
        }
        let takes_new_spec = match cause {
            Cause::Rollback | Cause::Restart | Cause::Recovery => false,
            Cause::Upgrade if self.record.ledger.rolled_back => self.upgrade_asked(),
            _ => true,
        };
        let stable = self.record.stable.as_ref().filter(|_| cause == Cause::Rollback);
        let spec = stable.unwrap_or(if takes_new_spec { self.wanted } else { self.deployed }).clone();
        let point = self.point_for(&spec);
        if self.restore_is_blocked(&point, &spec) {
            self.outlook = Outlook::Failed;
            return Ok(self.tidy_up()?.unwrap_or(Next::Rest));
        }
        if !self.subject.is_session_job() && self.name_is_taken(&spec)? {
            self.outlook = Outlook::Failed;
            return Ok(self.tidy_up()?.unwrap_or(Next::After(NAME_CHECK_EVERY)));
        }
        if let Some(next) = self.clear()? {
            return Ok(next);
        }
        self.record.ledger.restore = point;
        let defaults = self.defaults_for(&spec, cause);
        let obstacle =
            if self.subject.is_session_job() { self.await_host()? } else { self.ready_ha(&spec, defaults)? };
        if let Some(next) = obstacle {
            return Ok(next);
        }
        if takes_new_spec {
            self.accept();
        }
        self.record.ledger.rolled_back =
            cause == Cause::Rollback || self.record.ledger.rolled_back && !takes_new_spec;
        self.record_run(&spec, defaults, cause);
        Ok(Next::Again)
    }

    /// A new run takes today's defaults, unless they would lead it away from HA data that it needs.
    pub(super) fn defaults_for(&self, spec: &DeploymentSpec, cause: Cause) -> &'a Value {
        let needs_ha_data = match spec.job {
            Some(_) => self.record.ledger.restore == RestorePoint::HaData,
            None => matches!(cause, Cause::Recovery | Cause::Restart | Cause::Rollback),
        };
        let keeps_old = needs_ha_data && !self.shares_ha_with(spec) && self.can_share_ha_with(spec);
        if keeps_old || self.subject.is_session_job() { self.launch_defaults } else { self.subject.defaults }
    }

    fn restore_is_blocked(&mut self, point: &RestorePoint, spec: &DeploymentSpec) -> bool {
        if *point == RestorePoint::Unknown {
            self.report_unknown_state();
        } else if *point == RestorePoint::HaData && !self.can_share_ha_with(spec) {
            let version = &self.run().flink_version.clone();
            self.report(
                "RestoreFailed",
                format!("The job's state is in HA data of Flink {version}, which this spec cannot read. Resume with the former Flink version and HA settings, and change them while the job runs. {}", self.how_to_restore_by_hand()),
            );
        } else {
            return false;
        }
        true
    }

    fn await_host(&mut self) -> Result<Option<Next>, Query> {
        let closing =
            self.subject.session_cluster.as_ref().is_none_or(|host| host.deleting || host.spec.is_none());
        Ok((closing || self.jobs()?.is_none()).then(|| self.wait_for_host()))
    }

    /// Session job ids begin with a digest of the resource's name, so an earlier copy can be told.
    pub(super) fn job_id_prefix(&self) -> String {
        digest(&[self.subject.namespace, self.subject.name])
    }

    pub(super) fn new_run(
        &self,
        spec: &DeploymentSpec,
        defaults: &Value,
        cause: Cause,
        from: RestorePoint,
    ) -> Run {
        let job_id = match &self.record.ledger.run {
            Some(last) if from == RestorePoint::HaData => last.job_id.clone(),
            _ if self.subject.is_session_job() => {
                self.job_id_prefix() + self.fresh_id.get(16..).unwrap_or_default()
            }
            _ => self.fresh_id.into(),
        };
        let cluster = self.subject.session_cluster_spec().unwrap_or(spec);
        let ha = HaStore::of(&self.subject.config_over(defaults, cluster), self.subject.cluster_name());
        let is_marked = matches!(ha, Some(HaStore::Zookeeper { .. })) && !self.subject.is_session_job();
        Run {
            id: Some(self.fresh_id.into()),
            job_id,
            cause,
            from,
            flink_version: self.subject.written_version(spec),
            defaults: (!self.subject.is_session_job()).then(|| run_defaults::to_record(defaults)),
            ha,
            ha_owner: is_marked.then(|| self.subject.uid.into()),
            started_at: self.now,
            taskless: !self.subject.is_session_job() && spec.job.is_some() && spec.mode() == Mode::Native,
            ..Run::default()
        }
    }

    fn record_run(&mut self, spec: &Arc<DeploymentSpec>, defaults: &Value, cause: Cause) {
        let run = self.new_run(spec, defaults, cause, self.resolve(self.record.ledger.restore.clone()));
        let initial = self.record.ledger.restore == RestorePoint::Initial;
        let claimed = !initial
            && self
                .subject
                .config_over(defaults, spec)
                .text(keys::CLAIM_MODE)
                .is_some_and(|mode| mode.eq_ignore_ascii_case("claim"));
        // A claimed savepoint is Flink's to delete, and no longer one to come back to.
        if let Some(path) = run.from.path().filter(|_| claimed) {
            self.forget_savepoint(path);
        }
        let by_path = self.ha_checkpoint_by_path();
        let ledger = &mut self.record.ledger;
        ledger.redeploy.take_if(|_| !initial);
        ledger.before_redeploy.take_if(|_| !initial);
        // The HA data has been removed for this run, and the checkpoint's files have not.
        if let Some(before) = ledger.before_redeploy.as_mut().filter(|it| it.restore == RestorePoint::HaData)
        {
            before.restore = by_path;
        }
        let short_lived =
            ledger.run.as_ref().is_some_and(|last| self.now.saturating_sub(last.started_at) < 10 * MINUTE);
        ledger.restarts =
            if cause == Cause::Restart && short_lived { ledger.restarts.saturating_add(1) } else { 0 };
        if run.from != RestorePoint::HaData {
            ledger.ancestor = run.from.path().map(Into::into);
            (ledger.last_seen, ledger.ha_checkpoint) = (None, None);
        }
        if initial || run.from == RestorePoint::Empty {
            ledger.latest_savepoint.clone_from(&ledger.ancestor);
        }
        ledger
            .latest_savepoint
            .take_if(|latest| claimed && run.from.path().is_some_and(|path| same_path(path, latest)));
        (ledger.phase, ledger.retries) = (Phase::Starting, None);
        ledger.retain_notices(|_| false);
        if spec.job.is_some() {
            self.note("Submit", format!("Starting the job {}.", run.from.describe()));
            self.show_job_state("RECONCILING");
            let status = self.record.job_status();
            (status.job_id, status.start_time) = (Some(run.job_id.clone()), None);
        } else {
            self.note("Submit", "Starting the session cluster.");
        }
        if !self.subject.is_session_job() {
            self.record.shown.job_manager_deployment_status = Some(JobManagerStatus::Deploying);
            self.show_task_managers(&Workload::default());
        }
        self.record.shown.cluster_info = None;
        self.record.reconciliation().reconciliation_timestamp = Some(self.now);
        self.record.ledger.run = Some(run);
        self.outlook = Outlook::Changing;
    }
}
