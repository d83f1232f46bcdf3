//! The starting phase: launch the recorded run, unless the owner wants something else by now.

use std::ops::ControlFlow;

use crate::lifecycle::action::Next;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::{Decision, Readiness};
use crate::lifecycle::facts::Query;
use crate::lifecycle::job::restore::RunEvent;
use crate::lifecycle::job::stop::mark_stopped;
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::Request;
use crate::lifecycle::rollback;

pub fn decide(kind: &dyn ResourceKind, cx: &Context, seen: &Observation) -> Result<Decision, Query> {
    let mut decision = match kind.follow_earlier_attempt(cx, seen, Decision::new(cx, seen))? {
        ControlFlow::Break(decision) => return Ok(decision),
        ControlFlow::Continue(decision) => decision,
    };
    let request = Request::of(cx, &decision.state);
    if request == Request::Held {
        decision.readiness = Readiness::Held;
    }
    if let Some(cause) =
        request.cause().or_else(|| decision.or_report(rollback::cause_if_due(cx, &decision.state))?)
    {
        match kind.new_spec_obstacle(cx, seen, &decision.state, cause)? {
            Some(problem) => decision.problems.push(problem),
            None => {
                decision.begin_transition(cx, cause);
                return Ok(mark_stopped(cx, decision, RunEvent::NeverLaunched));
            }
        }
    }
    if let Some(retries) = decision.state.retries.clone() {
        decision.fail(Problem::StartFailed { cause: retries.error });
        let wait = retries.next_at.saturating_sub(cx.now);
        if wait > 0 {
            let wait = rollback::time_left(cx, &decision.state).map_or(wait, |left| wait.min(left));
            return Ok(decision.then(Next::RequeueAfter(wait)));
        }
    }
    kind.launch(cx, seen, decision)
}
