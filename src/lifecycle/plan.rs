//! From a decision to the step that the controller carries out.

use std::time::Duration;

use super::action::{Action, Next};
use super::cluster::upkeep::update_ingress;
use super::context::Context;
use super::decision::{Decision, Readiness};
use super::facts::Facts;
use super::facts::Query;
use super::monitoring::{RunSummary, failures, job_status, state_size};
use super::observation::Observation;
use super::problem::Event;
use super::problem::Problem;
use super::rescale::{self, AutoscaledJob};
use super::state::{ConditionSince, UnstoredState};
use super::state::{Phase, Reason, State, digest};
use super::status::{is_ready, is_running, public_status};
use super::stored::StoredStatus;
use super::{diagnosis, kinds, phases, rehearsal};
use crate::flink::operator;

#[derive(Clone, Debug)]
pub struct Step {
    /// To be stored, with a resourceVersion check, before the action is carried out.
    pub status: StoredStatus,
    /// To be given to the next plan in `Facts::memory`.
    pub memory: UnstoredState,
    pub action: Option<Action>,
    /// To be raised once the status is stored.
    pub events: Vec<Event>,
    /// When to plan again if nothing happens sooner.
    pub wait: Option<Duration>,
    /// How long the upgrade took that this step completes.
    pub upgrade_took: Option<Duration>,
    pub summary: RunSummary,
    /// What the autoscaler is to know. None for a resource that it does not scale, and after an action.
    pub autoscaled: Option<Box<AutoscaledJob>>,
    pub(super) readiness: Readiness,
    pub(super) problems: Vec<Problem>,
}

/// The next step, or the fact that is needed to choose it.
pub fn plan(cx: &Context, facts: &Facts) -> Result<Step, Query> {
    let (resource, seen) = (cx.resource, Observation::new(cx, facts));
    if resource.validation_error.is_some() && !resource.deleting && cx.stored.reconciled_spec.is_none() {
        return Ok(Step::of(cx, Decision { readiness: Readiness::Failed, ..Decision::new(cx, &seen) }));
    }
    let mut decision = phases::decide(kinds::of(resource.kind, cx.has_job()), cx, &seen)?;
    rehearsal::clean_up(cx, &seen, &mut decision)?;
    if decision.next.is_waiting()
        && let Some(action) = update_ingress(cx, &decision.state)
    {
        decision.next = action.into();
    }
    failures::follow(cx, &seen, &mut decision)?;
    let autoscaled = AutoscaledJob::of(cx, &seen, &decision.state)?;
    Ok(Step { autoscaled, ..Step::of(cx, decision) })
}

impl Step {
    pub(super) fn of(cx: &Context, mut decision: Decision) -> Self {
        let shown = problems_to_show(cx, &decision);
        record_reports(cx, &mut decision, &shown);
        let Decision { mut state, next, readiness, problems, events, upgrade_took } = decision;
        let (action, wait) = match next {
            Next::Act(action) => (Some(*action), Some(cx.poll_interval(&state))),
            Next::RequeueNow => (None, Some(0)),
            Next::RequeueSoon => (None, Some(cx.poll_interval(&state))),
            Next::RequeueAfter(wait) => (None, Some(wait.max(1))),
            Next::AwaitChange => (None, None),
        };
        let [wait, upgrade_took] =
            [wait, upgrade_took].map(|span| Some(Duration::from_millis(span?.unsigned_abs())));
        let memory = std::mem::take(&mut state.memory);
        state_size::record(cx, &mut state, &memory);
        let public = public_status(cx, &state, readiness, &shown);
        Self {
            summary: RunSummary::of(cx, &state, &memory, &public),
            status: StoredStatus { state, public },
            autoscaled: None,
            memory,
            action,
            events,
            wait,
            upgrade_took,
            readiness,
            problems,
        }
    }

    /// Whether the step does more than show how things stand. A watch cache may lag, so such a step must
    /// be planned again on live reads.
    pub fn needs_live_facts(&self, stored: &StoredStatus, memory: &UnstoredState) -> bool {
        let (new, old) = (&self.status.state, &stored.state);
        let without_reports =
            || State { observed: old.observed.clone(), reported: old.reported.clone(), ..new.clone() };
        self.action.is_some()
            || self.memory.no_task_manager_at > memory.no_task_manager_at
            || new != old && without_reports() != *old
    }
}

/// What `status.error` has room for, with the most important problem first.
fn problems_to_show(cx: &Context, decision: &Decision) -> Vec<Event> {
    let invalid = cx.resource.validation_error.clone().filter(|_| !cx.resource.deleting);
    let invalid = invalid.map(|errors| Problem::InvalidSpec { errors });
    let state = &decision.state;
    let rehearsal = state.rehearsal_failure().map(|it| Problem::RehearsalFailed { cause: it.describe() });
    // The last attempt may have failed only because the session cluster was going down.
    let lacks_cluster =
        |it: &Problem| matches!(it.reason(), Reason::SessionClusterDown | Reason::NoSessionCluster);
    let rehearsal = rehearsal.filter(|_| !decision.problems.iter().any(lacks_cluster));
    let diagnosed = diagnosis::problems(&state.observed.diagnosis).filter(|_| state.phase == Phase::Running);
    let problems = invalid.into_iter().chain(rehearsal).chain(decision.problems.clone()).chain(diagnosed);
    let rolled_back = state.rolled_back.then_some(Problem::RolledBack);
    let mut all: Vec<_> =
        problems.chain(rolled_back).chain(rescale::lasting_problem(state)).map(Event::from).collect();
    let mut failures: Vec<_> = decision.state.failures.iter().collect();
    failures.sort_by_key(|failure| failure.reason != Reason::JobFailed);
    all.extend(failures.iter().map(|it| Event::warning(it.reason, &it.message)));
    all.dedup();
    // The first problem is also the message of a condition, which Kubernetes limits.
    let longest = operator::ERROR_LENGTH.integer(&cx.desired_config).unwrap_or_default().clamp(100, 16_384);
    let longest = usize::try_from(longest).unwrap_or_default();
    let (mut shown, mut length) = (Vec::new(), 0);
    for problem in all {
        if !shown.is_empty() && length + problem.message.len() > longest {
            break;
        }
        length += problem.message.len() + 1;
        shown.push(Event { message: problem.message.chars().take(longest).collect(), ..problem });
    }
    shown
}

/// Raises an event for each problem that is new, and notes when a condition has turned.
fn record_reports(cx: &Context, decision: &mut Decision, shown: &[Event]) {
    let Decision { state, events, readiness, .. } = decision;
    let held =
        (*readiness == Readiness::Held).then(|| Event { warning: false, ..Problem::UpgradeHeld.into() });
    let earlier = std::mem::take(&mut state.reported.problems);
    for problem in shown.iter().chain(&held) {
        let digest = digest(&[&problem.message]);
        // An exception gets its event from Flink's history.
        let is_new = !earlier.contains(&digest) && problem.reason != Reason::JobException;
        if is_new && !events.iter().any(|event| event.reason == problem.reason) {
            events.push(problem.clone());
        }
        state.reported.problems.push(digest);
    }
    events.extend(job_status::announce(cx, state));
    let turned = |old, holds| Some(ConditionSince::turned(old, holds, cx.now));
    state.reported.running = turned(state.reported.running, is_running(cx, state));
    state.reported.ready = turned(state.reported.ready, is_ready(cx, state, *readiness));
}
