//! The steps that begin and end a stop.

use super::known_snapshots::{locate_ha_checkpoint, store_last_seen};
use super::restore::{self, RunEvent};
use super::{checkpoint_store, savepoint_history, snapshots};
use crate::api::status::TriggerType;
use crate::flink::job_state::FlinkJobState;
use crate::lifecycle::action::{Action, Next};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::{Decision, Readiness};
use crate::lifecycle::facts::{Checkpoints, Job, Query};
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::asks_for_redeploy;
use crate::lifecycle::stability;
use crate::lifecycle::state::{Cause, Phase, Redeploy, RestorePoint, Run, State, Stop, StopMethod};

pub fn enter_stop(
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
    method: StopMethod,
) -> Result<Decision, Query> {
    let state = &mut decision.state;
    if method == StopMethod::Discard && asks_for_redeploy(cx, state) {
        state.redeploy = Some(Redeploy::Asked);
    }
    state.interrupt_rehearsal(cx.now);
    // A leader that takes over during the stop needs to know that the proof of an idle run still held now.
    if let Run { processed_nothing: true, job_managers: Some(pods), .. } = state.run_mut() {
        pods.at = cx.now;
    }
    state.phase =
        Phase::Stopping(Stop { method, since: cx.now, job_manager_instance: seen.job_manager_instance()? });
    decision.readiness = Readiness::Changing;
    Ok(decision.then(Next::RequeueNow))
}

/// The job runs on, and the next decision chooses a way to stop it again.
pub fn abort_stop(mut decision: Decision) -> Decision {
    (decision.state.phase, decision.state.transition) = (Phase::Running, None);
    decision.then(Next::RequeueNow)
}

pub fn fail_savepoint_attempt(cx: &Context, mut decision: Decision, cause: &str) -> Decision {
    decision.warn(Problem::StopFailed { cause: cause.into() });
    decision.count_failed_attempt(cx, cause);
    decision.state.run_mut().asked_to_stop = true;
    abort_stop(decision)
}

/// Ends the run, with the restore point that this event leaves.
pub fn mark_stopped(cx: &Context, mut decision: Decision, event: RunEvent) -> Decision {
    let state = &mut decision.state;
    let point = restore::after(cx, state, event);
    if let (RunEvent::RemovedWithCheckpoint(id), RestorePoint::HaData) = (event, &point) {
        state.ha_checkpoint = locate_ha_checkpoint(cx, state, id);
    }
    snapshots::drop_pending(state);
    state.interrupt_rehearsal(cx.now);
    store_last_seen(state);
    // A checkpoint that Flink does not retain may still be in the store, and about to be deleted.
    if point == RestorePoint::Unknown && !matches!(event, RunEvent::Ended { .. }) {
        state.run_mut().lost = checkpoint_store::describe_loss(cx, state);
    }
    (state.phase, state.lineage.restore, state.retries) = (Phase::Stopped, point, None);
    state.run_mut().stopped_at = Some(cx.now);
    decision.then(Next::RequeueNow)
}

pub fn cancel(seen: &Observation, job: &Job) -> Result<Next, Query> {
    let endpoint = seen.endpoint()?.filter(|_| job.state != FlinkJobState::Cancelling);
    Ok(endpoint
        .map_or(Next::RequeueSoon, |endpoint| Action::Cancel { endpoint, job_id: job.id.clone() }.into()))
}

/// A job that fails while it initialises has no checkpoint to report, and takes an application's
/// JobManager down within a second or two. So that end is recorded at once.
pub fn job_has_ended(
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
    job: &Job,
) -> Result<Decision, Query> {
    note_exception(seen, &mut decision.state, job)?;
    let run = decision.state.run_mut();
    let never_started = run.processed_nothing || job.graphless && !seen.may_hide_checkpoints(run);
    if job.state == FlinkJobState::Failed && never_started {
        run.failed_to_start = true;
        return record_end(cx, seen, decision, job, &Checkpoints::default());
    }
    enter_stop(cx, seen, decision, StopMethod::ReadLastSnapshot)
}

/// The JobManager is asked as early as possible, because it may be about to exit.
fn note_exception(seen: &Observation, state: &mut State, job: &Job) -> Result<(), Query> {
    if job.state == FlinkJobState::Failed
        && let Some(exception) = seen.exception(state.run())?
    {
        state.observed.diagnosis.exception = Some(exception);
    }
    Ok(())
}

/// Ends the run of a job that has finished, failed or been cancelled with these checkpoints.
pub fn record_end(
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
    job: &Job,
    checkpoints: &Checkpoints,
) -> Result<Decision, Query> {
    let newest = checkpoints.newest();
    let by_savepoint =
        newest.is_some_and(|newest| newest.savepoint) && newest != checkpoints.restored.as_ref();
    if job.state == FlinkJobState::Finished && !by_savepoint {
        stability::mark_stable(cx, &mut decision);
    } else if decision.state.run().asked_to_stop && decision.state.transition.is_none() {
        // A stop that Weir had given up on has ended the job, which is still meant to run.
        decision.begin_transition(cx, Cause::Recovery);
    }
    note_exception(seen, &mut decision.state, job)?;
    let exception = decision.state.observed.diagnosis.exception.clone();
    if let Some(cause) = exception.filter(|_| job.state == FlinkJobState::Failed) {
        decision.remember_failure(cx, Problem::JobFailed { cause });
    }
    decision.state.run_mut().ended_under = Some(seen.job_manager_instance()?);
    let Some(newest) = newest else {
        let may_hide_checkpoints = seen.may_hide_checkpoints(decision.state.run());
        return Ok(mark_stopped(cx, decision, RunEvent::EndedWithoutSnapshot { may_hide_checkpoints }));
    };
    decision.state.lineage.last_seen = Some(newest.clone());
    let is_new_savepoint = newest.savepoint && !restore::is_start_of(decision.state.run(), newest);
    if let Some(path) = newest.path.as_ref().filter(|_| is_new_savepoint) {
        savepoint_history::add(cx, &mut decision, path, newest.at, TriggerType::Unknown, None);
    }
    let retained = match job.state {
        FlinkJobState::Canceled => checkpoints.kept_on_cancel,
        FlinkJobState::Failed => checkpoints.kept_on_failure,
        _ => false,
    };
    Ok(mark_stopped(cx, decision, RunEvent::Ended { newest, retained }))
}
