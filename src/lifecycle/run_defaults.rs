//! The operator's default options as a run was launched with them. The administrator may change
//! the defaults at any time, and a cluster that runs already knows nothing of that.

use std::borrow::Cow;

use serde_json::{Map, Value, json};

use super::ledger::{HaStore, Run};
use super::subject::Subject;
use crate::api::deployment::DeploymentSpec;
use crate::flink::config::{Config, Origin};
use crate::flink::keys;
use crate::flink::version::Version;

pub type Options = Map<String, Value>;

fn flattened(defaults: &Value, keep: impl Fn(&str) -> bool) -> Options {
    let config = Config::default().with(Origin::Operator, Some(defaults));
    let kept = config.entries().filter(|(name, _)| keep(name));
    kept.map(|(name, entry)| (name.to_owned(), entry.value.clone())).collect()
}

fn is_recorded(name: &str) -> bool {
    keys::OF_A_RUN.iter().any(|key| key.0.contains(&name))
}

/// The part of the defaults that a run's record holds.
pub fn to_record(defaults: &Value) -> Options {
    flattened(defaults, is_recorded)
}

/// Today's defaults, with the recorded ones in place of their present values.
pub fn as_launched<'a>(defaults: &'a Value, recorded: Option<&Options>) -> Cow<'a, Value> {
    match recorded.filter(|recorded| **recorded != to_record(defaults)) {
        None => Cow::Borrowed(defaults),
        Some(recorded) => {
            let mut options = flattened(defaults, |name| !is_recorded(name));
            options.extend(recorded.clone());
            Cow::Owned(options.into())
        }
    }
}

/// Completes the record of a run that an earlier Weir or the Apache operator started. It is taken to
/// have today's defaults, except that its record has always named its HA store.
pub fn complete(run: &mut Run, subject: &Subject<'_>, spec: &DeploymentSpec) {
    let mut options = to_record(subject.defaults);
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
    run.defaults = Some(options);
    // Earlier releases stored every newer version as the newest one that they knew.
    if run.flink_version == Version::NEWEST_KNOWN.to_string() {
        run.flink_version = subject.written_version(spec);
    }
}
