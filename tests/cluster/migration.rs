//! `weir migrate`, on a cluster that has stored v1alpha1 objects.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::thread;

use serde_json::{Value, json};

use crate::support::weir::{Weir, binary};
use crate::support::{apply, documents, eventually, get, holds, kubectl, kubectl_with, run, writes_by};

const CRD: &str = "crd/flinkdeployments.flink.apache.org";
const OLD: &str = "flinkdeployments.v1alpha1.flink.apache.org";
const NEW: &str = "flinkdeployments.v1beta1.flink.apache.org";
const NAMESPACES: [&str; 2] = ["default", "kube-public"];

/// By turns: an account from nowhere, from an option, from the template, and one of its own.
fn old_object(number: usize) -> Value {
    let mut object = json!({
        "apiVersion": "flink.apache.org/v1alpha1", "kind": "FlinkDeployment",
        "metadata": {"name": format!("job-{number:04}"), "namespace": NAMESPACES[number % 2], "labels": {"team": "a"}},
        "spec": {
            "image": "flink:1.14", "flinkVersion": "v1_14", "restartNonce": 1,
            "jobManager": {"resource": {"memory": "2g"}}, "taskManager": {"resource": {"memory": "2g", "cpu": 0.5}},
            "job": {"jarURI": "local:///opt/job.jar", "parallelism": 1},
        },
    });
    let spec = &mut object["spec"];
    match number % 4 {
        0 => {}
        1 => spec["flinkConfiguration"] = json!({"kubernetes.service-account": "from-option"}),
        2 => spec["podTemplate"] = json!({"spec": {"serviceAccountName": "from-template"}}),
        _ => spec["serviceAccount"] = json!("own"),
    }
    let mut reconciliation = json!({"success": true});
    if number % 7 == 6 {
        // Weir would deny this one: it has no high availability.
        spec["job"]["upgradeMode"] = json!("last-state");
        reconciliation = json!({"success": false, "error": "no high availability"});
    }
    reconciliation["lastReconciledSpec"] = spec.clone();
    let savepoint = json!({"location": format!("s3://state/savepoint-{number}"), "timeStamp": number});
    object["status"] = json!({
        "jobManagerDeploymentStatus": "READY",
        "jobStatus": {"state": "RUNNING", "savepointInfo": {"lastSavepoint": savepoint}},
        "reconciliationStatus": reconciliation,
    });
    object
}

fn manifest(number: usize, api_version: &str) -> Value {
    let mut object = old_object(number);
    object.as_object_mut().unwrap().remove("status");
    object["apiVersion"] = json!(format!("flink.apache.org/{api_version}"));
    object
}

fn list(items: impl Iterator<Item = Value>) -> Value {
    json!({"apiVersion": "v1", "kind": "List", "items": items.collect::<Value>()})
}

/// Starts over with the old CRD. Object 3 comes from a server-side apply, the others from a client-side one.
fn store_old_objects(count: usize) {
    kubectl(&["delete", "validatingwebhookconfigurations,mutatingwebhookconfigurations", "--all"]).succeeds();
    kubectl(&["delete", "validatingadmissionpolicies", "--all"]).succeeds();
    kubectl(&["delete", CRD, "--ignore-not-found"]).succeeds();
    apply(&documents("tests/cluster/fixtures/v1alpha1-crd.yaml")[0]).succeeds();
    eventually("the old CRD", 60, || {
        kubectl_with(&["apply", "--server-side"], &manifest(3, "v1alpha1")).result()
    });
    let others = (0..count).filter(|number| *number != 3).map(|number| manifest(number, "v1alpha1"));
    kubectl_with(&["create", "--save-config"], &list(others)).succeeds();
    let write_status = ["apply", "--server-side", "--subresource=status", "--field-manager=old-operator"];
    kubectl_with(&write_status, &list((0..count).map(old_object))).succeeds();
}

fn install_weir() -> Weir {
    let weir = Weir::install(&["--no-reconciler"]);
    assert_eq!(stored_versions(), json!(["v1alpha1", "v1beta1"]));
    weir
}

fn all(resource: &str) -> Vec<Value> {
    serde_json::from_value(get(&[resource, "--all-namespaces"])["items"].take()).unwrap()
}

