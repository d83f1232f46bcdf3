use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::server::{Server, V1ALPHA1, admission, deployment};

fn faulty() -> Value {
    let mut object = deployment();
    object["spec"]["job"]["upgradeMode"] = json!("last-state");
    object["spec"]["jobManager"]["resource"]["cpu"] = json!(-1);
    object
}

/// Whether a denial has a cause that names this rule at this path.
fn denies(response: &Value, rule: &str, path: &str) -> bool {
    let causes = response["status"]["details"]["causes"].as_array().into_iter().flatten();
    let mut causes = causes.filter(|cause| cause["field"] == path);
    response["allowed"] == false
        && causes.any(|cause| cause["message"].as_str().unwrap().ends_with(&format!("[{rule}]")))
}

fn warns(response: &Value, rule: &str, path: &str) -> bool {
    let mut warnings = response["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
    warnings
        .any(|warning| warning.starts_with(&format!("{path}: ")) && warning.ends_with(&format!("[{rule}]")))
}

fn patched(server: &Server, review: &Value) -> Value {
    let response = server.review("/mutate", review);
    assert_eq!((&response["allowed"], &response["patchType"]), (&json!(true), &json!("JSONPatch")));
    let patch = BASE64_STANDARD.decode(response["patch"].as_str().unwrap()).unwrap();
    let mut object = review["request"]["object"].clone();
    json_patch::patch(&mut object, &serde_json::from_slice::<json_patch::Patch>(&patch).unwrap()).unwrap();
    object
}

fn is_plain_yes(response: &Value) -> bool {
    *response == json!({"uid": response["uid"], "allowed": true})
}

#[test]
fn a_sound_resource_is_admitted_in_silence() {
    let response = Server::start(&[]).review("/validate", &admission(&deployment(), None));
    assert!(is_plain_yes(&response), "{response}");
}

#[test]
fn a_denial_holds_every_finding_in_its_causes_and_its_message() {
    let server = Server::start(&[]);
    let response = server.review("/validate", &admission(&faulty(), None));
    assert!(denies(&response, "last-state-needs-ha", "spec.job.upgradeMode"), "{response}");
    assert!(denies(&response, "cpu", "spec.jobManager.resource.cpu"), "{response}");
    let status = &response["status"];
    assert_eq!(
        (&status["code"], &status["reason"], &status["details"]["name"]),
        (&json!(422), &json!("Invalid"), &json!("orders"))
    );
    assert_eq!(
        status["message"].as_str().unwrap().lines().count(),
        status["details"]["causes"].as_array().unwrap().len()
    );

    let (_, metrics) = server.ops("/metrics");
    for line in [
        r#"weir_reviews_total{webhook="validate",kind="FlinkDeployment",verdict="denied"} 1"#,
        r#"weir_findings_total{rule="last-state-needs-ha",severity="error"} 1"#,
        r#"weir_request_duration_seconds_count{webhook="validate"} 1"#,
    ] {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
}

#[test]
fn an_inherited_fault_is_a_warning() {
    let mut object = faulty();
    object["spec"]["job"]["parallelism"] = json!(3);
    let response = Server::start(&[]).review("/validate", &admission(&object, Some(&faulty())));
    assert!(
        response["allowed"] == true && warns(&response, "cpu", "spec.jobManager.resource.cpu"),
        "{response}"
    );
}

#[test]
fn a_write_that_leaves_the_spec_alone_passes_unpatched() {
    let server = Server::start(&[]);
    let mut old = faulty();
    old["metadata"]["finalizers"] = json!(["example.org/hold"]);
    let mut deletion = admission(&Value::Null, Some(&old));
    deletion["request"]["operation"] = json!("DELETE");
    let mut status = admission(&faulty(), None);
    status["request"]["subResource"] = json!("status");
    for review in [admission(&faulty(), Some(&old)), deletion, status] {
        for path in ["/validate", "/mutate"] {
            assert!(is_plain_yes(&server.review(path, &review)), "{path} {review}");
        }
    }
}

#[test]
fn defaults_are_added_once_and_nothing_is_removed() {
    let server = Server::start(&[]);
    let mut object = deployment();
    object["metadata"]["managedFields"] = json!([{"manager": "kubectl"}]);
    object["spec"]["fromTheFuture"] = json!(true);
    let defaulted = patched(&server, &admission(&object, None));
    let defaults = json!({"spec": {
        "job": {"state": "running", "upgradeMode": "stateless"},
        "jobManager": {"replicas": 1, "resource": {"cpu": 1}}, "taskManager": {"resource": {"cpu": 1}},
    }});
    json_patch::merge(&mut object, &defaults);
    assert_eq!(defaulted, object);
    assert!(is_plain_yes(&server.review("/mutate", &admission(&defaulted, None))));
}

#[test]
fn only_a_v1alpha1_write_may_leave_out_the_account() {
    let server = Server::start(&[]);
    let mut object = deployment();
    object["spec"].as_object_mut().unwrap().remove("serviceAccount");
    let mut review = admission(&object, None);
    assert_eq!(patched(&server, &review)["spec"]["serviceAccount"], Value::Null);
    assert!(denies(&server.review("/validate", &review), "service-account", "spec.serviceAccount"));

    review["request"]["requestKind"] = json!({"version": "v1alpha1"});
    assert_eq!(patched(&server, &review)["spec"]["serviceAccount"], "default");

    object["apiVersion"] = json!(V1ALPHA1);
    assert_eq!(patched(&server, &admission(&object, None))["spec"]["serviceAccount"], "default");
    assert_eq!(server.review("/validate", &admission(&object, None))["allowed"], true);
}

#[test]
fn the_settings_decide_a_rules_severity() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("weir.yaml"), "rules: {cpu: warn}").unwrap();
    let response =
        Server::start_in(folder, &["--config=weir.yaml"]).review("/validate", &admission(&faulty(), None));
    assert!(warns(&response, "cpu", "spec.jobManager.resource.cpu"), "{response}");
    assert!(denies(&response, "last-state-needs-ha", "spec.job.upgradeMode"), "{response}");
}

