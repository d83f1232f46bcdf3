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

pub fn is_wanted(cx: &Context) -> bool {
    cx.has_job() && cx.is_on(operator::SAVEPOINT_ON_DELETION)
}

/// None when there is nothing more to tell.
pub fn publish(cx: &Context, decision: &mut Decision) -> Option<Next> {
    let state = &decision.state;
    if !is_wanted(cx) || state.published {
        return None;
    }
    let (run, set_aside) = (
        state.run(),
        state.before_redeploy.as_ref().filter(|_| state.lineage.restore == RestorePoint::Initial),
    );
    // A redeployed job may have restored the owner's path before Weir has seen it healthy.
    let may_have_redeployed = !run.was_healthy && (run.came_up || !cx.has_own_cluster());
    let newest = match set_aside.unwrap_or(&state.lineage).restore.clone() {
        _ if set_aside.is_some() && may_have_redeployed => RestorePoint::Unknown,
        RestorePoint::Savepoint { path } if set_aside.is_some() || !ran_on_after_its_savepoint(state) => {
            return Some(Action::PublishFinalPath { path }.into());
        }
        RestorePoint::Initial if !run.came_up => return None,
        // The savepoint of that stop may be newer.
        RestorePoint::HaData | RestorePoint::Checkpoint { .. } if run.unread_stop.is_some() => {
            RestorePoint::Unknown
        }
        RestorePoint::HaData => ha_checkpoint_by_path(state),
        point => point,
    };
    let mut last_state = match (newest.path(), newest_known_snapshot(state)) {
        (Some(path), _) => format!("Its newest state is at {path}"),
        (None, Some(path)) => last_seen_at(path),
        (None, None) => "Weir knows no snapshot of it.".into(),
    };
    if let Some(path) = set_aside.and_then(|before| before.restore.path()).filter(|_| newest.path().is_none())
    {
        last_state += &format!(" Before its redeploy, its state was at {path}");
    }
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
