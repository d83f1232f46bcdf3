//! The running phase: follow the run, and begin a stop when there is a reason to.

use super::observing::with_observed;
use crate::flink::job_state::FlinkJobState;
use crate::flink::operator;
use crate::flink::version::Version;
use crate::lifecycle::action::{Action, Next};
use crate::lifecycle::cluster::{guard, launch, upkeep, warm_up};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::{Decision, Readiness};
use crate::lifecycle::facts::{Checkpoints, Query};
use crate::lifecycle::job::known_snapshots::store_last_seen;
use crate::lifecycle::job::stop::{enter_stop, job_has_ended};
use crate::lifecycle::job::{health, progress, snapshots};
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::{Observation, ObservedRun};
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::{Request, accept_spec_in_place, fields_behind, list_fields};
use crate::lifecycle::rescale::{self, Beginning};
use crate::lifecycle::state::{Cause, Reason, State, StopMethod};
use crate::lifecycle::time::{MINUTE, SECOND};
use crate::lifecycle::{diagnosis, rehearsal, rollback, stability};

pub fn decide(kind: &dyn ResourceKind, cx: &Context, seen: &Observation) -> Result<Decision, Query> {
    let observed = &kind.observe(cx, seen)?;
    let mut decision = with_observed(cx, seen, observed)?;
    if rescale::drop_stale_proposal(cx, &mut decision, observed) {
        return Ok(decision.then(Next::RequeueNow));
    }
    let request = Request::of(cx, &decision.state);
    if request == Request::Held {
        decision.readiness = Readiness::Held;
    }
    if observed.gone || observed.scaled_to_zero.is_some() && !observed.never_ran {
        return run_has_vanished(cx, seen, decision, request.cause());
    }
    if let Some(job) = observed.job.filter(|job| job.is_terminal()) {
        return job_has_ended(cx, seen, decision, job);
    }
    let is_steady = diagnosis::is_steady(cx, seen, &decision.state, observed)?;
    diagnosis::update(cx, seen, &mut decision.state, observed, is_steady)?;
    if stability::has_become_stable(
        cx,
        seen,
        &decision.state,
        is_steady && !warm_up::is_awaited(cx, observed),
    )? {
        stability::mark_stable(cx, &mut decision);
        decision.event(
            Reason::Running,
            if cx.has_job() { "The job is running." } else { "The session cluster is ready." },
        );
    }
    if let Some(job) = observed.job.filter(|job| job.is_healthy()) {
        progress::record_checkpoints(cx, seen, &mut decision, job)?;
    } else if observed.job.is_some_and(|job| job.state == FlinkJobState::Restarting) {
        progress::record_restored_snapshot(seen, &mut decision.state)?;
    }
    let snapshot_request = snapshots::follow_pending(cx, seen, &mut decision, observed)?;

    // When a stop is wanted and cannot be made, this says when to try again.
    let mut blocked_stop = match rescale::begin(cx, seen, &mut decision, observed, request)? {
        Beginning::Decided(next) => return Ok(decision.then(next)),
        Beginning::Held(next) => Some(next),
        Beginning::NotInPlace => rehearsal::advance(cx, seen, &mut decision, observed, request)?,
    };
    let owners_cause = Request::of(cx, &decision.state).cause().filter(|_| blocked_stop.is_none());
    // An edit that is being rehearsed for the first time comes before a rollback or a restart.
    let may_stop = blocked_stop.is_none() || request == Request::FailedRehearsal;
    if may_stop && let Some(cause) = cause_to_stop(cx, seen, &mut decision, observed, owners_cause)? {
        let choice = kind.choose_stop(cx, seen, &decision.state, observed, cause)?;
        if choice.problems.iter().any(|problem| problem.reason() == Reason::UpgradeFailed) {
            decision.readiness = Readiness::Failed;
        }
        decision.problems.extend(choice.problems);
        match choice.method {
            Ok(method) => return begin_stop(cx, seen, decision, cause, method),
            Err(next) => blocked_stop = blocked_stop.or(Some(next)),
        }
    }
    let update_guard = |state: &mut State| guard::update(cx, seen, state, || kind.needs_guard(cx, seen));
    if let Some(deployment) = observed.scaled_to_zero {
        if blocked_stop.is_none() && request != Request::Held {
            decision.readiness = Readiness::Starting;
        }
        let action = update_guard(&mut decision.state)?.unwrap_or_else(|| launch::scale_up(cx, deployment));
        return Ok(decision.then(action));
    }
    decision.next = match (blocked_stop, snapshot_request) {
        (None, snapshot_request) => {
            keep_running(cx, seen, &mut decision, observed, is_steady, snapshot_request)?
        }
        (Some(_), Some(action)) => action.into(),
        (Some(next), None) if !next.is_waiting() => next,
        // A job whose upgrade is blocked needs its savepoints more than any other.
        (Some(next), None) if observed.is_healthy() && !cx.resource.deleting => {
            let wait =
                if let Next::RequeueAfter(wait) = next { wait } else { cx.poll_interval(&decision.state) };
            snapshots::start_due(cx, seen, &mut decision, wait)?
        }
        // A stop that was aborted may have removed the TaskManagers that this one needs.
        (Some(next), None) if !cx.resource.deleting => {
            upkeep::fit_task_managers(cx, seen, &mut decision)?.map_or(next, Next::from)
        }
        (Some(next), None) => next,
    };
    if !cx.resource.deleting {
        rescale::follow(cx, seen, &mut decision, observed)?;
        rescale::take_proposal(cx, seen, &mut decision)?;
    }
    if cx.has_own_cluster() {
        let repair = match update_guard(&mut decision.state)? {
            None => upkeep::recreate_missing_objects(cx, seen, &mut decision)?,
            action => action,
        };
        if let Some(action) = repair.filter(|_| decision.next.is_waiting()) {
            decision.next = action.into();
        }
        if let Some(action) = warm_up::advance(cx, seen, &mut decision, observed)? {
            decision.next = action.into();
        }
    }
    Ok(decision)
}