#[test]
fn an_update_of_two_objects_as_large_as_the_api_server_takes_is_validated() {
    let mut old = deployment();
    old["spec"]["logConfiguration"] = json!({"log4j-console.properties": "#".repeat(3 << 20)});
    let mut object = old.clone();
    object["spec"]["jobManager"]["resource"]["cpu"] = json!(0);
    let response = Server::start(&[]).review("/validate", &admission(&object, Some(&old)));
    assert!(denies(&response, "cpu", "spec.jobManager.resource.cpu"), "{response}");
}

#[test]
fn scaling_to_zero_is_denied_even_when_the_resource_is_unknown() {
    let server = Server::start(&[]);
    let scale = |spec| json!({"apiVersion": "autoscaling/v1", "kind": "Scale", "metadata": {"name": "orders"}, "spec": spec});
    let mut review = admission(&scale(json!({})), Some(&scale(json!({"replicas": 2}))));
    review["request"]["subResource"] = json!("scale");
    let response = server.review("/validate", &review);
    assert!(denies(&response, "replicas", "spec.taskManager.replicas"), "{response}");
    assert!(is_plain_yes(&server.review("/mutate", &review)));
}

#[test]
fn the_plan_and_a_risk_to_state_come_before_a_crowd_of_warnings() {
    let mut old = deployment();
    old["spec"]["job"]["upgradeMode"] = json!("savepoint");
    old["spec"]["flinkConfiguration"] =
        json!({"state.savepoints.dir": "hdfs://a/s", "state.checkpoints.dir": "hdfs://a/c"});
    let mut object = old.clone();
    object["spec"]["job"]["upgradeMode"] = json!("stateless");
    object["spec"]["job"]["parallelism"] = json!(3);
    for index in 0..60 {
        object["spec"]["flinkConfiguration"][format!("kubernetes.operator.invented-{index}")] = json!("1");
    }
    let response = Server::start(&[]).review("/validate", &admission(&object, Some(&old)));
    let warnings: Vec<_> =
        response["warnings"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
    assert!(warnings[0].starts_with("plan: ") && warnings[1].ends_with("[state-dropped]"), "{warnings:#?}");
    assert!(warnings.last().unwrap().contains("more, which `weir check` shows"), "{warnings:#?}");
    assert!(warnings.concat().chars().count() <= 4096);
}
