//! What the API server asks of every object's `metadata`.

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::rules::shape::{INVALID_VALUE, MISSING_FIELD};
use crate::rules::{Rule, grammar};

const MAX_ANNOTATION_BYTES: usize = 256 << 10;

/// The schema of `metadata`. Fields that the API server writes itself have no type here, so their values
/// are not checked.
pub static SCHEMA: LazyLock<Value> = LazyLock::new(|| {
    let (text, texts) =
        (json!({"type": "string"}), json!({"type": "object", "additionalProperties": {"type": "string"}}));
    json!({"type": "object", "properties": {
        "name": text, "generateName": text, "namespace": text, "uid": text, "resourceVersion": text,
        "labels": texts, "annotations": texts,
        "finalizers": {"type": "array", "items": text},
        "ownerReferences": {"type": "array"},
        "creationTimestamp": {}, "deletionTimestamp": {}, "deletionGracePeriodSeconds": {},
        "generation": {}, "managedFields": {}, "selfLink": {},
    }})
});

/// Calls `report` with the rule, path, message and hint of each fault.
pub fn check(metadata: &Value, mut report: impl FnMut(&Rule, &str, &str, &str)) {
    let is_unset = |field: &str| metadata[field].is_null() || metadata[field] == "";
    let text = |field: &str| metadata[field].as_str().filter(|text| !text.is_empty());
    let entries = |field: &str| metadata[field].as_object().into_iter().flatten();
    const NAME_HINT: &str =
        "Use lower-case letters, digits and `-`, starting and ending with a letter or a digit.";
    const LABEL_HINT: &str =
        "Use at most 63 letters, digits, `-`, `_` and `.`, starting and ending with a letter or a digit.";

    if is_unset("name") && is_unset("generateName") {
        report(MISSING_FIELD, "metadata.name", "is required", "Give the resource a name.");
    }
    if text("name").is_some_and(|name| !grammar::is_dns_subdomain(name)) {
        report(INVALID_VALUE, "metadata.name", "is not a Kubernetes name", NAME_HINT);
    }
    if text("namespace").is_some_and(|namespace| !grammar::is_dns_label(namespace)) {
        report(INVALID_VALUE, "metadata.namespace", "is not the name of a namespace", NAME_HINT);
    }
    for (key, value) in entries("labels") {
        let path = format!("metadata.labels[{key}]");
        if !grammar::is_qualified_name(key) {
            report(INVALID_VALUE, &path, "is not a label's key", LABEL_HINT);
        } else if value.as_str().is_some_and(|value| !grammar::is_label_value(value)) {
            report(INVALID_VALUE, &path, "is not a label's value", LABEL_HINT);
        }
    }
    for (key, _) in entries("annotations").filter(|(key, _)| !grammar::is_qualified_name(&key.to_lowercase()))
    {
        report(
            INVALID_VALUE,
            &format!("metadata.annotations[{key}]"),
            "is not an annotation's key",
            LABEL_HINT,
        );
    }
    let bytes: usize =
        entries("annotations").map(|(key, value)| key.len() + value.as_str().map_or(0, str::len)).sum();
    if bytes > MAX_ANNOTATION_BYTES {
        report(INVALID_VALUE, "metadata.annotations", "exceed 256 KiB together", "Shorten them.");
    }
}
