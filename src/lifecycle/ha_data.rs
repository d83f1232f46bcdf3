//! Removing HA data, or readying it for the next run. The record decides which, never the pods.

use super::action::Action;
use super::ledger::{HaStore, RestorePoint};
use super::observed::{HaData, Query};
use super::planner::{MINUTE, Next, Planner};
use crate::api::deployment::DeploymentSpec;

impl<'a> Planner<'a> {
    pub(super) fn wipe_ha(&mut self, store: &HaStore) -> Result<Option<Next>, Query> {
        if self.stranger()?.is_some() {
            return Ok(None);
        }
        Ok(match self.unshared_ha_data(store)? {
            None => Some(Next::Soon),
            Some(data) if data.objects.is_empty() => None,
            Some(data) => Some(Action::WipeHa { store: store.clone(), objects: data.objects.clone() }.into()),
        })
    }

    /// A ZooKeeper path has no namespace in it. A leader there is somebody else's, unless it is the
    /// session of a JobManager that was stopped a moment ago.
    fn unshared_ha_data(&mut self, store: &HaStore) -> Result<Option<&'a HaData>, Query> {
        let data = self.ha_data(store)?;
        let run =
            self.record.ledger.run.as_ref().filter(|run| run.ha.as_ref().is_some_and(|ha| ha.is_at(store)));
        let just_stopped =
            run.and_then(|run| run.stopped_at).is_some_and(|moment| self.since(moment) < 2 * MINUTE);
        match store {
            HaStore::Zookeeper { path, .. } if data.is_some_and(|data| data.leader_held) && !just_stopped => {
                self.report("NameTaken", format!("Another JobManager is using {path} in ZooKeeper. Give this cluster its own high-availability.zookeeper.path.root."));
                Ok(None)
            }
            _ => Ok(data),
        }
    }

    /// Leaves exactly the HA data that the recorded restore point needs.
    pub(super) fn ready_ha(&mut self, spec: &DeploymentSpec) -> Result<Option<Next>, Query> {
        let old = self.record.ledger.run.as_ref().and_then(|run| run.ha.clone());
        let new = HaStore::of(&self.subject.config(spec), self.subject.name);
        let for_job = self.record.ledger.restore == RestorePoint::HaData;
        if let Some(store) =
            new.clone().filter(|_| for_job || spec.job.is_none() && self.shares_ha_with(spec))
        {
            let Some(data) = self.unshared_ha_data(&store)? else { return Ok(Some(Next::Soon)) };
            if for_job && data.checkpoint.is_none() {
                self.record.ledger.restore = RestorePoint::Unknown;
                return Ok(Some(Next::Again));
            }
            // With the old graph in place Flink would run the old program, whatever the new spec says.
            let drop_graph = for_job && data.has_graph;
            return Ok((drop_graph || data.leader_held)
                .then(|| Action::ReleaseHa { store, objects: data.objects.clone(), drop_graph }.into()));
        }
        // A store that is being left behind must not hold the start up.
        let reachable = |planner: &Self, store: &HaStore| {
            !planner.observed.ha.iter().any(|(asked, answer)| asked == store && answer.is_err())
        };
        for store in old.filter(|store| reachable(self, store)).iter().chain(&new) {
            if let Some(next) = self.wipe_ha(store)? {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }
}
