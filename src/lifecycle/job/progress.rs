//! Taking into the state what the JobManager says of the job.

use super::checkpoint_store;
use super::known_snapshots::{restore_command, store_last_seen};
use super::restore::{self, RunEvent};
use crate::flink::job_state::FlinkJobState;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::{Checkpoints, Job, Query};
use crate::lifecycle::observation::{Observation, ObservedRun};
use crate::lifecycle::problem::Problem;
use crate::lifecycle::state::{Phase, RestorePoint, SeenCheckpoints, State};

pub fn record_job(cx: &Context, state: &mut State, observed: &ObservedRun) {
    if let Some(job) = observed.job {
        state.run_mut().job_id.clone_from(&job.id);
        state.run_mut().was_healthy |= job.is_healthy();
        // After a stop the restore point is the next run's, whatever the last run still does.
        if job.is_healthy() && state.phase != Phase::Stopped {
            let was_initial = state.lineage.restore == RestorePoint::Initial;
            state.before_redeploy.take_if(|_| was_initial);
            state.lineage.restore = restore::after(cx, state, RunEvent::Healthy);
        }
        let waits_for_tasks = job.state == FlinkJobState::Running && !job.all_tasks_up;
        state
            .observed
            .set_job_state(if waits_for_tasks { FlinkJobState::Created } else { job.state }, cx.now);
        (state.observed.job_name, state.observed.job_started_at) =
            (Some(job.name.clone()), Some(job.started_at));
    } else if !state.observed.job_has_ended() {
        state.observed.set_job_state(FlinkJobState::Reconciling, cx.now);
    }
    if !observed.is_healthy() {
        store_last_seen(state);
    }
}

/// Remembers a healthy job's newest snapshot, so that it can be named when the JobManager is gone.
pub fn record_checkpoints(
    cx: &Context,
    seen: &Observation,
    decision: &mut Decision,
    job: &Job,
) -> Result<(), Query> {
    // A job that runs under a new JobManager was not ended by a stop that the old one was asked for.
    let (state, instance) = (&mut decision.state, seen.job_manager_instance()?);
    state.run_mut().unread_stop.take_if(|asked| *asked != instance);
    let Some(checkpoints) = seen.checkpoints(state.run())? else { return Ok(()) };
    state.run_mut().without_checkpoints |= checkpoints.enabled && checkpoints.interval.is_none();
    state.run_mut().discards_checkpoints |= checkpoints.enabled && !checkpoints.kept_on_cancel;
    state.memory.checkpoints = figures(checkpoints, state.memory.checkpoints);
    let Some(newest) = checkpoints.newest() else { return Ok(()) };
    let known = state.memory.newest_snapshot.as_ref().or(state.lineage.last_seen.as_ref());
    let went_back = known.is_some_and(|known| {
        !known.savepoint
            && (known.at..newest.at).contains(&job.started_at)
            && checkpoints.restored.as_ref().is_none_or(|restored| restored.id < known.id)
    });
    if went_back && state.run().ha.is_some() {
        warn_of_rewind(cx, decision, "and found no checkpoint in its HA data");
        decision.state.lineage.last_seen = Some(newest.clone());
    }
    // One stored id lets a later leader tell the job's own checkpoints from the snapshot that it restored.
    let state = &mut decision.state;
    if state.run().from != RestorePoint::Empty {
        state.lineage.last_seen.get_or_insert_with(|| newest.clone());
    }
    state.memory.newest_snapshot = Some(newest.clone());
    checkpoint_store::store_first_checkpoint(cx, state, newest);
    Ok(())
}

/// HA data names only the id of a snapshot. A job that keeps failing is never healthy, so the id of the one
/// that it restored is read here.
pub fn record_restored_snapshot(seen: &Observation, state: &mut State) -> Result<(), Query> {
    let run = state.run();
    if run.ha.is_some() && run.from.path().is_some() && state.lineage.last_seen.is_none() {
        state.lineage.last_seen = seen.checkpoints(run)?.and_then(Checkpoints::newest).cloned();
    }
    Ok(())
}

/// A new JobManager does not list what the last one completed.
fn figures(checkpoints: &Checkpoints, earlier: SeenCheckpoints) -> SeenCheckpoints {
    SeenCheckpoints {
        completed_at: checkpoints.completed.as_ref().map(|it| it.at).or(earlier.completed_at),
        savepoint_at: checkpoints.savepoint.as_ref().map(|it| it.at).or(earlier.savepoint_at),
        interval: checkpoints.interval,
        state_size: checkpoints.state_size.or(earlier.state_size),
    }
}

/// Tells the owner that Flink has taken the job back to where its run began.
pub fn warn_of_rewind(cx: &Context, decision: &mut Decision, what_happened: &'static str) {
    store_last_seen(&mut decision.state);
    let state = &decision.state;
    let way_back = match state.lineage.last_seen.as_ref().and_then(|seen| seen.path.as_ref()) {
        Some(path) => format!(
            "The last checkpoint seen was {path}, and a newer one may lie beside it. To return to it, run: {}",
            restore_command(cx, state, path)
        ),
        None => "Weir had seen no checkpoint of it.".into(),
    };
    decision.warn(Problem::StateRewound { what_happened, start: state.run().from.describe(), way_back });
}
