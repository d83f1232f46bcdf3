//! Removing HA data, or readying it for the next run. The record decides which, never the pods.

use serde_json::Value;

use super::action::Action;
use super::change::initial_path;
use super::known_snapshots::checkpoint_path;
use super::ledger::{HaStore, RestorePoint, Run};
use super::observed::{HaData, Query};
use super::ownership::NAME_CHECK_EVERY;
use super::planner::{MINUTE, Next, Planner};
use super::restore::{keeps_state, same_path};
use super::status::Outlook;
use crate::api::deployment::DeploymentSpec;
use crate::flink::config::Config;

impl Planner<'_> {
    fn last_run_on(&self, store: &HaStore) -> Option<&Run> {
        self.record.ledger.run.as_ref().filter(|run| run.ha.as_ref().is_some_and(|ha| ha.is_at(store)))
    }

    /// Whether this resource's own runs made the data. A ZooKeeper path has no namespace in it, and may
    /// not even be Flink's.
    fn owns_ha_data(&self, store: &HaStore, data: &HaData) -> bool {
        let run = self.last_run_on(store);
        let Some(node) = &data.node else { return run.is_some() };
        match &node.owner {
            Some(owner) if owner == self.subject.uid => true,
            Some(_) => run.is_some_and(|run| data.has_entry || run.ha_owner == node.owner),
            // Earlier releases and the Apache operator left no mark.
            None => {
                run.is_some() && (data.has_entry || data.other_jobs.is_empty() || self.is_session_cluster())
            }
        }
    }

    /// A leader in ZooKeeper is somebody else's, unless it is the session of a JobManager that was
    /// stopped a moment ago.
    fn has_another_leader(&self, store: &HaStore, data: &HaData) -> bool {
        let stopped_at = self.last_run_on(store).and_then(|run| run.stopped_at);
        let just_stopped = stopped_at.is_some_and(|moment| self.since(moment) < 2 * MINUTE);
        *store != HaStore::Kubernetes && data.leader_held && !just_stopped
    }

    /// Removes what the last run has left there. Anything else stays.
    pub(super) fn wipe_ha(&mut self, store: &HaStore) -> Result<Option<Next>, Query> {
        if self.stranger()?.is_some() {
            return Ok(None);
        }
        let Some(data) = self.ha_data(store)? else { return Ok(Some(Next::Soon)) };
        if !self.owns_ha_data(store, data) {
            return Ok(None);
        }
        if self.has_another_leader(store, data) {
            self.report("NameTaken", "Waiting for a JobManager to leave this cluster's node in ZooKeeper.");
            return Ok(Some(Next::Soon));
        }
        let mut objects = data.objects.clone();
        // At a start the mark stays, since a quorum that is spelt otherwise may be the same one.
        if objects.is_empty() && self.subject.deleting {
            objects.extend(
                data.node
                    .iter()
                    .filter(|node| !node.has_children && !node.has_content)
                    .map(|node| node.object.clone()),
            );
        }
        Ok((!objects.is_empty()).then(|| Action::DeleteHaData { store: store.clone(), objects }.into()))
    }

    /// Leaves exactly the HA data that the recorded restore point needs.
    pub(super) fn ready_ha(
        &mut self,
        spec: &DeploymentSpec,
        defaults: &Value,
    ) -> Result<Option<Next>, Query> {
        let config = self.subject.config_over(defaults, spec);
        let new = HaStore::of(&config, self.subject.name);
        let old = self.record.ledger.run.as_ref().and_then(|run| run.ha.clone());
        // A store that is being left behind must not hold the start up.
        let unreachable =
            |store: &HaStore| self.observed.ha.iter().any(|(asked, it)| asked == store && it.is_err());
        if let Some(old) =
            old.filter(|old| new.as_ref().is_none_or(|new| !old.is_at(new)) && !unreachable(old))
            && let Some(next) = self.wipe_ha(&old)?
        {
            return Ok(Some(next));
        }
        let Some(store) = new else { return Ok(None) };
        let Some(data) = self.ha_data(&store)? else { return Ok(Some(Next::Soon)) };
        let for_job = self.record.ledger.restore == RestorePoint::HaData;
        if for_job && data.checkpoint.is_none() {
            self.record.ledger.restore = self.ha_checkpoint_by_path();
            return Ok(Some(Next::Again));
        }
        let owned = self.owns_ha_data(&store, data);
        if let Some((reason, message)) = self.ha_obstacle(&store, data, owned, &config) {
            self.report(reason, message);
            self.outlook = Outlook::Failed;
            // From here on a new savepointRedeployNonce can be told from one that came with the spec.
            if self.record.accepted.is_none() {
                self.accept();
            }
            return Ok(Some(Next::After(NAME_CHECK_EVERY)));
        }
        let marked = data.node.as_ref().and_then(|node| node.owner.as_deref()) == Some(self.subject.uid);
        if store != HaStore::Kubernetes && !marked && !data.node.as_ref().is_some_and(|node| node.has_content)
        {
            return Ok(Some(Action::MarkHaData { store, seen: data.node.clone() }.into()));
        }
        let objects = data.objects.clone();
        if for_job || spec.job.is_none() && self.shares_ha_over(defaults, spec) {
            // With the old graph in place Flink would run the old program, whatever the new spec says.
            let drop_graph = for_job && data.has_graph;
            return Ok((drop_graph || data.leader_held)
                .then(|| Action::ReleaseHaData { store, objects, drop_graph }.into()));
        }
        if !owned && !objects.is_empty() {
            let names: Vec<_> = objects.iter().map(|object| object.name.as_str()).collect();
            self.warn(
                "HaDataRemoved",
                format!(
                    "Removing the HA data that an earlier cluster of this name has left: {}.",
                    names.join(", ")
                ),
            );
        }
        Ok((!objects.is_empty()).then(|| Action::DeleteHaData { store, objects }.into()))
    }

    /// Why a start cannot use this store yet: a reason and a message.
    fn ha_obstacle(
        &self,
        store: &HaStore,
        data: &HaData,
        owned: bool,
        config: &Config<'_>,
    ) -> Option<(&'static str, String)> {
        let saved = data.other_jobs.iter().filter_map(|(job, checkpoint)| Some((job, (*checkpoint)?)));
        let describe = |(job, id): (&String, u64)| {
            checkpoint_path(config, job, id).unwrap_or_else(|| format!("CHECKPOINT_DIR/{job}/chk-{id}"))
        };
        let paths: Vec<_> = saved.map(describe).collect();
        let found = format!(
            "An earlier cluster of this name has left HA data with the checkpoint {}.",
            paths.join(" and ")
        );
        match store {
            HaStore::Zookeeper { path, .. } if self.has_another_leader(store, data) => Some((
                "NameTaken",
                format!(
                    "Another JobManager is using {path} in ZooKeeper. Give this cluster its own high-availability.zookeeper.path.root."
                ),
            )),
            _ if owned => None,
            HaStore::Zookeeper { path, .. } => {
                data.node
                    .as_ref()
                    .filter(|node| node.has_children || node.has_content || node.owner.is_some())?;
                let remedy = format!(
                    "The node {path} in ZooKeeper is not this resource's, and Weir will neither use nor remove it. \
                     Give this cluster its own high-availability.zookeeper.path.root, or remove that node if nothing needs it."
                );
                Some(match paths.is_empty() {
                    true => ("NameTaken", remedy),
                    false => (
                        "HaDataFound",
                        format!(
                            "{found} To start from it, first set it as job.initialSavepointPath. {remedy}"
                        ),
                    ),
                })
            }
            HaStore::Kubernetes => {
                let path = paths.first().filter(|_| !self.gives_up_found_state(&paths))?;
                let names: Vec<_> = data.objects.iter().map(|object| object.name.as_str()).collect();
                let remove = format!(
                    "kubectl --namespace {} delete configmap {}",
                    self.subject.namespace,
                    names.join(" ")
                );
                let remedy = match self.job() {
                    None => format!(
                        "To use that state, set each path as the initialSavepointPath of its session job. Then, or to give the state up, run: {remove}"
                    ),
                    Some(_) => format!(
                        "To give that state up, run `{remove}`. To start from it, run: {}",
                        self.restore_command(path)
                    ),
                };
                Some(("HaDataFound", format!("{found} {remedy}")))
            }
        }
    }

    /// A path that came with the spec may be much older than the data, so it takes a new nonce.
    fn gives_up_found_state(&self, checkpoints: &[String]) -> bool {
        let Some(job) = self.job() else { return false };
        let ledger = &self.record.ledger;
        let starts_from_it = initial_path(self.wanted, self.policy)
            .is_some_and(|initial| checkpoints.iter().any(|path| same_path(path, &initial)));
        !keeps_state(job)
            || ledger.restore == RestorePoint::Initial && (ledger.redeploy.is_some() || starts_from_it)
    }
}
