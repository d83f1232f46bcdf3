//! Removing what a stopped run has left and nothing needs.

use crate::lifecycle::action::Next;
use crate::lifecycle::cluster::ha_deletion::{Occasion, delete_previous_ha_data};
use crate::lifecycle::cluster::teardown::{job_manager_time_left, remove_task_managers};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::Query;
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::Observation;

/// None once there is nothing more to remove for now.
pub fn tidy_up(
    kind: &dyn ResourceKind,
    cx: &Context,
    seen: &Observation,
    decision: &mut Decision,
) -> Result<Option<Next>, Query> {
    if decision.state.run.is_none() {
        return Ok(None);
    }
    if job_manager_time_left(cx, seen, &decision.state)?.is_some() {
        return remove_task_managers(cx, seen, &mut decision.state);
    }
    match kind.tear_down(cx, seen, decision)? {
        None => delete_previous_ha_data(cx, seen, decision, Occasion::Stopped),
        next => Ok(next),
    }
}
