//! The proof that an application's run has processed nothing, and the watch on its JobManager pods.
//!
//! A job needs a TaskManager to process a record. In native mode the JobManager creates their pods, and
//! keeps an idle one for a while. So as long as Weir looks more often than that and finds none, the
//! state that the run began with is still the newest, whatever becomes of the JobManager.

use crate::api::deployment::Role;
use crate::flink::effective::HighAvailability;
use crate::flink::keys;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::{Job, Pod, Query};
use crate::lifecycle::job::progress::warn_of_rewind;
use crate::lifecycle::observation::Observation;
use crate::lifecycle::state::{JobManagerPods, Phase, State, Stop, StopMethod};
use crate::lifecycle::time::{Millis, SECOND, millis};

const IDLE_TASK_MANAGER_STAYS: Millis = 30 * SECOND;
const LIVE_READ_EVERY: Millis = 5 * SECOND;

/// `jobs` is the JobManager's answer, if it gave one.
pub fn track(
    cx: &Context,
    seen: &Observation,
    decision: &mut Decision,
    jobs: Option<&[Job]>,
) -> Result<(), Query> {
    let (state, pods) = (&mut decision.state, seen.workload()?.job_manager_states());
    let none_yet = JobManagerPods { at: state.run().started_at, ..JobManagerPods::default() };
    let last = state.run().job_managers.clone().unwrap_or(none_yet);
    if !cx.has_job() || last.removed && pods.is_empty() {
        return Ok(());
    }
    let idle = state.run().processed_nothing && still_holds(cx, seen, state, &last, jobs)?;
    state.run_mut().processed_nothing = idle;
    let live_read_is_due =
        state.memory.no_task_manager_at.is_none_or(|moment| cx.since(moment) >= LIVE_READ_EVERY);
    if idle && live_read_is_due && !pods.is_empty() {
        state.memory.no_task_manager_at = Some(cx.now);
    }
    let deployment = seen.own_job_manager()?;
    let is_removing =
        matches!(state.phase, Phase::Stopping(Stop { method: StopMethod::RemoveRun { .. }, .. }));
    let removed = idle
        && is_removing
        && pods.is_empty()
        && deployment.is_some_and(|it| it.replicas == 0 && !it.lagging);
    if pods == last.pods && !removed {
        return Ok(());
    }
    let has_restarted = last.pods.iter().any(|pod| pod.running && !pods.contains(pod))
        && state.phase == Phase::Running
        && deployment.is_some_and(|it| it.replicas > 0);
    if has_restarted
        && state.run().was_healthy
        && cx.running_config.high_availability() == HighAvailability::Off
    {
        warn_of_rewind(cx, decision, "without high availability");
    }
    decision.state.run_mut().job_managers = Some(JobManagerPods { pods, at: cx.now, removed });
    Ok(())
}

fn still_holds(
    cx: &Context,
    seen: &Observation,
    state: &State,
    last: &JobManagerPods,
    jobs: Option<&[Job]>,
) -> Result<bool, Query> {
    let (workload, run) = (seen.workload()?, state.run());
    let has_run = |pod: &Pod| {
        let of_this_run = pod.run.is_none() || pod.run == run.id;
        pod.role == Role::TaskManager && of_this_run && (pod.address.is_some() || pod.has_ended || pod.exited)
    };
    // When the JobManager Deployment goes, its TaskManagers go with it and leave no trace.
    if workload.pods.iter().any(has_run)
        || jobs.into_iter().flatten().any(Job::is_healthy)
        || seen.own_job_manager()?.is_none()
    {
        return Ok(false);
    }
    let stays = cx.running_config.duration(keys::TASKMANAGER_IDLE_TIMEOUT);
    let stays = stays.map_or(IDLE_TASK_MANAGER_STAYS, millis).min(IDLE_TASK_MANAGER_STAYS);
    let looked_in_time = cx.since(state.memory.no_task_manager_at.unwrap_or_default().max(last.at)) < stays;
    let has_no_graph = jobs.is_some_and(|jobs| jobs.iter().all(|job| job.graphless));
    let nothing_unseen = workload.job_manager_states() == last.pods
        && (has_no_graph || workload.job_manager_instance().is_empty());
    Ok(!run.came_up || looked_in_time || nothing_unseen)
}
