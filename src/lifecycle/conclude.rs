//! What the result of an action adds to the record.

use super::Millis;
use super::action::{Action, Failure, Step};
use super::context::{Context, Specs};
use super::ledger::{Disposal, HaStore, Method, Phase};
use super::observed::Facts;
use super::planner::{Next, Planner};
use super::record::Record;
use super::snapshots::Sort;
use super::subject::FlinkResource;

/// The step that follows from an action's result, which holds Flink's id for a background
/// operation. None when the result shows in the world and the next plan will see it there.
pub fn conclude(
    subject: &FlinkResource<'_>,
    record: &Record,
    action: &Action,
    result: &Result<Option<String>, Failure>,
    now: Millis,
) -> Option<Step> {
    let (specs, observed) = (Specs::of(subject, record), Facts::default());
    let context = Context::new(subject, record, &specs);
    let mut planner = Planner::new(&context, &observed, now, "");
    let starting = record.ledger.phase == Phase::Starting;
    match (action, result) {
        (Action::CreateCluster(_) | Action::Submit(..), Ok(_)) if starting => {
            planner.launched();
            return Some(planner.finish(Next::Again));
        }
        (Action::CreateCluster(_) | Action::Submit(..), Err(Failure::Refused(cause))) if starting => {
            planner.run().submitted_at = None;
            planner.count_failure(cause.clone());
        }
        (Action::Submit(..), Err(Failure::Unsure(cause))) => planner.count_failure(cause.clone()),
        (Action::Savepoint { trigger_id, .. }, Ok(Some(id))) if id != trigger_id => {
            match &mut planner.record.ledger.phase {
                Phase::Stopping(stop) => {
                    if let Method::Savepoint { trigger_id, .. } = &mut stop.method {
                        trigger_id.clone_from(id);
                    }
                }
                _ => planner.rename_savepoint_trigger(id.clone()),
            }
        }
        (Action::Savepoint { stop: Some(_), .. }, Err(Failure::Refused(cause))) => {
            planner.give_up(cause);
        }
        (Action::Savepoint { .. }, Err(Failure::Refused(cause))) => {
            planner.end_trigger(Sort::Savepoint, Err(cause))
        }
        (Action::Checkpoint { .. }, Err(Failure::Refused(cause))) => {
            planner.end_trigger(Sort::Checkpoint, Err(cause))
        }
        (Action::DisposeSavepoint { path, .. }, Ok(id)) => {
            planner.record.ledger.disposal =
                Some(Disposal { path: path.clone(), trigger_id: id.clone(), since: now })
        }
        (Action::DisposeSavepoint { path, .. }, Err(Failure::Refused(cause))) => {
            planner.disposal_failed(path.clone(), cause)
        }
        (Action::SetIngress { .. }, Ok(_)) => planner.record.ledger.ingress = planner.ingress_digest(),
        (Action::SetIngress { .. }, Err(Failure::Refused(cause))) => {
            planner.post("IngressFailed", format!("The Ingress was refused: {cause}"))
        }
        (Action::PublishFinalPath { path }, Ok(name)) => {
            planner.record.ledger.published = true;
            let name = name.as_deref().unwrap_or_default();
            planner.note("FinalSnapshot", format!("The ConfigMap {name} holds the path of the job's last state: {path}"));
        }
        // A namespace that is being deleted takes no new ConfigMap.
        (Action::PublishFinalPath { path }, Err(Failure::Refused(cause))) => {
            planner.record.ledger.published = true;
            planner.warn("FinalSnapshot", format!("The job's last state is at {path}, which no ConfigMap records: {cause}"));
        }
        (Action::AddGuard { .. }, Err(Failure::Refused(cause))) => planner.post(
            "GuardFailed",
            format!("A foreground deletion would remove the cluster at once, because its guard was refused: {cause}"),
        ),
        (Action::DeleteHaData { store: HaStore::Zookeeper { .. }, .. }, Err(Failure::Unsure(cause))) if subject.deleting => {
            planner.count_failure(cause.clone())
        }
        (Action::RecreateObjects { .. }, Err(Failure::Refused(cause))) => {
            planner.post("RecreateFailed", format!("A ConfigMap or Service of the cluster was deleted, and cannot be made again: {cause}"))
        }
        (Action::RemoveGuard, Ok(_) | Err(Failure::Refused(_))) => planner.record.ledger.guarded = false,
        _ => return None,
    }
    // What the status shows is left to the next plan, which looks at the world.
    Some(Step {
        record: planner.record,
        memory: planner.memory,
        action: None,
        events: planner.events,
        wait: Some(std::time::Duration::ZERO),
        upgrade_took: None,
    })
}
