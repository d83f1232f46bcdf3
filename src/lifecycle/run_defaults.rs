//! The operator's default options as a run was launched with them. The administrator may change
//! the defaults at any time, and a cluster that runs already knows nothing of that.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::ledger::{HaStore, Run};
use super::subject::FlinkResource;
use crate::api::deployment::DeploymentSpec;
use crate::flink::config::{Config, ConfigLayer};
use crate::flink::keys;
use crate::flink::version::Version;

type Options = Map<String, Value>;

/// The defaults in a run's record. They are shared, because every plan copies the record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Options", into = "Options")]
pub struct RunDefaults(Arc<Options>);

impl From<Options> for RunDefaults {
    fn from(options: Options) -> Self {
        Self(Arc::new(options))
    }
}

impl From<RunDefaults> for Options {
    fn from(defaults: RunDefaults) -> Self {
        Arc::unwrap_or_clone(defaults.0)
    }
}

fn flattened(defaults: &Value, keep: impl Fn(&str) -> bool) -> Options {
    let config = Config::default().with(ConfigLayer::Operator, Some(defaults));
    let kept = config.entries().filter(|(name, _)| keep(name));
    kept.map(|(name, entry)| (name.to_owned(), entry.value.clone())).collect()
}

fn is_recorded(name: &str) -> bool {
    !name.starts_with("kubernetes.operator.") && keys::OF_A_RUN.iter().any(|key| key.0.contains(&name))
}

/// The part of the defaults that a run's record holds.
pub fn to_record(defaults: &Value) -> RunDefaults {
    flattened(defaults, is_recorded).into()
}

/// Today's defaults, with the recorded ones in place of their present values.
pub fn as_launched<'a>(defaults: &'a Value, recorded: Option<&RunDefaults>) -> Cow<'a, Value> {
    let is_unchanged = |recorded: &RunDefaults| {
        let config = Config::default().with(ConfigLayer::Operator, Some(defaults));
        let today = config.entries().filter(|(name, _)| recorded.0.contains_key(*name) || is_recorded(name));
        today
            .map(|(name, entry)| (name, entry.value))
            .eq(recorded.0.iter().map(|(name, value)| (name.as_str(), value)))
    };
    match recorded.filter(|recorded| !is_unchanged(recorded)) {
        None => Cow::Borrowed(defaults),
        Some(recorded) => {
            let mut options = flattened(defaults, |name| !is_recorded(name));
            options.extend(Options::from(recorded.clone()));
            Cow::Owned(options.into())
        }
    }
}

/// Completes the record of a run that an earlier Weir or the Apache operator started. It is taken to
/// have today's defaults, except that its record has always named its HA store.
pub fn complete(run: &mut Run, subject: &FlinkResource<'_>, spec: &DeploymentSpec) {
    let mut options = flattened(subject.defaults, is_recorded);
    let today = HaStore::of(&subject.config(spec), subject.name);
    let moved = match (&run.ha, &today) {
        (Some(recorded), Some(today)) => !recorded.is_at(today),
        (recorded, today) => recorded != today,
    };
    if moved {
        let of_store = [keys::HA_TYPE, keys::ZOOKEEPER_QUORUM, keys::ZOOKEEPER_ROOT];
        options.retain(|name, _| !of_store.iter().any(|key| key.0.contains(&name.as_str())));
        let values = match &run.ha {
            None => vec![],
            Some(HaStore::Kubernetes) => vec!["kubernetes"],
            Some(HaStore::Zookeeper { quorum, path, .. }) => {
                let root = path.rsplit_once('/').map(|(root, _)| root).filter(|root| !root.is_empty());
                vec!["zookeeper", quorum, root.unwrap_or("/")]
            }
        };
        options.extend(of_store.iter().zip(values).map(|(key, value)| (key.name().into(), json!(value))));
    }
    run.defaults = Some(options.into());
    // Earlier releases stored every newer version as the newest one that they knew.
    if run.flink_version == Version::NEWEST_KNOWN.to_string() {
        run.flink_version = subject.written_version(spec);
    }
}
