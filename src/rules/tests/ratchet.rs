//! An update is denied for the faults that it brings, not for those that it inherits.

use super::*;

fn update(old: &str, new: &str) -> Vec<(&'static str, Severity)> {
    let (old, object) = (changed(deployment(), &yaml(old)), changed(deployment(), &yaml(new)));
    let review =
        ValidationRequest { object: &object, old: Some(&old), cluster: SessionClusterLookup::Unknown };
    validate(review, &Settings::default()).iter().map(|finding| (finding.rule, finding.severity)).collect()
}

const NO_SAVEPOINT_DIR: &str = "options: {state.savepoints.dir: null}";

#[test]
fn an_inherited_fault_is_a_warning() {
    let scaled = format!("{NO_SAVEPOINT_DIR}\njob: {{parallelism: 4}}");
    assert_eq!(update(NO_SAVEPOINT_DIR, &scaled), [("savepoint-dir-required", Severity::Warning)]);
}

#[test]
fn a_new_fault_beside_an_inherited_one_is_denied_and_comes_first() {
    let worse = format!("{NO_SAVEPOINT_DIR}\njob: {{parallelism: 0}}");
    let expected = [("parallelism", Severity::Error), ("savepoint-dir-required", Severity::Warning)];
    assert_eq!(update(NO_SAVEPOINT_DIR, &worse), expected);
}

#[test]
fn another_bad_value_is_a_new_fault() {
    let memory = |size| format!("jobManager: {{resource: {{memory: {size}}}}}");
    assert_eq!(update(&memory("400m"), &memory("500m")), [("memory-sum", Severity::Error)]);
}

#[test]
fn another_bad_value_is_a_new_fault_also_where_the_message_hides_it() {
    let channel =
        |text| format!("{{image: 'flink:1.18', flinkVersion: v1_18, options: {{orders.channel: '{text}'}}}}");
    assert_eq!(update(&channel("a#1"), &channel("b#2")), [("option-value-truncated", Severity::Error)]);
    let restarted = channel("a#1").replacen('{', "{restartNonce: 2, ", 1);
    assert_eq!(update(&channel("a#1"), &restarted), [("option-value-truncated", Severity::Warning)]);
}

#[test]
fn a_repair_has_no_finding() {
    assert_eq!(update(NO_SAVEPOINT_DIR, "{}"), []);
}

#[test]
fn an_update_that_leaves_the_spec_alone_has_no_finding() {
    let labelled = format!("{NO_SAVEPOINT_DIR}\nmetadata: {{labels: {{team: a}}}}");
    assert_eq!(update(NO_SAVEPOINT_DIR, &labelled), []);
}

#[test]
fn every_fault_of_an_object_can_be_inherited() {
    let is_of_the_object =
        |case: &&Case| case.old.is_none() && case.cluster.is_none() && case.level().is_none();
    for case in cases().iter().filter(is_of_the_object).filter(|case| case.at != "spec") {
        let old = case.manifest(&case.fires);
        let object = changed(old.clone(), &json!({"restartNonce": 7}));
        let findings = validate(
            ValidationRequest { object: &object, old: Some(&old), cluster: SessionClusterLookup::Unknown },
            &Settings::default(),
        );
        assert!(findings.iter().all(|finding| finding.severity == Severity::Warning), "{findings:?}");
    }
}

#[test]
fn a_job_that_never_ran_has_no_state_to_lose() {
    let suspended = |job: &str| {
        format!(
            "job: {{state: suspended}}\nstatus: {{lifecycleState: SUSPENDED, reconciliationStatus: {{}}, jobStatus: {job}}}"
        )
    };
    let restored = "job: {initialSavepointPath: 'file:///data/savepoints/1'}";
    assert_eq!(update(&suspended("{}"), restored), []);
    assert_eq!(
        update(&suspended("{jobId: a}"), restored),
        [("initial-savepoint-ignored", Severity::Warning)]
    );
}

#[test]
fn a_canary_is_admitted_only_while_it_has_no_spec() {
    let label = json!({"labels": {"flink.apache.org/canary": "true"}});
    let findings = |spec: Value| {
        let object = changed(deployment(), &json!({"metadata": label, "spec": spec}));
        validate(
            ValidationRequest { object: &object, old: None, cluster: SessionClusterLookup::Unknown },
            &Settings::default(),
        )
    };
    assert_eq!(findings(Value::Null), []);
    assert_eq!(findings(json!({"serviceAccount": null}))[0].rule, "service-account");
}

#[test]
fn hazard_43_a_dropped_upgrade_mode_is_warned_about_and_a_redeploy_needs_a_path() {
    assert_eq!(update("{}", "job: {upgradeMode: null}"), [("state-dropped", Severity::Warning)]);
    assert_eq!(update("{}", "job: {savepointRedeployNonce: 1}"), [("redeploy-needs-path", Severity::Error)]);
    let redeployed = "job: {savepointRedeployNonce: 1, initialSavepointPath: 'file:///data/savepoints/1'}";
    assert_eq!(update("{}", redeployed), [("redeploy-discards-state", Severity::Warning)]);
}

#[test]
fn a_resource_that_is_too_large_already_can_be_suspended() {
    let suspended = "argumentKiB: 600\njob: {state: suspended}";
    assert_eq!(update("argumentKiB: 600", suspended), [("spec-too-large", Severity::Warning)]);
}
