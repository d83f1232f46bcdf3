//! How to stop a job: by what its owner wants, and by what the running cluster can do.

use super::checkpoint_store;
use super::known_snapshots::how_to_restore_by_hand;
use super::restore::{can_use_ha_data, is_start_of};
use super::snapshots::savepoint_directory;
use crate::api::deployment::{DeploymentSpec, Role};
use crate::api::job::{JobState, UpgradeMode};
use crate::flink::job_state::FlinkJobState;
use crate::flink::version::Version;
use crate::flink::{keys, operator};
use crate::lifecycle::action::Next;
use crate::lifecycle::change::may_drop_state;
use crate::lifecycle::context::Context;
use crate::lifecycle::facts::{Checkpoints, Job, Query};
use crate::lifecycle::ha_reuse::{can_share_ha_data, shares_ha_data};
use crate::lifecycle::observation::{Observation, ObservedRun, Wait};
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::next_spec;
use crate::lifecycle::state::{Cause, RestorePoint, State, StopMethod};
use crate::lifecycle::time::{MINUTE, Millis, SECOND, millis};

/// How long a stop that takes no savepoint waits for a starting job to report its checkpoints.
const START_PATIENCE: Millis = MINUTE;
const ANSWER_PATIENCE: Millis = 3 * SECOND;

pub struct StopChoice {
    /// An error means that the job stays as it is, and says when to look again.
    pub method: Result<StopMethod, Next>,
    pub problems: Vec<Problem>,
}

impl From<StopMethod> for StopChoice {
    fn from(method: StopMethod) -> Self {
        Self { method: Ok(method), problems: Vec::new() }
    }
}

impl StopChoice {
    pub fn wait(wait: impl Into<Wait>) -> Self {
        let Wait { problem, next } = wait.into();
        Self { method: Err(next), problems: Vec::from_iter(problem) }
    }
}

pub fn choose(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
    cause: Cause,
) -> Result<StopChoice, Query> {
    let remove_run = StopMethod::RemoveRun { never_ran: observed.never_ran };
    let job = match cx.job_in_force() {
        _ if cause == Cause::Deletion => return for_deletion(cx, seen, state, observed),
        Some(job) if job.keeps_state() => job,
        _ => return Ok(StopMethod::Discard.into()),
    };
    // A redeploy keeps the state where that needs no savepoint, and is never blocked.
    if cause == Cause::Redeploy {
        let otherwise = if cx.has_own_cluster() { remove_run } else { StopMethod::Discard };
        return Ok(if can_cancel(cx, seen, state, observed)? { StopMethod::Cancel } else { otherwise }.into());
    }
    let (next_spec, by_owner) =
        (next_spec(cx, state, cause), matches!(cause, Cause::Upgrade | Cause::Suspend));
    if has_nothing_to_save(cx, seen, state, observed)? {
        // Only this run can turn HA data that the next run cannot read into a snapshot that it can.
        let must_run = by_owner
            && state.lineage.restore == RestorePoint::HaData
            && !can_use_ha_data(cx, state, next_spec);
        return Ok(if must_run {
            StopChoice::wait(Problem::MustRunBeforeLeavingHaData)
        } else {
            remove_run.into()
        });
    }
    if let Some(wait) = &observed.session_cluster_wait {
        return Ok(StopChoice::wait(wait.clone()));
    }
    let cancelled = job.state() == JobState::Cancelled;
    let mut choice = match job.upgrade_mode() {
        _ if cancelled => without_savepoint(cx, seen, state, observed)?,
        UpgradeMode::Stateless => without_savepoint(cx, seen, state, observed)?,
        UpgradeMode::Savepoint if by_owner && observed.is_healthy() => with_savepoint(cx, state, false),
        UpgradeMode::Savepoint if by_owner && has_just_missed_a_call(cx, seen, state, observed)? => {
            StopChoice::wait(Wait::BRIEFLY)
        }
        UpgradeMode::Savepoint if by_owner && job.max_savepoint_creation_attempts.is_some() => {
            after_failed_attempts(cx, state, StopChoice::wait(Problem::NotRunningAndAttemptsLimited))
        }
        UpgradeMode::Savepoint if by_owner && !cx.is_on(operator::LAST_STATE_FALLBACK) => {
            StopChoice::wait(Problem::NotRunningAndNoFallback)
        }
        UpgradeMode::Savepoint | UpgradeMode::LastState => {
            with_last_state(cx, seen, state, observed, next_spec, by_owner)?
        }
    };
    let savepoint_pending =
        state.snapshots.savepoints.pending.is_some() && !cx.is_on(operator::IGNORE_PENDING_SAVEPOINT);
    if by_owner && !cancelled && savepoint_pending {
        choice.method = choice.method.and(Err(Next::RequeueSoon));
    }
    Ok(choice)
}

/// One call that got no answer is no reason to go without the savepoint.
fn has_just_missed_a_call(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
) -> Result<bool, Query> {
    let is_up = seen.workload()?.serving().is_some_and(|pod| pod.started);
    Ok(!observed.answers() && is_up && state.run().stable && state.job_state_age(cx.now) < ANSWER_PATIENCE)
}

