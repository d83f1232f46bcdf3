//! The administrator's settings: the file behind `--config`.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Settings {
    /// Severities by rule id.
    pub rules: BTreeMap<String, Level>,
    /// Default Flink and `kubernetes.operator.*` options, which a resource's own options override.
    pub flink_configuration: Value,
    /// The namespaces to reconcile; all when empty.
    pub namespaces: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Deny,
    Warn,
    Off,
}
