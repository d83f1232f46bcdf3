//! `FlinkDeployment` v1alpha1, described by how it differs from v1beta1.
//!
//! The schema and the converter read the same lists, so they cannot disagree on what v1alpha1 lacks.

use serde_json::{Value, json};

/// The prefix of the annotations in which a v1alpha1 object carries the spec fields that only v1beta1
/// has.
pub const SPEC_CARRIER_PREFIX: &str = "v1beta1.flink.apache.org/";
/// The field of `status` in which a v1alpha1 object carries the status fields that only v1beta1 has.
pub const STATUS_CARRIER: &str = "v1beta1";

pub const LACKS_IN_SPEC: &[&str] = &[
    "ingress.labels",
    "ingress.tls",
    "job.allowNonRestoredState",
    "job.autoscalerResetNonce",
    "job.checkpointTriggerNonce",
    "job.maxSavepointCreationAttempts",
    "job.restoreStrategy",
    "job.savepointRedeployNonce",
    "job.upgradePolicy",
    "jobManager.resource.ephemeralStorage",
    "jobManager.resources",
    "mode",
    "taskManager.replicas",
    "taskManager.resource.ephemeralStorage",
    "taskManager.resources",
];

/// Objects that look empty in v1alpha1 while they have carried fields, as after `kubectl scale`.
/// Server-side apply turns an object that it has emptied into a null, so the schema allows one.
pub const NULL_WHEN_EMPTIED: &[&str] =
    &["jobManager", "jobManager.resource", "taskManager", "taskManager.resource"];

pub const LACKS_IN_STATUS: &[&str] = &[
    "clusterInfo",
    "conditions",
    "error",
    "jobStatus.checkpointInfo",
    "jobStatus.savepointInfo.formatType",
    "jobStatus.savepointInfo.lastPeriodicSavepointTimestamp",
    "jobStatus.savepointInfo.lastSavepoint.formatType",
    "jobStatus.savepointInfo.lastSavepoint.triggerNonce",
    "jobStatus.savepointInfo.lastSavepoint.triggerType",
    "jobStatus.savepointInfo.savepointHistory",
    "jobStatus.savepointInfo.triggerType",
    "jobStatus.upgradeSavepointPath",
    "lifecycleState",
    "observedGeneration",
    "reconciliationStatus.lastStableSpec",
    "reconciliationStatus.reconciliationTimestamp",
    "reconciliationStatus.state",
    "taskManager",
    "v1alpha1",
    "weir",
];

/// The schema of v1alpha1, made from that of v1beta1.
pub fn schema(mut schema: Value) -> Value {
    for (root, paths) in [("spec", LACKS_IN_SPEC), ("status", LACKS_IN_STATUS)] {
        for path in paths {
            set_property(&mut schema, &format!("{root}.{path}"), None);
        }
    }
    for path in NULL_WHEN_EMPTIED {
        let pointer = format!("/properties/spec/properties/{}", path.replace('.', "/properties/"));
        if let Some(property) = schema.pointer_mut(&pointer) {
            property["nullable"] = json!(true);
        }
    }
    let opaque = |description: &str| json!({"description": description, "type": "object", "x-kubernetes-preserve-unknown-fields": true});
    let own = [
        (
            "spec.flinkConfiguration",
            json!({
                "description": "Flink options and `kubernetes.operator.*` options.",
                "type": "object",
                "additionalProperties": {"type": "string"},
            }),
        ),
        (
            "spec.job.state",
            json!({
                "description": "`running` (default), or `suspended`: stopped as `upgradeMode` says.",
                "type": "string",
                "enum": ["running", "suspended"],
            }),
        ),
        (
            "status.reconciliationStatus.success",
            json!({"description": "Whether the spec was deployed without an error.", "type": "boolean"}),
        ),
        ("status.reconciliationStatus.error", json!({"description": "What is wrong.", "type": "string"})),
        ("status.reconciliationStatus.lastReconciledSpec", opaque("The spec that was last acted on.")),
        ("status.v1beta1", opaque("The status fields that only v1beta1 has, kept for the way back.")),
    ];
    for (path, property) in own {
        set_property(&mut schema, path, Some(property));
    }
    schema
}

fn set_property(schema: &mut Value, path: &str, property: Option<Value>) {
    let Some(Value::Object(properties)) = schema.get_mut("properties") else { return };
    match (path.split_once('.'), property) {
        (Some((name, rest)), property) => {
            if let Some(child) = properties.get_mut(name) {
                set_property(child, rest, property);
            }
        }
        (None, Some(property)) => drop(properties.insert(path.to_owned(), property)),
        (None, None) => drop(properties.remove(path)),
    }
}