fn stored_versions() -> Value {
    get(&[CRD])["status"]["storedVersions"].take()
}

fn resource_versions() -> Vec<Value> {
    all(NEW).iter().map(|object| object["metadata"]["resourceVersion"].clone()).collect()
}

fn kill_migration_after(progress: &str) {
    let mut migration = Command::new(binary()).arg("migrate").stderr(Stdio::piped()).spawn().unwrap();
    let reached =
        BufReader::new(migration.stderr.take().unwrap()).lines().any(|line| line.unwrap() == progress);
    migration.kill().unwrap();
    migration.wait().unwrap();
    assert!(reached, "the migration never said `{progress}`");
}

/// Labels the last object over and over while a migration runs, and returns the last label.
fn migrate_under_edits() -> String {
    thread::scope(|scope| {
        let migration = scope.spawn(|| run(binary(), &["migrate", "--page-size=300"], "").succeeds());
        let mut round = 0;
        while !migration.is_finished() {
            round += 1;
            let label = format!("round={round}");
            kubectl(&[
                "label",
                "--overwrite",
                "--namespace=kube-public",
                NEW,
                "job-0799",
                "job-0999",
                &label,
            ])
            .succeeds();
        }
        let conclusion = migration.join().unwrap();
        assert!(
            conclusion.contains("of 1000 FlinkDeployments; storedVersions is now [v1beta1]"),
            "{conclusion}"
        );
        round.to_string()
    })
}

#[test]
fn a_thousand_objects_migrate_through_an_interruption_and_concurrent_edits() {
    store_old_objects(1000);
    let before = list(all(OLD).into_iter());
    let weir = install_weir();

    let untouched = resource_versions();
    let plan = run(binary(), &["migrate", "--dry-run"], "").succeeds();
    assert!(
        plan.contains("kube-public/job-0001: store as v1beta1, set spec.serviceAccount to \"from-option\"")
    );
    assert!(
        plan.ends_with(
            "Would rewrite 1000 of 1000 FlinkDeployments; storedVersions would become [v1beta1]\n"
        )
    );
    assert_eq!(resource_versions(), untouched);

    kill_migration_after("300 done, 700 to go");
    let rewritten = resource_versions().iter().zip(&untouched).filter(|(now, then)| now != then).count();
    assert!((300..1000).contains(&rewritten), "{rewritten} were rewritten");
    assert_eq!(stored_versions(), json!(["v1alpha1", "v1beta1"]));

    let last_label = migrate_under_edits();
    let is_conflict = |write: &Value| write["verb"] == "patch" && write["responseStatus"]["code"] == 409;
    assert!(writes_by("admin").iter().any(is_conflict), "no edit got in the migration's way");
    assert_eq!(stored_versions(), json!(["v1beta1"]));
    assert!(run(binary(), &["migrate"], "").succeeds().starts_with("Rewrote 0 of 1000"));

    // With no converter left, only what is really stored as v1beta1 can be read.
    weir.kill();
    let offline = run(binary(), &["convert", "-", "--output=json"], &before.to_string()).json();
    let after = all(NEW);
    assert_eq!(after.len(), 1000);
    for (stored, expected) in after.iter().zip(offline["items"].as_array().unwrap()) {
        for part in ["/spec", "/status", "/metadata/uid", "/metadata/annotations", "/metadata/labels/team"] {
            assert_eq!(
                stored.pointer(part),
                expected.pointer(part),
                "{part} of {}",
                stored["metadata"]["name"]
            );
        }
        let number: usize = stored["metadata"]["name"].as_str().unwrap()["job-".len()..].parse().unwrap();
        assert_eq!(
            stored["spec"]["serviceAccount"],
            ["default", "from-option", "from-template", "own"][number % 4]
        );
        assert_eq!(stored["status"]["jobStatus"], old_object(number)["status"]["jobStatus"]);
    }
    assert_eq!(after[999]["metadata"]["labels"]["round"], last_label);
    let managers =
        kubectl(&["get", NEW, "-A", "--output=jsonpath={.items[*].metadata.managedFields[*].apiVersion}"])
            .succeeds();
    assert!(managers.contains("v1beta1") && !managers.contains("v1alpha1"));
}

