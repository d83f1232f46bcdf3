//! The stopped phase: stay stopped, start the next run, or finish a deletion.

use super::tidying::tidy_up;
use super::{deletion, next_run};
use crate::api::deployment::{Mode, Role};
use crate::api::job::JobState;
use crate::flink::job_state::FlinkJobState;
use crate::flink::operator;
use crate::lifecycle::action::Next;
use crate::lifecycle::cluster::teardown::job_manager_time_left;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::{Decision, Readiness};
use crate::lifecycle::facts::{Deployment, Pod, Query};
use crate::lifecycle::job::{checkpoint_store, redeploy, restore};
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::{accept_spec, accept_spec_in_place, asks_for_redeploy};
use crate::lifecycle::state::{
    Cause, Diagnosis, PastFailure, Phase, Reason, Redeploy, RestorePoint, Run, State,
};
use crate::lifecycle::{diagnosis, rollback};

pub fn decide(kind: &dyn ResourceKind, cx: &Context, seen: &Observation) -> Result<Decision, Query> {
    let mut decision = Decision::new(cx, seen);
    if cx.stored.reconciled_spec.is_none()
        && let Some(deployment) = cluster_that_outlived_its_status(cx, seen)?
    {
        return Ok(adopt_cluster(kind, cx, decision, deployment));
    }
    if has_started_after_all(cx, seen, &decision.state)? {
        return Ok(follow_run_again(decision));
    }
    if cx.resource.deleting {
        return deletion::finish(kind, cx, seen, decision);
    }
    let state = &mut decision.state;
    // Nothing would bring the old spec back, so a held edit has nothing left to take down.
    if state.rehearsal_failure().is_some()
        && state.transition.is_none()
        && next_run::time_until_restart(cx, state).is_none()
    {
        state.rehearsal = None;
        return Ok(decision.then(Next::RequeueNow));
    }
    if let Some(next) = search_checkpoint_store(kind, cx, seen, &mut decision)? {
        return Ok(decision.then(next));
    }
    redeploy::begin_or_undo(cx, &mut decision);
    if cx.desired_job_state() != JobState::Running {
        return stay_suspended(kind, cx, seen, decision);
    }
    match next_run::cause_to_start(cx, &mut decision) {
        Some(cause) => next_run::start(kind, cx, seen, decision, cause),
        None => stay_ended(kind, cx, seen, decision),
    }
}

/// None when there is nothing to search for, or the store does not settle where the state is.
fn search_checkpoint_store(
    kind: &dyn ResourceKind,
    cx: &Context,
    seen: &Observation,
    decision: &mut Decision,
) -> Result<Option<Next>, Query> {
    let Some(lost) = checkpoint_store::run_to_search(cx, &decision.state).cloned() else { return Ok(None) };
    // A job that still runs would make a newer checkpoint, and delete the one that was found.
    if let Some(next) = tidy_up(kind, cx, seen, decision)? {
        return Ok(Some(next));
    }
    Ok(match checkpoint_store::search(cx, seen, &decision.state, &lost)? {
        Ok(finding) => match checkpoint_store::apply(cx, decision, finding) {
            // The owner's restore strategy says where to start instead, so this holds nothing up.
            Err(unclear) if restore::as_owner_wants(cx, &decision.state) != RestorePoint::Unknown => {
                decision.state.run_mut().lost = None;
                decision.warn(unclear);
                Some(Next::RequeueNow)
            }
            applied => decision.or_report(applied).map(|()| Next::RequeueNow),
        },
        // A redeploy needs the job's state only if the owner takes it back.
        Err(_) if asks_for_redeploy(cx, &decision.state) => {
            decision.state.run_mut().lost = None;
            None
        }
        Err(unreadable) => {
            decision.fail(unreadable);
            Some(Next::RequeueAfter(cx.duration(operator::RECONCILE_INTERVAL)))
        }
    })
}

fn cluster_that_outlived_its_status<'a>(
    cx: &Context,
    seen: &Observation<'a>,
) -> Result<Option<&'a Deployment>, Query> {
    let found = seen.workload()?.job_manager.as_ref().filter(|it| it.replicas > 0 && !it.deleting);
    Ok(found.filter(|it| cx.has_own_cluster() && seen.owns(it, Role::JobManager)))
}

/// The cluster is left running. Its job's id is learnt from its JobManager.
fn adopt_cluster(
    kind: &dyn ResourceKind,
    cx: &Context,
    mut decision: Decision,
    deployment: &Deployment,
) -> Decision {
    let state = &mut decision.state;
    accept_spec(cx, state);
    state.lineage.restore = restore::after(cx, state, restore::RunEvent::Lost);
    let run = next_run::new_run(kind, cx, state, cx.desired, cx.resource.defaults(cx.desired), Cause::First);
    state.run = Some(Run {
        id: deployment.run.clone(),
        job_id: String::new(),
        came_up: true,
        processed_nothing: false,
        parallelism: None,
        ..run
    });
    (state.phase, state.reconciled_job_state) = (Phase::Running, JobState::Running);
    state.guarded |= deployment.guarded;
    decision.warn(Problem::StatusWasEmpty);
    decision.then(Next::RequeueNow)
}

