//! Whether a stopped resource needs a new run, clearing the way for that run, and recording it.

use serde_json::Value;

use super::tidying::tidy_up;
use crate::api::deployment::{DeploymentSpec, Mode};
use crate::api::job::JobState;
use crate::api::status::JobManagerStatus;
use crate::flink::config::Config;
use crate::flink::job_state::FlinkJobState;
use crate::flink::{effective, operator};
use crate::lifecycle::action::Next;
use crate::lifecycle::cluster::names::{self, NAME_CHECK_EVERY};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::{Decision, Readiness};
use crate::lifecycle::facts::Query;
use crate::lifecycle::ha_reuse::{can_share_ha_data, defaults_for_next_run};
use crate::lifecycle::job::known_snapshots::{ha_checkpoint_by_path, how_to_restore_by_hand};
use crate::lifecycle::job::{restore, savepoint_history};
use crate::lifecycle::kinds::ResourceKind;
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::{Request, accept_spec, asks_for_redeploy, asks_for_upgrade, next_spec};
use crate::lifecycle::state::{
    Cause, HaStore, Phase, Reason, RestorePoint, Run, RunDefaults, RunLogFiles, State, same_path,
};
use crate::lifecycle::time::{MINUTE, Millis, backoff};
use crate::lifecycle::{rescale, rollback};

/// A job that fails again within this time waits longer for each restart.
const SHORT_RUN: Millis = 10 * MINUTE;

/// For a resource whose spec says that it should run. None means that its job has ended by itself.
pub fn cause_to_start(cx: &Context, decision: &mut Decision) -> Option<Cause> {
    let (state, under_way) = (&decision.state, decision.state.cause());
    if state.run.is_none() {
        return Some(Cause::First);
    } else if asks_for_redeploy(cx, state) || under_way == Some(Cause::Redeploy) {
        return Some(Cause::Redeploy);
    } else if state.reconciled_job_state != JobState::Running
        || matches!(under_way, Some(Cause::Suspend | Cause::Resume))
    {
        return Some(Cause::Resume);
    }
    match Request::of(cx, state) {
        Request::Stop(cause) => return Some(cause),
        Request::Held => decision.readiness = Readiness::Held,
        Request::FailedRehearsal | Request::Nothing => {}
    }
    if decision.readiness == Readiness::Held && under_way == Some(Cause::Upgrade) {
        Some(Cause::Restart)
    } else if under_way.is_some() {
        under_way
    } else if !decision.state.observed.job_is(FlinkJobState::Finished)
        && let Some(Some(cause)) = decision.or_report(rollback::cause_if_due(cx, &decision.state))
    {
        decision.warn(Problem::RollingBack);
        Some(cause)
    } else if !cx.has_job() {
        Some(Cause::Recovery)
    } else {
        time_until_restart(cx, &decision.state).filter(|wait| *wait <= 0).map(|_| Cause::Restart)
    }
}

/// None unless the job has failed and will be restarted.
pub fn time_until_restart(cx: &Context, state: &State) -> Option<Millis> {
    let stopped_at = state.run().stopped_at?;
    let is_wanted = state.observed.job_is(FlinkJobState::Failed) && cx.is_on(operator::RESTART_FAILED);
    is_wanted.then(|| backoff(state.restarts).saturating_sub(cx.since(stopped_at)))
}

pub fn start(
    kind: &dyn ResourceKind,
    cx: &Context,
    seen: &Observation,
    mut decision: Decision,
    cause: Cause,
) -> Result<Decision, Query> {
    let obstacle = kind.new_spec_obstacle(cx, seen, &decision.state, cause)?;
    // Only the stop may have shown where the state is.
    let strands_state = cause == Cause::Rollback && rollback::would_strand_state(cx, &decision.state);
    let cause = if obstacle.is_some() || strands_state { Cause::Recovery } else { cause };
    decision.problems.extend(obstacle);
    if decision.state.cause() != Some(cause) {
        decision.begin_transition(cx, cause);
    }
    let state = &decision.state;
    let takes_desired_spec = match cause {
        Cause::Rollback | Cause::Restart | Cause::Recovery => false,
        Cause::Upgrade if state.rolled_back => asks_for_upgrade(cx, state),
        _ => true,
    };
    let spec =
        if cause == Cause::Upgrade && !takes_desired_spec { cx.running } else { next_spec(cx, state, cause) }
            .clone();
    let point = restore::for_next_run(cx, state, &spec);
    let blocked = match restore_obstacle(cx, state, &point, &spec) {
        Some(problem) => Some((problem, Next::AwaitChange)),
        None if cx.has_own_cluster() => {
            names::conflict(cx, seen, &spec)?.zip(Some(Next::RequeueAfter(NAME_CHECK_EVERY)))
        }
        None => None,
    };
    if let Some((problem, wait)) = blocked {
        decision.fail(problem);
        let next = tidy_up(kind, cx, seen, &mut decision)?;
        return Ok(decision.then(next.unwrap_or(wait)));
    }
    if let Some(next) = kind.tear_down(cx, seen, &mut decision)? {
        return Ok(decision.then(next));
    }
    // The choice is stored before HA data is deleted for it. While the start only waits, the owner can
    // still take back a spec that gives the state up.
    let left_by_last_run = std::mem::replace(&mut decision.state.lineage.restore, point);
    let defaults = defaults_for_next_run(cx, &decision.state, &spec, cause);
    if let Some(next) = kind.prepare_start(cx, seen, &mut decision, &spec, defaults)? {
        if next.is_waiting() {
            decision.state.lineage.restore = left_by_last_run;
        }
        return Ok(decision.then(next));
    }

    if cause == Cause::Rollback {
        rescale::roll_back(cx, &mut decision);
    }
    let state = &mut decision.state;
    if takes_desired_spec {
        accept_spec(cx, state);
    }
    state.rolled_back = cause == Cause::Rollback || state.rolled_back && !takes_desired_spec;
    let run = new_run(kind, cx, state, &spec, defaults, cause);
    let message = match spec.job {
        Some(_) => format!("Starting the job {}.", run.from.describe()),
        None => "Starting the session cluster.".into(),
    };
    continue_lineage(state, &run, &cx.resource.config_over(defaults, &spec));
    enter_starting(cx, state, run);
    let is_lenient = spec
        .job
        .as_ref()
        .is_some_and(|job| effective::allows_non_restored_state(job, &cx.resource.config(&spec)));
    if is_lenient
        && state.run().from == RestorePoint::HaData
        && matches!(cause, Cause::Upgrade | Cause::Resume)
    {
        let by_hand = how_to_restore_by_hand(cx, state);
        decision.warn(Problem::NonRestoredStateIgnored { by_hand });
    }
    decision.event(Reason::Submit, message);
    decision.readiness = Readiness::Changing;
    Ok(decision.then(Next::RequeueNow))
}

