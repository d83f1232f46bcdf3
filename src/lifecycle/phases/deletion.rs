//! The end of a deletion, once the run is stopped. It assumes no status, no valid spec and no reachable cluster.

use crate::lifecycle::action::{Action, Next};
use crate::lifecycle::cluster::ha_deletion::{Occasion, delete_previous_ha_data};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::Query;
use crate::lifecycle::job::final_state;
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::state::{Cause, HaStore, State};
use crate::lifecycle::time::{Millis, SECOND};

/// Longer than the ZooKeeper session of a JobManager that was killed.
const ZOOKEEPER_PATIENCE: Millis = 90 * SECOND;
const ZOOKEEPER_ATTEMPTS: u32 = 5;

pub fn finish(
    kind: &dyn ResourceKind,
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
) -> Result<Decision, Query> {
    if let Some(next) = final_state::publish(cx, &mut decision) {
        return Ok(decision.then(next));
    }
    if decision.state.cause() != Some(Cause::Deletion) {
        decision.begin_transition(cx, Cause::Deletion);
    }
    if let Some(next) = kind.tear_down(cx, seen, &mut decision)? {
        return Ok(decision.then(next));
    }
    if let Some(problem) = kind.deletion_obstacle(cx, seen)? {
        return Ok(decision.then_wait(problem));
    }
    match delete_previous_ha_data(cx, seen, &mut decision, Occasion::Deletion)? {
        Some(next) if gives_up_on_zookeeper(cx, &decision.state, &next) => {
            decision.warn(Problem::ZooKeeperCleanupFailed)
        }
        Some(next) => return Ok(decision.then(next)),
        None => {}
    }
    let last_step = if decision.state.guarded { Action::RemoveGuard } else { Action::RemoveFinalizer };
    Ok(decision.then(last_step))
}

/// A ZooKeeper that is gone for good must not keep the resource for ever.
fn gives_up_on_zookeeper(cx: &Context, state: &State, next: &Next) -> bool {
    let began = state.run().stopped_at.max(state.transition.map(|transition| transition.since));
    state.run().ha != Some(HaStore::Kubernetes)
        && match next {
            Next::Act(_) => state.retries.as_ref().is_some_and(|retries| retries.count >= ZOOKEEPER_ATTEMPTS),
            _ => began.is_some_and(|moment| cx.since(moment) > ZOOKEEPER_PATIENCE),
        }
}