/// The JobManager of a job that failed to start is kept, and tries again each time that it restarts.
/// In standalone mode its TaskManagers are removed, so only a native one can get the job running.
fn has_started_after_all(cx: &Context, seen: &Observation, state: &State) -> Result<bool, Query> {
    let run = state.run();
    if !run.failed_to_start || !cx.has_own_cluster() || cx.running.mode() != Mode::Native {
        return Ok(false);
    }
    let is_new = |pod: &Pod| pod.run == run.id && Some(pod.created_at) > run.stopped_at && !pod.terminating;
    Ok(state.redeploy != Some(Redeploy::Asked)
        && seen.own_job_manager()?.is_some_and(|deployment| deployment.replicas > 0)
        && seen.workload()?.live(Role::TaskManager).any(is_new))
}

fn follow_run_again(mut decision: Decision) -> Decision {
    let state = &mut decision.state;
    (state.phase, state.transition, state.observed.job_state) = (Phase::Running, None, None);
    state.failures.remove(Reason::JobFailed);
    let run = state.run_mut();
    (run.failed_to_start, run.ended_under, run.stopped_at) = (false, None, None);
    decision.then(Next::RequeueNow)
}

fn stay_suspended(
    kind: &dyn ResourceKind,
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
) -> Result<Decision, Query> {
    if let Some(next) = tidy_up(kind, cx, seen, &mut decision)? {
        return Ok(decision.then(next));
    }
    let (end, reason) = match cx.desired_job_state() {
        JobState::Cancelled => (FlinkJobState::Canceled, Reason::Cancelled),
        _ => (FlinkJobState::Finished, Reason::Suspended),
    };
    let state = &mut decision.state;
    let is_news = state.transition.take().is_some() || state.reconciled_job_state != cx.desired_job_state();
    if state.run.is_some() && !state.observed.job_has_ended() {
        state.observed.set_job_state(end, cx.now);
    }
    state.rolled_back = false;
    accept_spec(cx, state);
    let point = restore::as_owner_wants(cx, state);
    if point == RestorePoint::Unknown {
        decision.problems.push(next_run::unknown_state(cx, state));
    }
    if is_news && decision.state.run.is_some() {
        decision.event(
            reason,
            format!("The job is stopped. It will resume {}.", restore::resolve(cx, point).describe()),
        );
    }
    decision.readiness = Readiness::AsSpecified;
    let time_left = job_manager_time_left(cx, seen, &decision.state)?;
    Ok(decision.then(time_left.map_or(Next::AwaitChange, Next::RequeueAfter)))
}

/// A job that ended by itself stays ended until a new run is asked for.
fn stay_ended(
    kind: &dyn ResourceKind,
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
) -> Result<Decision, Query> {
    // The search's result says that the state is lost, and does not say how to restore it.
    if decision.problems.iter().any(|problem| matches!(problem, Problem::StoreUnclear { .. })) {
        decision.problems.push(next_run::unknown_state(cx, &decision.state));
    }
    let has_failed = decision.state.observed.job_is(FlinkJobState::Failed);
    if has_failed {
        report_failure(cx, seen, &mut decision)?;
    }
    if decision.readiness != Readiness::Held && decision.state.rehearsal_failure().is_none() {
        accept_spec_in_place(cx, &mut decision.state);
        decision.readiness = if has_failed { Readiness::Failed } else { Readiness::AsSpecified };
    }
    if let Some(next) = tidy_up(kind, cx, seen, &mut decision)? {
        return Ok(decision.then(next));
    }
    let state = &decision.state;
    let waits = [
        job_manager_time_left(cx, seen, state)?,
        next_run::time_until_restart(cx, state),
        rollback::time_left(cx, state).filter(|left| *left > 0),
    ];
    Ok(decision.then(waits.into_iter().flatten().min().map_or(Next::AwaitChange, Next::RequeueAfter)))
}

fn report_failure(cx: &Context, seen: &Observation, decision: &mut Decision) -> Result<(), Query> {
    let state = &mut decision.state;
    state
        .failures
        .retain(|failure| !matches!(failure.reason, Reason::SavepointError | Reason::CheckpointError));
    // An edit that starts nothing has not fixed the failure.
    if let Some(earlier) = cx.stored.failures.get(Reason::JobFailed).cloned() {
        if !state.failures.contains(Reason::JobFailed) {
            state.failures.insert(PastFailure { generation: cx.resource.generation, ..earlier });
        }
        return Ok(());
    }
    // A JobManager that exited before it could be asked has left the cause in its log.
    if cx.has_own_cluster() && state.observed.diagnosis.exception.is_none() {
        diagnosis::record_crash(cx, seen, state, &[Role::JobManager])?;
    }
    let Diagnosis { exception, crash, .. } = state.observed.diagnosis.clone();
    match exception.or(crash.map(|crash| crash.cause)) {
        Some(cause) => decision.remember_failure(cx, Problem::JobFailed { cause }),
        None => decision.problems.push(Problem::JobFailedUnseen),
    }
    Ok(())
}
