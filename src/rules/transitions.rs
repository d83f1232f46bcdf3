//! Rules on updates that the reconciler cannot carry out.

use serde_json::Value;

use super::input::RuleInput;
use super::report::Report;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::JobSpec;
use crate::flink::operator;

rules! {
    CLUSTER_KIND = "cluster-kind-changed", Deny,
        "A session cluster cannot become an application cluster, nor the reverse: its jobs and their state would be lost.",
        "Create a second FlinkDeployment, move the job with a savepoint, and delete this one.";
    MODE = "mode-changed", Deny,
        "Native and standalone clusters consist of different objects, and one cannot be turned into the other.",
        "Take a savepoint, and create a new FlinkDeployment with it as initialSavepointPath.";
    VERSION_ON_HA_DATA = "version-changed-while-suspended", Deny,
        "A job suspended with `last-state` has its state in HA data, which another Flink version cannot read.",
        "Resume the job on its present version, then change the version.";
    DEPLOYMENT_NAME = "session-cluster-changed", Deny,
        "The job would go on running on the old cluster beside its copy on the new one.",
        "Take a savepoint, delete this FlinkSessionJob, and create one on the other cluster.";
    REDEPLOY_PATH = "redeploy-needs-path", Deny,
        "A new `savepointRedeployNonce` discards the job's state and starts it from `initialSavepointPath`.",
        "Set spec.job.initialSavepointPath to the savepoint to start from.";
}

pub fn check(old: &RuleInput<'_>, new: &RuleInput<'_>, report: &mut Report<'_>) {
    if let (Some(before), Some(after)) = (old.deployment(), new.deployment()) {
        cluster(before, after, report);
        if before.flink_version != after.flink_version && leaves_ha_data_behind(old, new) {
            let message = "flinkVersion cannot change while the job is suspended on HA data (last-state)";
            report.add(VERSION_ON_HA_DATA, "spec.flinkVersion", message);
        }
    }
    if let (Some(before), Some(after)) = (old.session_job(), new.session_job())
        && before.deployment_name.is_some()
        && before.deployment_name != after.deployment_name
    {
        report.add(DEPLOYMENT_NAME, "spec.deploymentName", "deploymentName cannot be changed");
    }
    if let (Some(before), Some(after)) = (old.job(), new.job())
        && redeploys(before, after)
        && after.initial_savepoint_field().is_none()
    {
        let message = "a new savepointRedeployNonce needs an initialSavepointPath";
        report.add(REDEPLOY_PATH, "spec.job.savepointRedeployNonce", message);
    }
}

pub fn redeploys(before: &JobSpec, after: &JobSpec) -> bool {
    after.savepoint_redeploy_nonce.is_some()
        && after.savepoint_redeploy_nonce != before.savepoint_redeploy_nonce
}

/// Whether a reconciler has seen the object and not yet started it. Without a status, as in a file,
/// it is taken to have run.
pub fn never_ran(old: &RuleInput<'_>) -> bool {
    let status = &old.object["status"];
    let is_first = || {
        let record = status["reconciliationStatus"]["lastReconciledSpec"].as_str();
        record.is_none_or(|record| record.contains(r#""firstDeployment":true"#))
    };
    let is_idle = status["lifecycleState"] == "CREATED"
        || (status["lifecycleState"] == "SUSPENDED" && status["reconciliationStatus"].is_object());
    is_idle && status["jobStatus"]["jobId"].is_null() && is_first()
}

fn cluster(before: &DeploymentSpec, after: &DeploymentSpec, report: &mut Report<'_>) {
    match (&before.job, &after.job) {
        (None, Some(_)) => {
            report.add(CLUSTER_KIND, "spec.job", "a session cluster cannot become an application cluster");
        }
        (Some(_), None) => {
            report.add(CLUSTER_KIND, "spec.job", "an application cluster cannot become a session cluster");
        }
        _ => {}
    }
    if before.mode() != after.mode() {
        report.add(MODE, "spec.mode", "mode cannot change between native and standalone");
    }
}

fn leaves_ha_data_behind(old: &RuleInput<'_>, new: &RuleInput<'_>) -> bool {
    let (Some(before), Some(after)) = (old.job(), new.job()) else { return false };
    if !after.upgrade_mode().is_stateful() || redeploys(before, after) || never_ran(old) {
        return false;
    }
    // `lastReconciledSpec`, if present, has the upgrade mode with which the job was really stopped.
    let record = old.object["status"]["reconciliationStatus"]["lastReconciledSpec"].as_str();
    let record = record.and_then(|record| serde_json::from_str::<Value>(record).ok());
    let stopped = record.as_ref().map_or(&old.object["spec"], |record| record.get("spec").unwrap_or(record));
    stopped["job"]["state"] == "suspended"
        && stopped["job"]["upgradeMode"] == "last-state"
        && stopped["flinkVersion"] != new.object["spec"]["flinkVersion"]
        && !operator::CANCEL_FOR_LAST_STATE.is_on(&old.config)
}
