//! What migrating one object changes, beyond the version in which it is stored.

use std::fmt;

use serde_json::{Value, json};

use crate::api::{V1ALPHA1, V1BETA1};
use crate::defaults;
use crate::settings::Settings;

#[derive(Debug, PartialEq)]
pub struct Rewrite {
    /// The service account that the object runs as, if its spec does not name one.
    pub account: Option<String>,
    /// The object's new `managedFields`, if any entry was in v1alpha1.
    managed_fields: Option<Vec<Value>>,
    resource_version: Value,
}

impl Rewrite {
    pub fn of(object: &Value, settings: &Settings) -> Self {
        let entries = object["metadata"]["managedFields"].as_array().map(Vec::as_slice).unwrap_or_default();
        let has_old = entries.iter().any(|entry| entry["apiVersion"] == V1ALPHA1);
        Self {
            account: defaults::unwritten_account(object, settings),
            managed_fields: has_old
                .then(|| entries.iter().filter_map(|entry| in_v1beta1(entry, entries)).collect()),
            resource_version: object["metadata"]["resourceVersion"].clone(),
        }
    }

    pub fn has_old_managers(&self) -> bool {
        self.managed_fields.is_some()
    }

    /// The merge patch. Even an empty patch makes the API server store the object again, and an empty
    /// patch needs no resourceVersion.
    pub fn patch(&self) -> Value {
        let mut patch = json!({});
        if let Some(account) = &self.account {
            patch["spec"]["serviceAccount"] = json!(account);
        }
        if let Some(entries) = &self.managed_fields {
            // A list of one empty entry is Kubernetes' documented way to clear `managedFields`.
            patch["metadata"]["managedFields"] =
                if entries.is_empty() { json!([{}]) } else { json!(entries) };
        }
        if self.account.is_some() || self.has_old_managers() {
            patch["metadata"]["resourceVersion"] = self.resource_version.clone();
        }
        patch
    }
}

impl fmt::Display for Rewrite {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("store as v1beta1")?;
        if let Some(account) = &self.account {
            write!(formatter, ", set spec.serviceAccount to {account:?}")?;
        }
        if self.has_old_managers() {
            formatter.write_str(", clear v1alpha1 from managedFields")?;
        }
        Ok(())
    }
}

/// Moves a `managedFields` entry to v1beta1. Metadata and spec have the same paths in both versions, so
/// their managers keep their fields. The paths of status differ, so those fields are dropped.
fn in_v1beta1(entry: &Value, all: &[Value]) -> Option<Value> {
    if entry["apiVersion"] != V1ALPHA1 {
        return Some(entry.clone());
    }
    let is_duplicate = |other: &Value| {
        other["apiVersion"] == V1BETA1
            && ["manager", "operation", "subresource"].iter().all(|field| other[field] == entry[field])
    };
    let mut entry = entry.clone();
    entry["apiVersion"] = json!(V1BETA1);
    let fields = entry.get_mut("fieldsV1")?.as_object_mut()?;
    fields.remove("f:status");
    (!fields.is_empty() && !all.iter().any(is_duplicate)).then_some(entry)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(manager: &str, version: &str, field: &str) -> Value {
        json!({"manager": manager, "operation": "Update", "apiVersion": version, "fieldsV1": {field: {}}})
    }

    fn patch(spec: Value, managed_fields: Value) -> Value {
        let metadata = json!({"resourceVersion": "7", "managedFields": managed_fields});
        Rewrite::of(
            &json!({"kind": "FlinkDeployment", "metadata": metadata, "spec": spec}),
            &Settings::default(),
        )
        .patch()
    }

    #[test]
    fn an_object_with_nothing_to_change_gets_an_empty_patch() {
        assert_eq!(
            patch(json!({"serviceAccount": "flink"}), json!([entry("a", V1BETA1, "f:spec")])),
            json!({})
        );
    }

    #[test]
    fn the_account_is_written_only_on_the_object_that_was_read() {
        assert_eq!(
            patch(json!({}), Value::Null),
            json!({"metadata": {"resourceVersion": "7"}, "spec": {"serviceAccount": "default"}})
        );
    }

    #[test]
    fn managers_of_the_spec_move_to_v1beta1_and_those_of_status_go() {
        let (moved, twin) = (entry("a", V1BETA1, "f:spec"), entry("c", V1BETA1, "f:metadata"));
        let status = entry("b", V1ALPHA1, "f:status");
        let all = json!([entry("a", V1ALPHA1, "f:spec"), status, entry("c", V1ALPHA1, "f:spec"), twin]);
        assert_eq!(patch(Value::Null, all)["metadata"]["managedFields"], json!([moved, twin]));
        assert_eq!(patch(Value::Null, json!([status]))["metadata"]["managedFields"], json!([{}]));
    }
}
