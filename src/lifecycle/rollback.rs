//! When a run that is not stable gives way to the last stable spec.

use super::change::needs_restart;
use super::context::Context;
use super::job::restore;
use super::problem::Problem;
use super::request::next_spec;
use super::state::{Cause, RestorePoint, State};
use super::time::Millis;
use crate::flink::operator;

/// How long the current run has left to become stable. None when it will not be rolled back.
pub fn time_left(cx: &Context, state: &State) -> Option<Millis> {
    let run =
        state.run.as_ref().filter(|run| !run.stable && !run.tls_fails && run.cause != Cause::Rollback)?;
    let enabled = cx.is_on(operator::ROLLBACK) && cx.has_own_cluster() && !state.rolled_back;
    let began_at = run.tls_failed_until.unwrap_or(run.started_at);
    enabled.then(|| cx.duration(operator::READINESS_TIMEOUT).saturating_sub(cx.since(began_at)))
}

/// Fails when the run's time is up and no rollback is possible.
pub fn cause_if_due(cx: &Context, state: &State) -> Result<Option<Cause>, Problem> {
    if time_left(cx, state).is_none_or(|left| left > 0) {
        return Ok(None);
    }
    let why = match (&state.stable_spec, state.run().cause) {
        (None, _) => "no spec has been stable yet",
        (_, Cause::Resume) => "a resume is never rolled back",
        (_, Cause::Redeploy) => "a savepoint redeploy is never rolled back",
        (Some(stable), _) if stable.flink_version != cx.running.flink_version => {
            "a change of Flink version is never rolled back"
        }
        (Some(stable), _) if !needs_restart(cx, stable, cx.running) => "it is the last stable one itself",
        _ if would_strand_state(cx, state) => "the last stable one cannot read the job's state in HA data",
        (Some(_), _) => return Ok(Some(Cause::Rollback)),
    };
    Err(Problem::NoRollback { why })
}

/// Whether the job's state is in HA data that the last stable spec cannot read.
pub fn would_strand_state(cx: &Context, state: &State) -> bool {
    restore::as_owner_wants(cx, state) == RestorePoint::HaData
        && !restore::can_use_ha_data(cx, state, next_spec(cx, state, Cause::Rollback))
}
