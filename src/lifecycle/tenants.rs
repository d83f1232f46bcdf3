//! A session cluster and its jobs, which are planned apart and must not cut across each other.
//!
//! Each side records what it is about to do and then reads the other's record, so of two that begin
//! together at least one sees the other. The cluster is the one that gives way.

use super::ledger::Cause;
use super::observed::{Query, SessionJob};
use super::planner::{MINUTE, Planner};
use crate::api::deployment::Role;
use crate::flink::operator;

/// How long a restart waits for a job's start or stop. The restart may be what that job needs.
const PATIENCE: i64 = 2 * MINUTE;

impl<'a> Planner<'a> {
    pub(super) fn has_tenants(&self) -> Result<bool, Query> {
        let listed = self.observed.tenants.as_ref().map(|tenants| !tenants.is_empty());
        listed
            .or(self.observed.has_tenants)
            .ok_or(Query::Resources(super::Related::AnyChild(crate::api::Kind::SessionJob)))
    }

    fn tenants(&self) -> Result<&'a [SessionJob], Query> {
        self.observed
            .tenants
            .as_deref()
            .ok_or(Query::Resources(super::Related::Children(crate::api::Kind::SessionJob)))
    }

    /// Jobs outlive their cluster only through its HA data, and the outcome of a submission or a
    /// stop is known to one JobManager alone.
    pub(super) fn tenants_hold_restart(&mut self, cause: Cause) -> Result<bool, Query> {
        let serving = self.workload()?.serving().is_some();
        if (serving || self.run().ha.is_some()) && self.would_lose_a_tenant(cause)? {
            return Ok(true);
        }
        let busy = |tenant: &SessionJob| tenant.busy_since.is_some_and(|since| self.since(since) < PATIENCE);
        Ok(serving && self.tenants()?.iter().any(busy))
    }

    /// Between two runs the jobs are in HA data alone, and an edit made then must not cost them it.
    pub(super) fn tenants_hold_spec(&mut self, cause: Cause) -> Result<bool, Query> {
        let has_ha = self.record.ledger.run.as_ref().is_some_and(|run| run.ha.is_some());
        Ok(self.is_session_cluster()
            && has_ha
            && cause != Cause::Deletion
            && self.would_lose_a_tenant(cause)?)
    }

    fn would_lose_a_tenant(&mut self, cause: Cause) -> Result<bool, Query> {
        let target = self.target(cause);
        if self.shares_ha_over(self.defaults_for(&target, cause), &target) {
            return Ok(false);
        }
        let Some(SessionJob { name, .. }) = self.tenants()?.iter().find(|tenant| tenant.holds_state) else {
            return Ok(false);
        };
        self.report("UpgradeBlocked", format!("This restart would lose the state of the session job {name}. Suspend the stateful jobs of this cluster first."));
        Ok(true)
    }

    /// A job may have begun something between the cluster's look at it and the record of the stop.
    pub(super) fn tenants_call_off_restart(&mut self) -> Result<bool, Query> {
        let Some(transition) = self.record.ledger.transition.filter(|_| self.is_session_cluster()) else {
            return Ok(false);
        };
        let untouched = self.own_deployment()?.is_some_and(|deployment| deployment.replicas > 0);
        Ok(untouched && transition.cause != Cause::Deletion && self.tenants_hold_restart(transition.cause)?)
    }

    pub(super) fn tenants_hold_deletion(&mut self) -> Result<bool, Query> {
        if !self.is_on(operator::BLOCK_ON_SESSION_JOBS) {
            return Ok(false);
        }
        let Some(SessionJob { name, .. }) = self.tenants()?.first() else { return Ok(false) };
        self.hold_deletion(&format!("the session job {name} to be deleted"), operator::BLOCK_ON_SESSION_JOBS);
        Ok(true)
    }

    pub(super) fn host_is_gone_for_good(&self) -> Result<bool, Query> {
        let workload = self.workload()?;
        Ok(self.subject.session_cluster.as_ref().is_some_and(|host| host.deleting || host.spec.is_none())
            && workload.job_manager.as_ref().is_none_or(|deployment| deployment.deleting)
            && workload.live(Role::JobManager).next().is_none())
    }

    pub(super) fn host_is_stopping(&self) -> bool {
        self.subject.session_cluster.as_ref().is_some_and(|host| host.stopping)
    }
}