pub fn unknown_state(cx: &Context, state: &State) -> Problem {
    Problem::StateUnknown { by_hand: how_to_restore_by_hand(cx, state) }
}

fn restore_obstacle(
    cx: &Context,
    state: &State,
    point: &RestorePoint,
    spec: &DeploymentSpec,
) -> Option<Problem> {
    match point {
        RestorePoint::Unknown => Some(unknown_state(cx, state)),
        RestorePoint::HaData if !can_share_ha_data(cx, state, spec) => Some(Problem::StateInOtherHaData {
            version: state.run().flink_version.clone(),
            by_hand: how_to_restore_by_hand(cx, state),
        }),
        _ => None,
    }
}

/// A run of `spec` that begins at the state's restore point.
pub fn new_run(
    kind: &dyn ResourceKind,
    cx: &Context,
    state: &State,
    spec: &DeploymentSpec,
    defaults: &Value,
    cause: Cause,
) -> Run {
    let (resource, from) = (cx.resource, restore::resolve(cx, state.lineage.restore.clone()));
    let cluster_config = resource.config_over(defaults, resource.session_cluster_spec().unwrap_or(spec));
    let run = Run {
        id: Some(cx.fresh_id.into()),
        // Flink finds a job's HA data by its id.
        job_id: if from == RestorePoint::HaData { state.run().job_id.clone() } else { kind.new_job_id(cx) },
        cause,
        from,
        flink_version: resource.written_version(spec),
        ha: HaStore::of(&cluster_config, resource.cluster_name()),
        started_at: cx.now,
        parallelism: rescale::parallelism_to_check(spec, &resource.config_over(defaults, spec)),
        ..Run::default()
    };
    if !cx.has_own_cluster() {
        return run;
    }
    Run {
        defaults: Some(RunDefaults::of(defaults)),
        log_files: RunLogFiles::of(&resource.settings.log_configuration, spec),
        ha_owner: matches!(run.ha, Some(HaStore::Zookeeper { .. })).then(|| resource.uid.into()),
        processed_nothing: spec.job.is_some() && spec.mode() == Mode::Native,
        ..run
    }
}

/// Makes the lineage that of the new run.
fn continue_lineage(state: &mut State, run: &Run, config: &Config) {
    let is_initial = state.lineage.restore == RestorePoint::Initial;
    if !is_initial {
        (state.redeploy, state.before_redeploy) = (None, None);
    }
    // The HA data has been deleted for this run, and the checkpoint's files have not.
    let by_path = ha_checkpoint_by_path(state);
    if let Some(before) = state.before_redeploy.as_mut().filter(|it| it.restore == RestorePoint::HaData) {
        before.restore = by_path;
    }
    let lineage = &mut state.lineage;
    if run.from != RestorePoint::HaData {
        (lineage.restored_from, lineage.last_seen, state.ha_checkpoint) =
            (run.from.path().map(Into::into), None, None);
    }
    if is_initial || run.from == RestorePoint::Empty {
        lineage.latest_savepoint.clone_from(&lineage.restored_from);
    }
    // A claimed savepoint is Flink's to delete, and no longer one to come back to.
    let is_claimed = !is_initial && config.claims_restored_state();
    if let Some(path) = run.from.path().filter(|_| is_claimed) {
        lineage.latest_savepoint.take_if(|latest| same_path(path, latest));
        savepoint_history::forget(state, path);
    }
}

fn enter_starting(cx: &Context, state: &mut State, run: Run) {
    let keeps_failing = run.cause == Cause::Restart && cx.since(state.run().started_at) < SHORT_RUN;
    state.restarts = if keeps_failing { state.restarts.saturating_add(1) } else { 0 };
    (state.phase, state.run, state.reconciled_at) = (Phase::Starting, Some(run), Some(cx.now));
    (state.retries, state.failures, state.observed.cluster_info, state.observed.diagnosis) =
        Default::default();
    if cx.has_job() {
        state.observed.set_job_state(FlinkJobState::Reconciling, cx.now);
        state.observed.job_started_at = None;
    }
    if cx.has_own_cluster() {
        (state.observed.job_manager, state.observed.task_managers) =
            (Some(JobManagerStatus::Deploying), Some(0));
    }
}
