//! The health check of an application's job.

use crate::flink::operator;
use crate::lifecycle::context::Context;
use crate::lifecycle::facts::{Checkpoints, Job, Query};
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::state::{RestartWindow, Run, State};
use crate::lifecycle::time::{Millis, SECOND};

/// Says why the job is unhealthy, if it is. The state's window of restarts moves only when the count of
/// restarts does, so a quiet job causes no write.
pub fn check(
    cx: &Context,
    seen: &Observation,
    state: &mut State,
    job: &Job,
) -> Result<Option<Problem>, Query> {
    if !cx.is_on(operator::HEALTH_CHECK) {
        return Ok(None);
    }
    let span = cx.duration(operator::RESTARTS_WINDOW);
    if let Some(window) =
        seen.restarts(state.run())?.and_then(|count| moved_window(cx, state.run(), count, span))
    {
        state.run_mut().restart_window = Some(window);
        let threshold =
            operator::RESTARTS_THRESHOLD.integer(&cx.desired_config).unwrap_or_default().unsigned_abs();
        if window.last.saturating_sub(window.first) > threshold && cx.since(window.since) <= span {
            return Ok(Some(Problem::TooManyRestarts { threshold, seconds: span / SECOND }));
        }
    }
    if !cx.is_on(operator::CHECKPOINT_PROGRESS) {
        return Ok(None);
    }
    Ok(seen.checkpoints(state.run())?.and_then(|checkpoints| stall(cx, job, checkpoints)))
}

fn moved_window(cx: &Context, run: &Run, count: u64, span: Millis) -> Option<RestartWindow> {
    Some(match run.restart_window {
        None if count == 0 => return None,
        Some(window) if count == window.last => window,
        Some(window) if count > window.last && cx.since(window.since) <= span => {
            RestartWindow { last: count, ..window }
        }
        // Nobody knows when these restarts happened, so they open a window without counting in it.
        _ => RestartWindow { since: cx.now, first: count, last: count },
    })
}

fn stall(cx: &Context, job: &Job, checkpoints: &Checkpoints) -> Option<Problem> {
    // A healthy job may let every tolerated checkpoint time out and then need all its time.
    let attempts = checkpoints.tolerated_failures.saturating_add(1);
    let longest_healthy_gap =
        checkpoints.interval?.saturating_add(checkpoints.timeout).saturating_mul(attempts);
    let window = cx.duration(operator::CHECKPOINT_PROGRESS_WINDOW).max(longest_healthy_gap);
    let progress = checkpoints.completed.as_ref().map_or(job.started_at, |it| it.at.max(job.started_at));
    (cx.since(progress) > window).then_some(Problem::CheckpointsStalled { seconds: window / SECOND })
}