fn for_deletion(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
) -> Result<StopChoice, Query> {
    if !cx.is_on(operator::SAVEPOINT_ON_DELETION) {
        return Ok(StopMethod::Discard.into());
    }
    if has_nothing_to_save(cx, seen, state, observed)? {
        return Ok(StopMethod::RemoveRun { never_ran: observed.never_ran }.into());
    }
    let mut choice = match observed.is_healthy() {
        true => with_savepoint(cx, state, cx.is_on(operator::DRAIN_ON_DELETION)),
        false => StopChoice::wait(Wait::BRIEFLY),
    };
    if choice.method.is_err() {
        let waits_for = "a savepoint, which needs a running job".into();
        choice
            .problems
            .push(Problem::DeletionBlocked { waits_for, option: operator::SAVEPOINT_ON_DELETION.key.name() });
    }
    Ok(choice)
}

/// The run has processed nothing and is not about to, so the state that it began with is still the newest.
fn has_nothing_to_save(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
) -> Result<bool, Query> {
    let workload = seen.workload()?;
    let is_stuck =
        workload.live(Role::JobManager).any(|pod| pod.has_ended) || state.job_state_age(cx.now) > MINUTE;
    Ok(observed.never_ran
        || state.run().processed_nothing && workload.live(Role::TaskManager).next().is_none() && is_stuck)
}

fn with_savepoint(cx: &Context, state: &State, drain: bool) -> StopChoice {
    let Some(directory) = savepoint_directory(cx) else {
        return StopChoice::wait(Problem::NoSavepointDirectory);
    };
    after_failed_attempts(
        cx,
        state,
        StopMethod::Savepoint { trigger_id: cx.fresh_id.into(), directory, drain }.into(),
    )
}

/// `choice`, unless earlier attempts at the savepoint have failed and it is too soon or too late for another.
fn after_failed_attempts(cx: &Context, state: &State, mut choice: StopChoice) -> StopChoice {
    let Some(retries) = &state.retries else { return choice };
    let (attempts, cause) = (retries.count, retries.error.clone());
    let limit = cx.desired_job().and_then(|job| job.max_savepoint_creation_attempts);
    if limit.is_some_and(|limit| i64::from(attempts) >= limit) && !cx.resource.deleting {
        let next = Next::RequeueAfter(cx.duration(operator::RECONCILE_INTERVAL));
        return StopChoice::wait(Wait {
            problem: Some(Problem::SavepointAttemptsUsedUp { attempts, cause }),
            next,
        });
    }
    if cx.now < retries.next_at {
        choice = StopChoice::wait(Wait {
            problem: None,
            next: Next::RequeueAfter(retries.next_at.saturating_sub(cx.now)),
        });
    }
    choice.problems.insert(0, Problem::StopWillBeRetried { cause });
    choice
}

/// In order of preference: the HA data, a savepoint, a retained checkpoint, the checkpoint store.
fn with_last_state(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
    next_spec: &DeploymentSpec,
    by_owner: bool,
) -> Result<StopChoice, Query> {
    let checkpoints = if observed.job.is_some() { seen.checkpoints(state.run())? } else { None };
    let healthy_job = observed.job.filter(|job| by_owner && job.is_healthy());
    if let Some(choice) = healthy_job.and_then(|job| instead_of_stale_checkpoint(cx, state, job, checkpoints))
    {
        return Ok(choice);
    }
    // A job that keeps failing has saved nothing, and Flink does not delete what the job restored.
    let keeps_failing = observed.job.is_some_and(|job| job.state == FlinkJobState::Restarting)
        && cx.running_config.text(keys::CLAIM_MODE).is_none_or(|mode| mode.eq_ignore_ascii_case("no_claim"));
    let has_only_its_start =
        checkpoints.and_then(Checkpoints::newest).is_some_and(|it| is_start_of(state.run(), it));
    let can_cancel = can_cancel(cx, seen, state, observed)? || keeps_failing && has_only_its_start;
    if can_cancel && (!cx.has_own_cluster() || cx.is_on(operator::CANCEL_FOR_LAST_STATE)) {
        return Ok(StopMethod::Cancel.into());
    }
    // A savepoint lets the next run move to the HA store of today's defaults.
    let can_savepoint = healthy_job.is_some() && savepoint_directory(cx).is_some();
    let keeps_ha_store = match can_savepoint {
        true => shares_ha_data(cx, state, cx.resource.defaults(next_spec), next_spec),
        false => can_share_ha_data(cx, state, next_spec),
    };
    // Flink honours `allowNonRestoredState` only when it restores from a path.
    let needs_path = by_owner && (can_savepoint || can_cancel) && may_drop_state(cx, next_spec);
    let store = state.run().ha.as_ref().filter(|_| cx.has_own_cluster() && keeps_ha_store && !needs_path);
    let ha_data = store.map(|store| seen.ha_data(store, state.run.as_ref())).transpose()?;
    let mut choice = match &ha_data {
        // Removing the cluster is safe only when the job's own HA entry is there to come back to.
        Some(Ok(data)) if data.has_entry && !state.run().depends_on_unread_stop(data.checkpoint) => {
            StopMethod::RemoveRun { never_ran: false }.into()
        }
        _ if can_savepoint => with_savepoint(cx, state, false),
        _ if can_cancel => StopMethod::Cancel.into(),
        None | Some(Ok(_))
            if runs_no_job(cx, seen, state, observed)? && checkpoint_store::can_search(cx, state) =>
        {
            StopMethod::RemoveRun { never_ran: false }.into()
        }
        _ => StopChoice::wait(Problem::NoWayToKeepState {
            remedy: remedy_for_blocked_stop(cx, state, observed),
        }),
    };
    choice.problems.splice(..0, ha_data.and_then(Result::err));
    Ok(choice)
}

