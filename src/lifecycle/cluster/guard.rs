//! The guard against a foreground deletion, in which Kubernetes removes what a resource owns at once,
//! while Weir may still need the cluster. Kubernetes spares a Deployment that has a second owner, so Weir
//! gives it a ConfigMap as one.

use crate::lifecycle::action::Action;
use crate::lifecycle::context::Context;
use crate::lifecycle::facts::{Deployment, Query, Workload};
use crate::lifecycle::observation::Observation;
use crate::lifecycle::state::{Reason, State};

/// Adds or removes the guard. `is_needed` is asked only when the answer matters.
pub fn update(
    cx: &Context,
    seen: &Observation,
    state: &mut State,
    is_needed: impl FnOnce() -> Result<bool, Query>,
) -> Result<Option<Action>, Query> {
    if cx.resource.deleting || state.failures.contains(Reason::GuardFailed) {
        return Ok(None);
    }
    if !is_needed()? {
        // Without Weir, a guard would keep the cluster running after its resource has gone.
        return Ok(state.guarded.then_some(Action::RemoveGuard));
    }
    state.guarded = true;
    let deployments: Vec<_> =
        owned_deployments(cx, seen.workload()?).filter(|it| !it.guarded && !it.deleting).cloned().collect();
    Ok((!deployments.is_empty()).then_some(Action::AddGuard { deployments }))
}

/// The Deployments that Kubernetes would delete along with the resource.
pub fn owned_deployments<'a>(
    cx: &Context<'a>,
    workload: &'a Workload,
) -> impl Iterator<Item = &'a Deployment> {
    let uid = cx.resource.uid;
    workload
        .job_manager
        .iter()
        .chain(&workload.task_managers)
        .filter(move |it| it.owner.as_deref() == Some(uid))
}
