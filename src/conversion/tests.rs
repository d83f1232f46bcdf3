use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::api::arbitrary;
use crate::api::v1alpha1::SPEC_CARRIER_PREFIX;
use crate::flink::config::{Config, ConfigLayer};
use crate::offline;
use crate::settings::Settings;

/// Converts as the API server sees it done: what comes back must fit the schema with nothing pruned,
/// and whole numbers lose their fraction.
fn served(object: &Value, to: &str) -> Value {
    let converted = convert(object.clone(), to).unwrap();
    let mut pruned = converted.clone();
    let mut findings = offline::enforce(&mut pruned, &Settings::default());
    findings.retain(|finding| finding.path != "metadata.name");
    assert_eq!(findings, []);
    assert_eq!(pruned, converted);
    serde_json::from_str(&pruned.to_string().replace(r#""cpu":1.0"#, r#""cpu":1"#)).unwrap()
}

fn deployment(version: &str, spec: Value, status: Value) -> Value {
    json!({"apiVersion": version, "kind": "FlinkDeployment", "metadata": {"name": "a"}, "spec": spec, "status": status})
}

/// The v1beta1 object after someone changed its v1alpha1 form.
fn edited(spec: Value, status: Value, merge_patch: Value) -> Value {
    let mut old_form = served(&deployment(V1BETA1, spec, status), V1ALPHA1);
    json_patch::merge(&mut old_form, &merge_patch);
    served(&old_form, V1BETA1)
}

fn options(object: &Value) -> Vec<(String, String)> {
    let config = Config::default().with(ConfigLayer::Resource, object["spec"].get("flinkConfiguration"));
    config.entries().map(|(name, entry)| (name.to_owned(), entry.text().into_owned())).collect()
}

proptest! {
    #![proptest_config(arbitrary::seeded())]

    #[test]
    fn v1beta1_round_trips(object in arbitrary::object(Kind::Deployment, V1BETA1)) {
        prop_assert_eq!(served(&served(&object, V1ALPHA1), V1BETA1), object);
    }

    #[test]
    fn v1alpha1_round_trips(object in arbitrary::object(Kind::Deployment, V1ALPHA1)) {
        prop_assert_eq!(served(&served(&object, V1BETA1), V1ALPHA1), object);
    }

    #[test]
    fn a_misshapen_spec_round_trips(
        mut object in arbitrary::object(Kind::Deployment, V1BETA1), choice: prop::sample::Index, junk in arbitrary::json(),
    ) {
        object["spec"] = arbitrary::damaged(json!({"spec": object["spec"]}), choice, junk)["spec"].take();
        prop_assert_eq!(convert(convert(object.clone(), V1ALPHA1)?, V1BETA1)?, object);
    }

    #[test]
    fn no_shape_panics(
        object in arbitrary::object(Kind::Deployment, V1BETA1), choice: prop::sample::Index, junk in arbitrary::json(),
    ) {
        for (object, to) in [(convert(object.clone(), V1ALPHA1)?, V1BETA1), (object, V1ALPHA1)] {
            let object = arbitrary::damaged(object, choice, junk.clone());
            let is_named = object["kind"] == "FlinkDeployment" && [V1ALPHA1, V1BETA1].iter().any(|known| object["apiVersion"] == *known);
            prop_assert_eq!(convert(object, to).is_ok(), is_named);
        }
    }

    #[test]
    fn both_versions_have_the_same_options(written in arbitrary::json(), name in "(a|b|a\\.[ab])", remove: bool) {
        let object = deployment(V1BETA1, json!({"flinkConfiguration": {"a": written, "b": 1}}), json!({}));
        let mut old_form = served(&object, V1ALPHA1);
        prop_assert_eq!(options(&old_form), options(&object));
        json_patch::merge(&mut old_form["spec"]["flinkConfiguration"], &json!({name: (!remove).then_some("edited")}));
        prop_assert_eq!(options(&served(&old_form, V1BETA1)), options(&old_form));
    }
}

#[test]
fn an_old_status_becomes_one_that_the_reconciler_adopts() {
    let job = json!({"state": "suspended", "savepointInfo": {"lastSavepoint": {"location": "s3://b/sp", "timeStamp": 1}}});
    let reconciliation = json!({"success": true, "lastReconciledSpec": {"image": "flink:1.14"}});
    let old =
        deployment(V1ALPHA1, json!({}), json!({"jobStatus": job, "reconciliationStatus": reconciliation}));
    let recorded = r#"{"spec":{"image":"flink:1.14"},"resource_metadata":{"apiVersion":"flink.apache.org/v1beta1","firstDeployment":false}}"#;
    assert_eq!(
        served(&old, V1BETA1)["status"],
        json!({"jobStatus": job, "reconciliationStatus": {"state": "DEPLOYED", "lastReconciledSpec": recorded}})
    );
}

#[test]
fn a_failure_leaves_the_recorded_spec_deployed() {
    for (recorded, state) in [(json!({"lastReconciledSpec": {}}), "DEPLOYED"), (json!({}), "UPGRADING")] {
        let mut reconciliation = json!({"success": false, "error": "no image"});
        json_patch::merge(&mut reconciliation, &recorded);
        let new = served(
            &deployment(V1ALPHA1, json!({}), json!({"reconciliationStatus": reconciliation})),
            V1BETA1,
        );
        assert_eq!(new["status"]["error"], "no image");
        assert_eq!(new["status"]["reconciliationStatus"]["state"], state);
    }
}

#[test]
fn v1alpha1_shows_what_it_can_say() {
    let spec = json!({
        "mode": "standalone",
        "job": {"state": "cancelled"},
        "flinkConfiguration": {"pipeline": {"jars": ["a", "b"], "max-parallelism": 8}, "x": "y"},
    });
    let old = served(&deployment(V1BETA1, spec, json!({"weir": {"restore": "s3://b/sp"}})), V1ALPHA1);
    let flat = json!({"pipeline.jars": "a;b", "pipeline.max-parallelism": "8", "x": "y"});
    assert_eq!(old["spec"], json!({"job": {"state": "suspended"}, "flinkConfiguration": flat}));
    assert_eq!(old["status"], json!({"v1beta1": {"weir": {"restore": "s3://b/sp"}}}));
    assert!(!old["metadata"].to_string().contains("s3://"));
}

#[test]
fn an_edit_of_the_spec_wins_over_what_is_carried() {
    let spec = json!({
        "job": {"state": "cancelled", "upgradePolicy": "manual"},
        "ingress": {"labels": {"a": "b"}},
        "flinkConfiguration": {"rest": {"port": 1, "retry": 2, "flag": true}},
    });
    let edit = json!({"job": {"state": "running"}, "ingress": null, "flinkConfiguration": {"rest.port": "9", "rest.flag": null}});
    assert_eq!(
        edited(spec, json!({}), json!({"spec": edit}))["spec"],
        json!({
            "job": {"state": "running", "upgradePolicy": "manual"},
            "flinkConfiguration": {"rest": {"retry": 2}, "rest.port": "9"},
        })
    );
}

#[test]
fn an_edit_of_the_status_wins_over_what_is_carried() {
    let savepoint = |fields: Value| json!({"savepointInfo": {"lastSavepoint": fields}});
    let status = json!({
        "error": "rolled back",
        "jobStatus": savepoint(json!({"location": "old", "triggerType": "UPGRADE"})),
        "reconciliationStatus": {"state": "ROLLED_BACK", "lastReconciledSpec": r#"{"spec":{"image":"a","mode":null}}"#},
    });
    let edit = json!({
        "jobStatus": savepoint(json!({"location": "new"})),
        "reconciliationStatus": {"success": true, "error": null, "lastReconciledSpec": {"image": "b"}},
    });
    let recorded = reconciled_spec::to_v1beta1(&json!({"image": "b"}));
    assert_eq!(
        edited(json!({}), status, json!({"status": edit}))["status"],
        json!({
            "jobStatus": savepoint(json!({"location": "new"})),
            "reconciliationStatus": {"state": "DEPLOYED", "lastReconciledSpec": recorded},
        })
    );
}

#[test]
fn annotations_restore_only_what_v1alpha1_lacks_in_its_spec() {
    let annotations = |fields: Value| -> Value {
        let fields = fields.as_object().unwrap().iter();
        fields.map(|(path, value)| (format!("{SPEC_CARRIER_PREFIX}{path}"), value.to_string())).collect()
    };
    let foreign = json!({"image": "other", "weir": {}, "jobStatus.upgradeSavepointPath": "s3://forged"});
    let mut forged = json!({"mode": "standalone", "job.state": "running", "displaced": {"x": "y"}});
    json_patch::merge(&mut forged, &foreign);
    let (job, status) = (json!({"state": "suspended"}), json!({"jobStatus": {}}));
    let mut expected = deployment(V1BETA1, json!({"job": job, "mode": "standalone"}), status.clone());
    expected["metadata"]["annotations"] = annotations(foreign);
    assert_eq!(
        edited(json!({"job": job}), status, json!({"metadata": {"annotations": annotations(forged)}})),
        expected
    );
}

#[test]
fn an_annotation_of_such_a_name_on_v1beta1_stays_an_annotation() {
    for (path, text) in
        [("mode", "\"standalone\""), ("mode", "no JSON"), ("displaced", "{}"), ("displaced", "no JSON")]
    {
        for spec in [json!({}), json!({"mode": "native"})] {
            let mut object = deployment(V1BETA1, spec, json!({}));
            object["metadata"]["annotations"] = json!({format!("{SPEC_CARRIER_PREFIX}{path}"): text});
            assert_eq!(served(&served(&object, V1ALPHA1), V1BETA1), object);
        }
    }
}

#[test]
fn a_parent_that_server_side_apply_emptied_keeps_its_carried_fields() {
    let spec = json!({"taskManager": {"replicas": 3, "resource": {"ephemeralStorage": "1Gi"}}});
    for emptied in [Value::Null, json!({"resource": null})] {
        let mut old_form = served(&deployment(V1BETA1, spec.clone(), json!({})), V1ALPHA1);
        old_form["spec"]["taskManager"] = emptied;
        assert_eq!(served(&old_form, V1BETA1)["spec"], spec);
    }
}

#[test]
fn what_cannot_be_converted_is_named() {
    let error = |object: Value, to| convert(object, to).unwrap_err().to_string();
    assert_eq!(error(json!([]), V1BETA1), "only a JSON object can be converted");
    assert!(error(json!({"kind": "Pod"}), V1BETA1).contains("\"Pod\""));
    assert!(
        error(deployment("flink.apache.org/v2", json!({}), json!({})), V1BETA1)
            .contains("\"flink.apache.org/v2\"")
    );
    assert_eq!(
        error(json!({"kind": "FlinkSessionJob", "apiVersion": V1BETA1}), V1ALPHA1),
        "FlinkSessionJob has no version \"flink.apache.org/v1alpha1\"; it has flink.apache.org/v1beta1"
    );
}

#[test]
fn groups_too_wide_to_spell_out_are_carried_and_not_shown() {
    let mut wide = crate::api::options::group_of(1025);
    wide["slots"] = json!(2);
    let object = deployment(V1BETA1, json!({"flinkConfiguration": wide}), json!({}));
    let old = served(&object, V1ALPHA1);
    assert_eq!(old["spec"]["flinkConfiguration"], json!({"slots": "2"}));
    assert_eq!(served(&old, V1BETA1), object);
}

const OVERFLOW: &str = "v1beta1.flink.apache.org/overflow";

#[test]
fn what_the_annotations_have_no_room_for_still_round_trips() {
    let long = "x".repeat(300_000);
    let many: Value = (0..30_000).map(|index| (format!("option-{index}"), json!(index))).collect();
    let nearly_full = json!({"note": "x".repeat((256 << 10) - 10)});
    let copied = json!({format!("{SPEC_CARRIER_PREFIX}mode"): json!("\"".repeat(100_000)).to_string()});
    for patch in [
        json!({"spec": {"mode": "native", "flinkConfiguration": {"env": {"java": long}}}}),
        json!({"spec": {"flinkConfiguration": {"list": [long], OVERFLOW: "mine"}}}),
        json!({"spec": {"flinkConfiguration": many}}),
        json!({"spec": {"ingress": {"tls": [{"hosts": [long]}]}}}),
        json!({"metadata": {"annotations": nearly_full}, "spec": {"mode": "native", "flinkConfiguration": {}}}),
        json!({"metadata": {"annotations": copied}, "spec": null}),
        json!({"spec": {"flinkConfiguration": {OVERFLOW: r#"{"annotations":{}}"#}}}),
    ] {
        let mut object = deployment(V1BETA1, json!({}), json!({}));
        json_patch::merge(&mut object, &patch);
        let old = convert(object.clone(), V1ALPHA1).unwrap();
        let annotations = old["metadata"]["annotations"].as_object().into_iter().flatten();
        let size: usize = annotations.map(|(name, text)| name.len() + text.as_str().unwrap().len()).sum();
        assert!(size <= 256 << 10, "{size} bytes for {:.100}", patch.to_string());
        assert!(convert(old, V1BETA1).unwrap() == object, "{:.100}", patch.to_string());
    }
}

#[test]
fn only_the_largest_carrier_overflows_and_an_edit_still_wins() {
    let long = "x".repeat(300_000);
    let spec = json!({"mode": "native", "flinkConfiguration": {"env": {"java": long, "port": 1}}});
    let old = served(&deployment(V1BETA1, spec.clone(), json!({})), V1ALPHA1);
    assert_eq!(old["metadata"]["annotations"], json!({format!("{SPEC_CARRIER_PREFIX}mode"): "\"native\""}));
    assert!(old["spec"]["flinkConfiguration"]["env.java"] == long);
    let new = edited(spec, json!({}), json!({"spec": {"flinkConfiguration": {"env.java": "short"}}}));
    assert_eq!(new["spec"]["flinkConfiguration"], json!({"env": {"port": 1}, "env.java": "short"}));
}

#[test]
fn the_overflow_option_restores_no_foreign_annotation() {
    let forged = json!({"annotations": {"example.org/role": "admin"}, "added": "options"}).to_string();
    let new = edited(json!({}), json!({}), json!({"spec": {"flinkConfiguration": {OVERFLOW: forged}}}));
    assert_eq!(new, deployment(V1BETA1, json!({}), json!({})));
}
