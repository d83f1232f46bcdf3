//! When a run counts as stable.

use super::context::Context;
use super::decision::Decision;
use super::facts::Query;
use super::observation::Observation;
use super::request::keep_as_stable;
use super::state::State;
use crate::flink::operator;

pub fn has_become_stable(
    cx: &Context,
    seen: &Observation,
    state: &State,
    is_steady: bool,
) -> Result<bool, Query> {
    let needs_checkpoint = cx.has_job() && cx.is_on(operator::STABLE_AFTER_CHECKPOINT);
    Ok(is_steady
        && !state.run().stable
        && (!needs_checkpoint
            || seen.checkpoints(state.run())?.is_some_and(|it| it.completed.is_some() || !it.enabled)))
}

pub fn mark_stable(cx: &Context, decision: &mut Decision) {
    let state = &mut decision.state;
    state.run_mut().stable = true;
    decision.upgrade_took = state.run_mut().upgrade_began_at.take().map(|moment| cx.since(moment));
    if !state.rolled_back {
        keep_as_stable(state);
    }
}
