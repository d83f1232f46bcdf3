//! The part of a session cluster's spec that concerns one of its jobs. A cluster is read once, so that
//! the work for each job does not grow with the number of the cluster's options.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::catalogue;
use super::config::{Config, ConfigLayer};
use crate::api::deployment::DeploymentSpec;
use crate::api::options::is_too_wide;

pub struct SessionClusterView {
    /// The fields that a job depends on, with the options that the catalogue knows.
    shared: DeploymentSpec,
    /// Any other option matters only to a job that sets it too.
    others: BTreeMap<String, Value>,
}

impl SessionClusterView {
    pub fn of(spec: DeploymentSpec) -> Self {
        let config = Config::default().with(ConfigLayer::Cluster, spec.flink_configuration.as_ref());
        let options = config.entries().map(|(name, entry)| (name.to_owned(), entry.value.clone()));
        let (known, others): (BTreeMap<_, _>, _) =
            options.partition(|(name, _)| !catalogue::meanings(name).is_empty());
        let flink_configuration = Some(Map::from_iter(known).into());
        Self { shared: DeploymentSpec { flink_configuration, pod_template: None, ..spec }, others }
    }

    /// The cluster's spec for a job, given each version of the job's `flinkConfiguration`.
    pub fn spec_for<'a>(&self, job_options: impl IntoIterator<Item = &'a Value>) -> DeploymentSpec {
        let mut spec = self.shared.clone();
        if let Some(Value::Object(options)) = &mut spec.flink_configuration {
            for own in job_options.into_iter().filter(|own| !is_too_wide(own)) {
                let own = Config::default().with(ConfigLayer::Resource, Some(own));
                let theirs = own.entries().filter_map(|(name, _)| self.others.get_key_value(name));
                options.extend(theirs.map(|(name, value)| (name.clone(), value.clone())));
            }
        }
        spec
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_job_sees_flinks_options_and_those_that_it_sets_too() {
        let options = json!({"state": {"savepoints.dir": "s3://a/b"}, "own": {"a": 1, "b": 2, "c": 3}});
        let spec = json!({"flinkVersion": "v1_16", "flinkConfiguration": options});
        let view = SessionClusterView::of(serde_json::from_value(spec).unwrap());
        let seen = json!({"state.savepoints.dir": "s3://a/b", "own.a": 1, "own.c": 3});
        assert_eq!(
            json!(view.spec_for([&json!({"own": {"a": 7}}), &json!({"own.c": 7, "own.d": 7})])),
            json!({"flinkVersion": "v1_16", "flinkConfiguration": seen})
        );
    }
}
