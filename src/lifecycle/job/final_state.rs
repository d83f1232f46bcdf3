//! Telling an owner who asked for a savepoint on deletion where the job's last state is.

use super::known_snapshots::{
    ha_checkpoint_by_path, last_seen_at, newest_known_snapshot, savepoint_of_this_run,
};
use crate::api::status::TriggerType;
use crate::flink::operator;
use crate::lifecycle::action::{Action, Next};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::state::{RestorePoint, State};

pub fn is_wanted(cx: &Context<'_>) -> bool {
    cx.has_job() && cx.is_on(operator::SAVEPOINT_ON_DELETION)
}

/// None when there is nothing more to tell.
pub fn publish(cx: &Context<'_>, decision: &mut Decision) -> Option<Next> {
    let state = &decision.state;
    if !is_wanted(cx) || state.published {
        return None;
    }
    let before_redeploy =
        state.before_redeploy.as_ref().filter(|_| state.lineage.restore == RestorePoint::Initial);
    let newest = match before_redeploy.unwrap_or(&state.lineage).restore.clone() {
        RestorePoint::Savepoint { path }
            if before_redeploy.is_some() || !ran_on_after_its_savepoint(state) =>
        {
            return Some(Action::PublishFinalPath { path }.into());
        }
        RestorePoint::Initial if !state.run().came_up => return None,
        RestorePoint::HaData if state.run().unread_stop.is_some() => RestorePoint::Unknown,
        RestorePoint::HaData => ha_checkpoint_by_path(state),
        point => point,
    };
    let last_state = match (newest.path(), newest_known_snapshot(state)) {
        (Some(path), _) => format!("Its newest state is at {path}"),
        (None, Some(path)) => last_seen_at(path),
        (None, None) => "Weir knows no snapshot of it.".into(),
    };
    decision.warn(Problem::FinalSavepointSkipped { last_state });
    decision.state.published = newest.path().is_none();
    Some(newest.path().map_or(Next::RequeueNow, |path| Action::PublishFinalPath { path: path.into() }.into()))
}

/// The last run was lost, and no stop took a savepoint of it.
fn ran_on_after_its_savepoint(state: &State) -> bool {
    let (run, last) = (state.run(), state.snapshots.last_savepoint.as_ref());
    let of_a_stop = last.is_some_and(|it| it.trigger_type == Some(TriggerType::Upgrade))
        && savepoint_of_this_run(state).is_some();
    run.id.is_some() && run.was_healthy && run.ended_under.is_none() && !of_a_stop
}
