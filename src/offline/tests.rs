use serde_json::json;

use super::*;
use crate::api::crds;

fn sound() -> Value {
    json!({
        "apiVersion": V1BETA1, "kind": "FlinkDeployment", "metadata": {"name": "orders"},
        "spec": {
            "image": "flink:1.20", "flinkVersion": "v1_20", "serviceAccount": "flink",
            "jobManager": {"resource": {"memory": "2g"}}, "taskManager": {"resource": {"memory": "2g"}},
            "job": {"jarURI": "local:///opt/job.jar", "parallelism": 1},
        },
    })
}

fn findings(merge_patch: &Value) -> Vec<Finding> {
    let (mut manifest, settings) = (sound(), Settings::default());
    json_patch::merge(&mut manifest, merge_patch);
    DryRun::new(manifest, &settings).validate(None, None, &settings)
}

#[test]
fn each_schema_error_is_reported_once_with_its_fix() {
    let job = |fields: Value| json!({"spec": {"job": fields}});
    let metadata = |fields: Value| json!({"metadata": fields});
    let cases = [
        (job(json!({"upgradMode": "stateless"})), "unknown-field", "spec.job.upgradMode", "`upgradeMode`"),
        (json!({"spec": {"parallelism": 2}}), "unknown-field", "spec.parallelism", "under spec.job."),
        (job(json!({"className": "a"})), "unknown-field", "spec.job.className", "Remove"),
        (json!({"labels": {}}), "unknown-field", "labels", "under metadata"),
        (metadata(json!({"lables": {}})), "unknown-field", "metadata.lables", "`labels`"),
        (json!({"status": {"phase": "a"}}), "unknown-field", "status.phase", "Remove"),
        (
            json!({"apiVersion": V1ALPHA1, "spec": {"mode": "native"}}),
            "unknown-field",
            "spec.mode",
            "Only v1beta1",
        ),
        (job(json!({"parallelism": "2"})), "wrong-type", "spec.job.parallelism", "no quotes"),
        (job(json!({"args": ["--port", 80]})), "wrong-type", "spec.job.args[1]", "in quotes"),
        (metadata(json!({"labels": {"on": true}})), "wrong-type", "metadata.labels[on]", "in quotes"),
        (
            json!({"apiVersion": V1ALPHA1, "spec": {"flinkConfiguration": {"my.key": 1}}}),
            "wrong-type",
            "spec.flinkConfiguration[my.key]",
            "in quotes",
        ),
        (job(json!({"state": "Running"})), "invalid-value", "spec.job.state", "`running`"),
        (metadata(json!({"labels": {"a": "b c"}})), "invalid-value", "metadata.labels[a]", "63"),
        (
            metadata(json!({"annotations": {"a/b/c": ""}})),
            "invalid-value",
            "metadata.annotations[a/b/c]",
            "63",
        ),
        (metadata(json!({"namespace": "Prod"})), "invalid-value", "metadata.namespace", "lower-case"),
        (json!({"apiVersion": "flink.apache.org/v1beta2"}), "invalid-value", "apiVersion", "v1beta1"),
        (json!({"kind": null}), "missing-field", "kind", "FlinkDeployment"),
        (metadata(json!({"name": null})), "missing-field", "metadata.name", "name"),
    ];
    for (change, rule, path, hint) in cases {
        let found = findings(&change);
        let [finding] = found.as_slice() else { panic!("{change}: {found:?}") };
        assert_eq!((finding.rule, finding.path.as_str(), finding.severity), (rule, path, Severity::Error));
        assert!(finding.hint.contains(hint), "{finding:?}");
    }
}

#[test]
fn what_the_api_server_accepts_has_no_finding() {
    for change in [
        json!({}),
        json!({"status": {"observedGeneration": "wrong, and ignored"}}),
        json!({"metadata": {"name": null, "generateName": "orders-"}}),
        json!({"spec": {"flinkConfiguration": {"my": {"list": [1, true]}}}}),
        json!({"apiVersion": V1ALPHA1, "spec": {"serviceAccount": null, "podTemplate": {"spec": {"serviceAccountName": "a"}}}}),
    ] {
        assert_eq!(findings(&change), [], "{change}");
    }
}

#[test]
fn a_null_is_an_absent_field() {
    let mut manifest = sound();
    manifest["spec"]["job"]["state"] = Value::Null;
    manifest["spec"]["ingress"] = Value::Null;
    let stored = |manifest| DryRun::new(manifest, &Settings::default()).stored;
    assert_eq!(stored(manifest), stored(sound()));
}

#[test]
fn the_schemas_use_only_what_is_checked_here() {
    fn visit(name: &str, schema: &Value) {
        for (keyword, value) in schema.as_object().unwrap() {
            match keyword.as_str() {
                "type" | "nullable" | "enum" | "description" | "x-kubernetes-preserve-unknown-fields" => {}
                "x-kubernetes-int-or-string" => {}
                "format" => assert!(value == "int64" || value == "double", "{name}"),
                "pattern" => assert_eq!((name, value), ("flinkVersion", &json!("^v[0-9]{1,3}_[0-9]{1,3}$"))),
                "properties" => {
                    value.as_object().unwrap().iter().for_each(|(name, schema)| visit(name, schema))
                }
                "items" | "additionalProperties" => visit(name, value),
                _ => panic!("{name} uses {keyword}, which `weir check` does not know"),
            }
        }
    }
    for kind in Kind::ALL {
        kind.api_versions().iter().for_each(|version| visit("", crds::schema(kind, version).unwrap()));
    }
}
