//! Whether the names of a cluster's Deployments are free.

use crate::api::deployment::{DeploymentSpec, Mode, Role};
use crate::api::{Kind, Reference};
use crate::lifecycle::context::Context;
use crate::lifecycle::facts::{Query, Related};
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::time::{Millis, SECOND};

/// No watch reports when an object that is not this resource's goes away.
pub const NAME_CHECK_EVERY: Millis = 15 * SECOND;
const TASK_MANAGER_SUFFIX: &str = "-taskmanager";

/// The problem, if something else has the name of a Deployment that a run of `spec` needs.
pub fn conflict(cx: &Context, seen: &Observation, spec: &DeploymentSpec) -> Result<Option<Problem>, Query> {
    let standalone = spec.mode() == Mode::Standalone;
    let task_managers =
        seen.workload()?.task_managers.as_ref().filter(|it| standalone && !seen.owns(it, Role::TaskManager));
    let taken = match seen.foreign_deployment()?.or(task_managers) {
        Some(foreign) => Some(foreign.name.clone()),
        None if cx.stored.run.is_none() => name_kept_by_another_resource(cx, seen, standalone)?,
        None => None,
    };
    Ok(taken.map(|name| Problem::DeploymentNameTaken { name }))
}

/// The JobManager of `shop-taskmanager` and the TaskManagers of the standalone cluster `shop` need the
/// same name. The resource that ran first keeps the name, even between two of its runs.
fn name_kept_by_another_resource(
    cx: &Context,
    seen: &Observation,
    standalone: bool,
) -> Result<Option<String>, Query> {
    let mode_if_started = |name: &str| match seen.facts.neighbours.iter().find(|(asked, _)| asked == name) {
        Some((_, mode)) => Ok(*mode),
        None => {
            Err(Query::Resources(Related::Named(Reference { kind: Kind::Deployment, name: name.into() })))
        }
    };
    let (own, longer) = (cx.resource.name, format!("{}{TASK_MANAGER_SUFFIX}", cx.resource.name));
    if let Some(shorter) = own.strip_suffix(TASK_MANAGER_SUFFIX)
        && mode_if_started(shorter)? == Some(Mode::Standalone)
    {
        return Ok(Some(own.into()));
    }
    Ok((standalone && mode_if_started(&longer)?.is_some()).then_some(longer))
}
