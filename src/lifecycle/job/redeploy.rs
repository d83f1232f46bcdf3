//! A savepoint redeploy gives the job's state up for the one at the owner's path. Until the job has
//! run from there, the owner can take that back.

use super::restore::{self, RunEvent, is_redeploy_taken_back};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::request::asks_for_redeploy;
use crate::lifecycle::state::{Cause, Lineage, Redeploy, RestorePoint};

/// Sets a stopped job's lineage aside for a redeploy, or returns to that lineage.
pub fn begin_or_undo(cx: &Context, decision: &mut Decision) {
    let state = &mut decision.state;
    let is_set_aside = state.lineage.restore == RestorePoint::Initial && state.redeploy.is_some();
    if asks_for_redeploy(cx, state) {
        let restore = state.lineage.restore.clone();
        state.lineage.restore = restore::after(cx, state, RunEvent::RedeployAsked);
        if !is_set_aside || state.before_redeploy.is_none() {
            let restore = if is_set_aside { RestorePoint::Unknown } else { restore };
            state.before_redeploy = Some(Lineage { restore, ..state.lineage.clone() });
        }
        state.redeploy = Some(Redeploy::Asked);
    } else if is_set_aside
        && is_redeploy_taken_back(cx, state)
        && let Some(before) = state.before_redeploy.take()
    {
        state.lineage = before;
        let has_replaced_the_job = state.redeploy.take() == Some(Redeploy::Accepted);
        if has_replaced_the_job && state.transition.is_none() {
            decision.begin_transition(cx, Cause::Upgrade);
        }
    }
}
