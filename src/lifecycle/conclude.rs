//! What the result of an action adds to the state.

use super::action::Failure;
use super::action::{Action, Next};
use super::cluster::upkeep::ingress_digest;
use super::context::Context;
use super::context::Specs;
use super::decision::Decision;
use super::job::stop::fail_savepoint_attempt;
use super::job::{savepoint_history, snapshots};
use super::launch::mark_launched;
use super::plan::Step;
use super::problem::Problem;
use super::rehearsal;
use super::resource::FlinkResource;
use super::state::{
    Disposal, HaStore, ParallelismFault, Phase, Reason, SnapshotKind, Stage, State, Stop, StopMethod,
};
use super::time::Millis;

/// The step that follows once the action of `step` has had this result, which may hold Flink's id for a
/// background operation. None when the next plan will see the result for itself.
pub fn conclude(
    resource: &FlinkResource,
    step: &Step,
    result: &Result<Option<String>, Failure>,
    now: Millis,
) -> Option<Step> {
    use Failure::{Refused, Unsure};
    let specs = Specs::of(resource, &step.status.state);
    let cx = &Context::new(resource, &step.status.state, &specs, now, "");
    let mut decision = Decision {
        state: State { memory: step.memory.clone(), ..step.status.state.clone() },
        next: Next::RequeueNow,
        readiness: step.readiness,
        problems: step.problems.clone(),
        events: Vec::new(),
        upgrade_took: None,
    };
    let (state, starting) = (&mut decision.state, cx.stored.phase == Phase::Starting);
    match (step.action.as_ref()?, result.clone()) {
        (Action::CreateCluster(_) | Action::Submit(..), Ok(_)) if starting => {
            decision = mark_launched(decision)
        }
        (Action::CreateCluster(_) | Action::Submit(..), Err(Refused(cause))) if starting => {
            state.run_mut().submitted_at = None;
            decision.count_failed_attempt(cx, &cause);
        }
        (Action::Submit(..), Err(Unsure(cause))) => decision.count_failed_attempt(cx, &cause),

        (Action::WarmUp(..), Err(Refused(cause) | Unsure(cause))) => {
            decision.remember_failure(cx, Problem::WarmUpFailed { cause })
        }

        (Action::CreateTrialPod(launch), result @ (Ok(_) | Err(Refused(_)))) => {
            rehearsal::pod_was_answered(state, launch, result.err())?
        }
        (Action::UploadTrialJar(..), Ok(_)) => {
            // An earlier upload may still be on its way.
            state.has_trial_jar = state.memory.trial_jar_found_at.is_some();
            rehearsal::trial_mut(state)?.awaits_jar = false;
        }
        (Action::UploadTrialJar(..), Err(Refused(cause) | Unsure(cause))) => {
            rehearsal::fail_attempt(cx, state.rehearsal.as_mut()?, Stage::Files, cause)
        }
        (Action::RemoveTrialJar(_), result) if !matches!(result, Err(Unsure(_))) || resource.deleting => {
            state.has_trial_jar = false
        }
        (Action::SubmitTrial(..), Ok(_)) => rehearsal::trial_mut(state)?.submitted = true,
        (Action::SubmitTrial(..), Err(Refused(cause) | Unsure(cause))) => {
            rehearsal::job_has_failed(cx, state, cause)?
        }

        // Before Flink 1.15 the JobManager chooses the trigger's id.
        (Action::Savepoint { trigger_id, .. }, Ok(Some(id))) if id != *trigger_id => match &mut state.phase {
            Phase::Stopping(Stop { method: StopMethod::Savepoint { trigger_id, .. }, .. }) => {
                *trigger_id = id
            }
            _ => state.snapshots.savepoints.pending.as_mut()?.id = id,
        },
        (Action::Savepoint { stop: Some(_), .. }, Err(Refused(cause))) => {
            decision = fail_savepoint_attempt(cx, decision, &cause)
        }
        (Action::Savepoint { .. }, Err(Refused(cause))) => {
            snapshots::finish(cx, &mut decision, SnapshotKind::Savepoint, Err(&cause))
        }
        (Action::Checkpoint { .. }, Err(Refused(cause))) => {
            snapshots::finish(cx, &mut decision, SnapshotKind::Checkpoint, Err(&cause))
        }
        (Action::DisposeSavepoint { path, .. }, Ok(trigger_id)) => {
            state.disposal = Some(Disposal { path: path.clone(), trigger_id, since: now })
        }
        (Action::DisposeSavepoint { path, .. }, Err(Refused(cause))) => {
            savepoint_history::disposal_failed(cx, &mut decision, path, &cause)
        }

        (Action::Rescale { .. }, Err(Refused(cause))) => {
            let parallelism = state.run_mut().parallelism.as_mut()?;
            (parallelism.rescaling_since, parallelism.fault) = (None, Some(ParallelismFault::Refused(cause)));
        }

        (Action::SetIngress { .. }, Ok(_)) => state.ingress = ingress_digest(cx),
        (Action::SetIngress { .. }, Err(Refused(cause))) => {
            decision.remember_failure(cx, Problem::IngressFailed { cause })
        }
        (Action::RecreateObjects { .. }, Err(Refused(cause))) => {
            decision.remember_failure(cx, Problem::RecreateFailed { cause })
        }
        (Action::AddGuard { .. }, Err(Refused(cause))) => {
            decision.remember_failure(cx, Problem::GuardFailed { cause })
        }
        (Action::RemoveGuard, Ok(_) | Err(Refused(_))) => state.guarded = false,

        (Action::PublishFinalPath { path }, Ok(name)) => {
            state.published = true;
            let name = name.unwrap_or_default();
            decision.event(
                Reason::FinalSnapshot,
                format!("The ConfigMap {name} holds the path of the job's last state: {path}"),
            );
        }
        // A namespace that is being deleted takes no new ConfigMap.
        (Action::PublishFinalPath { path }, Err(Refused(cause))) => {
            state.published = true;
            decision.warn(Problem::FinalPathNotPublished { path: path.clone(), cause });
        }
        (Action::DeleteHaData { store: HaStore::Zookeeper { .. }, .. }, Err(Unsure(cause)))
            if resource.deleting =>
        {
            decision.count_failed_attempt(cx, &cause)
        }
        _ => return None,
    }
    Some(Step::of(cx, decision))
}
