//! A running cluster's ConfigMaps, Services and Ingress, which somebody may delete. The cluster runs
//! on without them until a pod has to start.

use super::action::Action;
use super::observed::{ObjectKind, ObjectName, Query};
use super::planner::{Planner, SECOND};
use crate::flink::operator;

/// Weir has no right to watch them, and each check costs a read for each object.
const INTERVALS_BETWEEN_CHECKS: i64 = 4;

impl Planner<'_> {
    pub(super) fn restore_missing_objects(&mut self, may_act: bool) -> Result<Option<Action>, Query> {
        if self.subject.is_session_job() || self.workload()?.pods.is_empty() {
            return Ok(None);
        }
        let Some(deployment) = self.own_deployment()? else { return Ok(None) };
        let pause =
            self.span(operator::RECONCILE_INTERVAL).max(SECOND).saturating_mul(INTERVALS_BETWEEN_CHECKS);
        let checked_at = *self.memory.objects_checked_at.get_or_insert(self.now);
        let adopted = self.run().id.is_none();
        let mut missing = self.run().missing.clone();
        if self.since(checked_at) < pause || !may_act {
            self.report_missing(&missing);
            return Ok(None);
        }
        let managed = self.is_on(operator::MANAGE_INGRESS) && !self.subject.deleting;
        let (launch, ingress) = (self.launch(), managed && self.record.ledger.ingress.is_some());
        let Some(gone) = &self.observed.missing_objects else {
            return Err(Query::MissingObjects { launch: Box::new(launch), ingress });
        };
        self.memory.objects_checked_at = Some(self.now);
        missing.clear();
        let mut objects = Vec::new();
        for object @ ObjectName { kind, name } in gone {
            match kind {
                ObjectKind::Ingress => self.record.ledger.ingress = None,
                // Another operator's pods expect the files that it wrote.
                ObjectKind::ConfigMap if adopted => {
                    missing.push(name.clone());
                    continue;
                }
                ObjectKind::ConfigMap | ObjectKind::Service => objects.push(object.clone()),
            }
            if self.record.ledger.notice("RecreateFailed").is_none() {
                self.warn("ObjectRecreated", format!("The {kind:?} {name} was deleted. Making it again."));
            }
        }
        if objects.is_empty() {
            self.withdraw("RecreateFailed");
        }
        self.report_missing(&missing);
        self.run().missing = missing;
        Ok((!objects.is_empty()).then(|| Action::RecreateObjects {
            launch,
            owner: deployment.uid.clone(),
            objects,
        }))
    }

    fn report_missing(&mut self, config_maps: &[String]) {
        for name in config_maps {
            self.report(
                "ObjectMissing",
                format!("The ConfigMap {name} was deleted, so no new pod can start. Another operator made it. To restart the cluster with a new one, change spec.restartNonce."),
            );
        }
    }
}
