//! Taking over an upgrade that the Apache operator left half done. That operator records a stop after
//! making it and a start before making it, so whatever runs now is either the new run or one that is on
//! its way to an end.

use super::observing::with_observed;
use crate::flink::job_state::FlinkJobState;
use crate::lifecycle::action::Next;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::Query;
use crate::lifecycle::job::restore::{self, RunEvent};
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::Observation;
use crate::lifecycle::state::{Cause, Phase};

pub fn decide(kind: &dyn ResourceKind, cx: &Context, seen: &Observation) -> Result<Decision, Query> {
    let observed = kind.observe(cx, seen)?;
    let mut decision = with_observed(cx, seen, &observed)?;
    let state = &mut decision.state;
    if observed.gone || observed.scaled_to_zero.is_some() {
        if cx.stored.observed.job_is(FlinkJobState::Cancelling) {
            state.lineage.restore = restore::after(cx, state, RunEvent::Lost);
        }
        state.phase = Phase::Stopped;
        decision.begin_transition(cx, if cx.stored.rolled_back { Cause::Rollback } else { Cause::Upgrade });
    } else if let Some(wait) = observed.session_cluster_wait {
        return Ok(decision.then_wait(wait));
    } else {
        (state.phase, state.run_mut().asked_to_stop) = (Phase::Running, true);
    }
    Ok(decision.then(Next::RequeueNow))
}
