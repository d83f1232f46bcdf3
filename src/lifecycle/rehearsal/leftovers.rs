//! Removing what a trial has made, in whatever phase the resource is by then.

use crate::lifecycle::action::{Action, Next, PodDeletion};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::{Pod, Query, Workload};
use crate::lifecycle::observation::Observation;
use crate::lifecycle::state::Rehearsal;
use crate::lifecycle::time::{Millis, SECOND};

/// A trial's JobManager needs a moment to remove its empty checkpoint folders.
const GRACE_SECONDS: u32 = 2;
/// A former leader can go on for a few seconds. A removal before the end of its upload would miss the jar.
const LATE_UPLOAD: Millis = 15 * SECOND;

pub fn own_pods<'a>(cx: &Context<'a>, workload: &'a Workload) -> impl Iterator<Item = &'a Pod> {
    let uid = cx.resource.uid;
    workload.trial_pods.iter().filter(move |pod| pod.owner.as_deref() == Some(uid))
}

/// Puts a removal in place of the decision's next step. It never displaces another action, except the one
/// after which there is no further decision.
pub fn clean_up(cx: &Context, seen: &Observation, decision: &mut Decision) -> Result<(), Query> {
    let found_at = &mut decision.state.memory.trial_jar_found_at;
    *found_at = found_at.or(Some(cx.now)).filter(|_| cx.stored.has_trial_jar);
    if matches!(decision.next, Next::Act(_)) && !is_last(decision) {
        return Ok(());
    }
    if let Some(removal) = remove_pods(cx, seen, decision)? {
        decision.next = removal.into();
    } else if let Some(next) = remove_jar(cx, seen, decision)? {
        decision.next = next;
    }
    Ok(())
}

fn is_last(decision: &Decision) -> bool {
    decision.next == Action::RemoveFinalizer.into()
}

fn remove_pods(cx: &Context, seen: &Observation, decision: &Decision) -> Result<Option<Action>, Query> {
    let trial = decision.state.rehearsal.as_ref().and_then(Rehearsal::trial);
    let is_wanted = |pod: &Pod| {
        trial.is_some_and(|trial| {
            trial.pods.iter().any(|it| it.is_pending() && trial.pod_name(cx.resource.name, it) == pod.name)
        })
    };
    let pods: Vec<_> = own_pods(cx, seen.workload()?)
        .filter(|pod| !pod.terminating && !is_wanted(pod))
        .map(|pod| PodDeletion {
            name: pod.name.clone(),
            uid: pod.uid.clone(),
            grace_seconds: Some(GRACE_SECONDS),
        })
        .collect();
    Ok((!pods.is_empty()).then(|| Action::RemoveWorkload {
        scale_to_zero: None,
        deployments: Vec::new(),
        pods,
    }))
}

fn remove_jar(cx: &Context, seen: &Observation, decision: &Decision) -> Result<Option<Next>, Query> {
    let state = &decision.state;
    let is_wanted = state.rehearsal.as_ref().and_then(Rehearsal::trial).is_some_and(|trial| trial.awaits_jar);
    if !state.has_trial_jar || is_wanted || decision.next == Next::RequeueNow {
        return Ok(None);
    }
    let time_left = LATE_UPLOAD.saturating_sub(cx.since(state.memory.trial_jar_found_at.unwrap_or(cx.now)));
    Ok(match decision.next {
        _ if time_left <= 0 || is_last(decision) => match seen.jobs()? {
            Some(_) => seen.endpoint()?.map(|endpoint| Action::RemoveTrialJar(endpoint).into()),
            None => None,
        },
        Next::RequeueAfter(wait) => Some(Next::RequeueAfter(wait.min(time_left))),
        Next::AwaitChange => Some(Next::RequeueAfter(time_left)),
        _ => None,
    })
}