fn cause_to_stop(
    cx: &Context,
    seen: &Observation,
    decision: &mut Decision,
    observed: &ObservedRun,
    owners_cause: Option<Cause>,
) -> Result<Option<Cause>, Query> {
    if let Some(cause) =
        owners_cause.or_else(|| decision.or_report(rollback::cause_if_due(cx, &decision.state))?)
    {
        return Ok(Some(cause));
    }
    let Some(job) = observed.job.filter(|_| cx.has_own_cluster()) else { return Ok(None) };
    let problem = health::check(cx, seen, &mut decision.state, job)?;
    let cause = problem.is_some().then_some(Cause::Restart);
    decision.problems.extend(problem);
    Ok(cause)
}

/// Nothing asks for a stop, so the spec is taken as it is, and the job gets its snapshots.
fn keep_running(
    cx: &Context,
    seen: &Observation,
    decision: &mut Decision,
    observed: &ObservedRun,
    is_steady: bool,
    snapshot_request: Option<Action>,
) -> Result<Next, Query> {
    let (is_up, is_ready) = (observed.is_up(cx), is_steady && decision.state.run().stable);
    decision.state.retries = None;
    if decision.readiness != Readiness::Held {
        accept_spec_in_place(cx, &mut decision.state);
        decision.readiness = if is_ready { Readiness::AsSpecified } else { Readiness::Starting };
        if let Some(action) = upkeep::fit_task_managers(cx, seen, decision)? {
            return Ok(action.into());
        }
    }
    let interval = cx.duration(operator::RECONCILE_INTERVAL).max(SECOND);
    let wait = match (snapshot_request, &observed.session_cluster_wait) {
        (Some(action), _) => return Ok(action.into()),
        (None, Some(wait)) => return Ok(decision.report_wait(wait.clone())),
        _ if !is_up => {
            // With no pod, a watch reports what happens next, unless it was down at the time.
            let must_poll = !seen.workload()?.pods.is_empty() || cx.is_on(operator::ROLLBACK);
            return Ok(if must_poll { Next::RequeueSoon } else { Next::RequeueAfter(MINUTE) });
        }
        _ if !is_ready => cx.poll_interval(&decision.state),
        _ if cx.is_on(operator::HEALTH_CHECK) => interval.min(5 * SECOND),
        _ => interval,
    };
    snapshots::start_due(cx, seen, decision, wait)
}

fn run_has_vanished(
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
    request: Option<Cause>,
) -> Result<Decision, Query> {
    let what = match cx.has_own_cluster() {
        true => "The JobManager Deployment is missing or scaled to zero.",
        false => "The session cluster no longer knows the job.",
    };
    let why_not_recover = if cx.running_version() < Version(1, 15) {
        Some("Before Flink 1.15 a cluster exits with its job, so the job may have ended")
    } else if cx.has_own_cluster() && !cx.is_on(operator::DEPLOYMENT_RECOVERY) {
        Some("kubernetes.operator.jm-deployment-recovery.enabled is false")
    } else {
        None
    };
    if let (None, Some(why)) = (request, why_not_recover) {
        decision.fail(Problem::RunNotRecovered { what, why });
        return Ok(decision.then(Next::AwaitChange));
    }
    if request != Some(Cause::Deletion) {
        decision.warn(Problem::RunVanished { what });
    }
    // A job that Weir's own stop has ended is still meant to run.
    let ended_by_itself = decision.state.observed.job_has_ended() && !decision.state.run().asked_to_stop;
    if request.is_some() || !ended_by_itself {
        decision.begin_transition(cx, request.unwrap_or(Cause::Recovery));
    }
    if cx.has_own_cluster() && decision.state.cause() == Some(Cause::Recovery) {
        decision.warn(Problem::RecoveringDeployment);
    }
    enter_stop(cx, seen, decision, StopMethod::RemoveRun { never_ran: false })
}

fn begin_stop(
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
    cause: Cause,
    method: StopMethod,
) -> Result<Decision, Query> {
    store_last_seen(&mut decision.state);
    if matches!(method, StopMethod::Cancel | StopMethod::RemoveRun { .. })
        && let Some(newest) = seen.facts.checkpoints.iter().flatten().find_map(Checkpoints::newest)
    {
        decision.state.lineage.last_seen = Some(newest.clone());
    }
    match cause {
        Cause::Upgrade if cx.has_proposal() => {
            decision.event(Reason::SpecChanged, "A restart is needed for the autoscaler's decision.")
        }
        Cause::Upgrade if decision.state.retries.is_none() => {
            let fields = list_fields(&fields_behind(cx, &decision.state, cause));
            decision.event(Reason::SpecChanged, format!("A restart is needed for the change of {fields}."))
        }
        Cause::Rollback => decision.warn(Problem::RollingBack),
        Cause::Restart => decision.warn(Problem::RestartingUnhealthyJob),
        _ => {}
    }
    decision.event(Reason::Stopping, format!("Stopping {}.", method.describe()));
    decision.begin_transition(cx, cause);
    enter_stop(cx, seen, decision, method)
}