/// A JobManager that is up and silent may well be running the job, and a new one is about to start it.
fn runs_no_job(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
) -> Result<bool, Query> {
    let is_down = !seen.workload()?.live(Role::JobManager).any(|pod| pod.started);
    let has_lost_it = observed.answers() && state.run().was_healthy;
    Ok(cx.has_own_cluster() && observed.job.is_none() && (has_lost_it || is_down))
}

fn remedy_for_blocked_stop(cx: &Context, state: &State, observed: &ObservedRun) -> String {
    if state.run().processed_nothing {
        "Weir goes on by itself once the job has started or failed.".into()
    } else if observed.is_healthy() {
        "Set execution.checkpointing.savepoint-dir, or retain the job's checkpoints.".into()
    } else {
        how_to_restore_by_hand(cx, state)
    }
}

/// A healthy job whose last checkpoint would take it back too far takes a savepoint instead.
fn instead_of_stale_checkpoint(
    cx: &Context,
    state: &State,
    job: &Job,
    checkpoints: Option<&Checkpoints>,
) -> Option<StopChoice> {
    let Some(checkpoints) = checkpoints else {
        return Some(StopChoice::wait(Problem::NoCheckpointStatistics));
    };
    if checkpoints.enabled && checkpoints.interval.is_none() && checkpoints.completed.is_none() {
        return Some(with_savepoint(cx, state, false));
    }
    let max_age =
        millis(operator::MAX_CHECKPOINT_AGE.duration(&cx.desired_config).filter(|_| checkpoints.enabled)?);
    let is_recent = |moment: Option<Millis>| moment.is_some_and(|moment| cx.since(moment) <= max_age);
    // A restored checkpoint may be of any age, so only the job's own count.
    let own = checkpoints.completed.as_ref().map(|checkpoint| checkpoint.at);
    if is_recent(own.or(checkpoints.restored.is_none().then_some(job.started_at))) {
        None
    } else if is_recent(checkpoints.in_progress_since) {
        Some(StopChoice::wait(Wait::BRIEFLY))
    } else {
        Some(with_savepoint(cx, state, false))
    }
}

/// The owner wants the job stopped now. Whatever state can be kept is kept.
fn without_savepoint(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
) -> Result<StopChoice, Query> {
    let (can_cancel, has_ha) = (can_cancel(cx, seen, state, observed)?, state.run().ha.is_some());
    // Stopped now, a session job that is being recovered would never name its checkpoint. Nor would a job
    // without HA that is being submitted, or whose JobManager has just missed a call.
    let will_name_its_checkpoint = match observed.job {
        Some(job) => {
            !cx.has_own_cluster()
                && cx.since(job.started_at) < START_PATIENCE
                && seen.may_hide_checkpoints(state.run())
        }
        None => {
            !has_ha && state.job_state_age(cx.now) < START_PATIENCE && seen.workload()?.serving().is_some()
        }
    };
    Ok(if will_name_its_checkpoint {
        StopChoice::wait(Wait::BRIEFLY)
    } else if can_cancel || !cx.has_own_cluster() {
        StopMethod::Cancel.into()
    } else if !has_ha && observed.is_healthy() && seen.checkpoints(state.run())?.is_none() {
        StopChoice::wait(Problem::NoCheckpointStatistics)
    } else {
        StopMethod::RemoveRun { never_ran: false }.into()
    })
}

/// Whether the job's newest state would outlive a cancel, and Weir could then learn where it is.
fn can_cancel(
    cx: &Context,
    seen: &Observation,
    state: &State,
    observed: &ObservedRun,
) -> Result<bool, Query> {
    let checkpoints = if observed.job.is_some() { seen.checkpoints(state.run())? } else { None };
    // Before Flink 1.15 an application's JobManager exits with its job, and cannot be asked what that left.
    let job_manager_stays = !cx.has_own_cluster() || cx.running_version() >= Version(1, 15);
    Ok(checkpoints.filter(|_| job_manager_stays).is_some_and(|checkpoints| match checkpoints.newest() {
        Some(newest) => newest.path.is_some() && (newest.savepoint || checkpoints.kept_on_cancel),
        // A job that has saved nothing loses nothing, unless it is recovering from HA data, which a cancel erases.
        None => state.lineage.restore != RestorePoint::HaData && !seen.may_hide_checkpoints(state.run()),
    }))
}