#[test]
fn once_v1alpha1_is_gone_both_kinds_of_apply_still_remove_a_field() {
    store_old_objects(8);
    let _weir = install_weir();
    run(binary(), &["migrate"], "").succeeds();
    let remove_v1alpha1 = r#"--patch=[
        {"op": "test", "path": "/spec/versions/1/name", "value": "v1alpha1"},
        {"op": "remove", "path": "/spec/versions/1"}]"#;
    kubectl(&["patch", CRD, "--type=json", remove_v1alpha1]).succeeds();
    eventually("v1alpha1 to be gone", 60, || {
        let answer = kubectl(&["get", "--raw=/apis/flink.apache.org/v1alpha1/flinkdeployments"]);
        holds(!answer.status.success(), answer.stdout)
    });
    for (number, how) in [(3, "--server-side=true"), (7, "--server-side=false")] {
        let mut next = manifest(number, "v1beta1");
        next["spec"].as_object_mut().unwrap().remove("restartNonce");
        let applied = kubectl_with(&["apply", how, "--output=json"], &next).json();
        assert_eq!(applied["spec"].get("restartNonce"), None, "{how}");
        assert_eq!(applied["status"]["jobStatus"], old_object(number)["status"]["jobStatus"]);
    }
}

#[test]
fn until_then_managers_in_both_versions_each_remove_their_own_fields() {
    store_old_objects(4);
    let _weir = install_weir();
    let apply_new = |spec: Value| {
        let mut object = manifest(3, "v1beta1");
        object["spec"] = spec;
        kubectl_with(&["apply", "--server-side", "--field-manager=new"], &object).succeeds();
        get(&[NEW, "job-0003", "--namespace=kube-public"])["spec"].take()
    };
    let options = json!({"my": {"count": 1}, "taskmanager.memory.process.size": "2g"});
    let (job, scaled) = (json!({"upgradePolicy": "manual"}), json!({"replicas": 1}));
    apply_new(json!({"flinkConfiguration": options, "job": job, "taskManager": scaled}));
    let spec = apply_new(json!({"flinkConfiguration": options, "taskManager": scaled}));
    assert_eq!(spec["job"].get("upgradePolicy"), None);

    let mut old = manifest(3, "v1alpha1");
    old["spec"].as_object_mut().unwrap().remove("taskManager");
    kubectl_with(&["apply", "--server-side"], &old).succeeds();
    let spec = &get(&[NEW, "job-0003", "--namespace=kube-public"])["spec"];
    assert_eq!(spec["taskManager"]["resource"].get("memory"), None);
    assert_eq!((&spec["taskManager"]["replicas"], &spec["flinkConfiguration"]), (&json!(1), &options));
}

#[test]
fn stored_versions_are_trimmed_only_when_every_object_is_rewritten() {
    store_old_objects(8);
    assert!(run(binary(), &["migrate"], "").fails().contains("does not store v1beta1 yet"));
    apply(&json!({"apiVersion": "flink.apache.org/v1alpha1", "kind": "FlinkDeployment", "metadata": {"name": "no-spec"}})).succeeds();
    let _weir = install_weir();
    apply(&list(documents("tests/cluster/fixtures/freeze-policy.yaml").into_iter())).succeeds();
    eventually("the policy", 60, || {
        let answer = kubectl(&["annotate", "--dry-run=server", NEW, "job-0000", "a=b"]).stderr;
        holds(answer.contains("frozen"), answer)
    });

    let complaints = run(binary(), &["migrate"], "").fails();
    assert!(
        complaints.contains("error: default/job-0000: ") && complaints.contains("1 of the objects"),
        "{complaints}"
    );
    assert!(
        complaints.contains("warning: default/job-0004: migrated without spec.serviceAccount"),
        "{complaints}"
    );
    assert_eq!(stored_versions(), json!(["v1alpha1", "v1beta1"]));

    kubectl(&["label", NEW, "job-0000", "thawed=true"]).succeeds();
    run(binary(), &["migrate"], "").succeeds();
    assert_eq!(stored_versions(), json!(["v1beta1"]));
}
