//! Whether a change of spec means anything to the running cluster.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Value;

use super::ledger::{Cause, RestorePoint};
use super::planner::Planner;
use super::subject::FlinkResource;
use crate::api::deployment::{DeploymentSpec, Mode, Role};
use crate::api::job::{JobSpec, JobState};
use crate::flink::config::Config;
pub use crate::flink::effective::initial_savepoint_path as initial_path;
use crate::flink::{effective, keys, pod};

/// Only a value that is there and differs from the last one acts.
pub fn is_new(nonce: Option<i64>, last: Option<i64>) -> bool {
    nonce.is_some() && nonce != last
}

/// Whether the two specs would run differently. Nonces aside, it is what they mean that counts.
fn needs_restart(
    subject: &FlinkResource<'_>,
    defaults: &Value,
    old: &DeploymentSpec,
    new: &DeploymentSpec,
) -> bool {
    fn program(spec: &DeploymentSpec) -> Option<(&Option<String>, &Option<String>, &[String])> {
        spec.job.as_ref().map(|job| (&job.jar_uri, &job.entry_class, job.args.as_deref().unwrap_or_default()))
    }
    fn logging(spec: &DeploymentSpec) -> Option<&BTreeMap<String, String>> {
        spec.log_configuration.as_ref().filter(|files| !files.is_empty())
    }
    if (&old.image, &old.flink_version, old.mode(), program(old), logging(old))
        != (&new.image, &new.flink_version, new.mode(), program(new), logging(new))
    {
        return true;
    }
    if shaping_fields(old) == shaping_fields(new) {
        return false;
    }
    let (old_config, new_config) = (subject.config_over(defaults, old), subject.config_over(defaults, new));
    let scale = |spec: &DeploymentSpec, config: &Config<'_>| {
        let in_place = spec.job.is_none() || spec.mode() == Mode::Standalone && config.is_reactive();
        (!in_place).then(|| effective::parallelism(spec, config).filter(|it| *it > 0).unwrap_or(1))
    };
    scale(old, &old_config) != scale(new, &new_config)
        || old.flink_configuration != new.flink_configuration && options(&old_config) != options(&new_config)
        || Role::BOTH.into_iter().any(|role| pods(old, &old_config, role) != pods(new, &new_config, role))
}

/// All that the comparisons by meaning read. Specs that spell it alike need none of them.
fn shaping_fields(spec: &DeploymentSpec) -> impl PartialEq + '_ {
    let DeploymentSpec {
        image_pull_policy,
        service_account,
        flink_configuration,
        pod_template,
        job_manager,
        task_manager,
        job,
        image: _,
        flink_version: _,
        mode: _,
        log_configuration: _,
        ingress: _,
        restart_nonce: _,
    } = spec;
    let parallelism = job.as_ref().map(|job| job.parallelism);
    (
        image_pull_policy,
        service_account,
        flink_configuration,
        pod_template,
        job_manager,
        task_manager,
        parallelism,
    )
}

/// The options that reach Flink, under one name each.
fn options<'c>(config: &'c Config<'_>) -> BTreeMap<&'c str, Cow<'c, str>> {
    let for_flink =
        |name: &str| !name.starts_with("kubernetes.operator.") && !name.starts_with("job.autoscaler.");
    let mut options: BTreeMap<_, _> = config
        .entries()
        .filter(|(name, _)| for_flink(name))
        .map(|(name, entry)| (name, entry.text()))
        .collect();
    for key in keys::RENAMED.iter().map(|renamed| renamed.key) {
        options.retain(|name, _| !key.0.contains(name));
        options.extend(config.text(key).map(|text| (key.name(), text)));
    }
    // A restore path applies to the first start alone.
    options.remove(keys::RESTORE_PATH.name());
    if let Some(overrides) = options.get_mut(keys::PARALLELISM_OVERRIDES.name()) {
        let mut pairs: Vec<_> = overrides.split(',').map(str::trim).collect();
        pairs.sort_unstable();
        *overrides = pairs.join(",").into();
    }
    options
}

fn pods(spec: &DeploymentSpec, config: &Config<'_>, role: Role) -> impl PartialEq + use<> {
    let mut template = pod::merged_template(spec, config, role).into_owned();
    let sizes =
        (effective::cpu(spec, config, role, &template), effective::stated_process_size(spec, config, role));
    let storage = spec.resource(role).and_then(|resource| resource.ephemeral_storage.clone());
    let replicas = (role == Role::JobManager).then(|| effective::job_manager_replicas(spec, config));
    let access = (effective::service_account(spec, config, role, &template), spec.image_pull_policy.clone());
    if let Some(fields) = template.as_object_mut() {
        fields.retain(|field, _| field == "spec" || field == "metadata");
    }
    (sizes, storage, replicas, access, plain(template))
}

/// Another operator stores a template with empty fields dropped and quantities as text.
fn plain(value: Value) -> Option<Value> {
    match value {
        Value::Null => None,
        Value::Number(number) => Some(Value::String(number.to_string())),
        Value::Array(items) => {
            let items: Vec<_> = items.into_iter().filter_map(plain).collect();
            (!items.is_empty()).then_some(Value::Array(items))
        }
        Value::Object(fields) => {
            let fields: serde_json::Map<_, _> =
                fields.into_iter().filter_map(|(name, value)| Some((name, plain(value)?))).collect();
            (!fields.is_empty()).then_some(Value::Object(fields))
        }
        other => Some(other),
    }
}

impl Planner<'_> {
    /// Judged by the defaults that the cluster runs with, since a change of those restarts nothing.
    pub(super) fn needs_restart(&self, old: &DeploymentSpec, new: &DeploymentSpec) -> bool {
        needs_restart(self.subject, self.launch_defaults, old, new)
    }

    pub(super) fn redeploy_asked(&self) -> bool {
        let nonce = |spec: &DeploymentSpec| spec.job.as_ref()?.savepoint_redeploy_nonce;
        let has_path = || initial_path(self.wanted, self.policy).is_some();
        self.record.accepted.as_ref().is_some_and(|accepted| is_new(nonce(self.wanted), nonce(accepted)))
            && has_path()
    }

    /// What the owner has asked for that the current run cannot give.
    pub(super) fn owner_request(&self) -> Option<Cause> {
        if self.subject.deleting {
            Some(Cause::Deletion)
        } else if self.redeploy_asked() {
            Some(Cause::Redeploy)
        } else if self.wanted_state() != JobState::Running {
            Some(Cause::Suspend)
        } else {
            self.upgrade_asked().then_some(Cause::Upgrade)
        }
    }

    pub(super) fn upgrade_asked(&self) -> bool {
        let Some(accepted) = &self.record.accepted else { return false };
        if is_new(self.wanted.restart_nonce, accepted.restart_nonce) || self.restore_corrected(accepted) {
            return true;
        }
        let differs = |from: &DeploymentSpec| self.needs_restart(from, self.wanted);
        // After a rollback the spec that failed stays in the resource, and asks for nothing.
        differs(self.deployed) && (!self.record.ledger.rolled_back || differs(accepted))
    }

    /// Settings that only matter while restoring restart a job that never got past that.
    fn restore_corrected(&self, accepted: &DeploymentSpec) -> bool {
        let ledger = &self.record.ledger;
        let lenient = |job: Option<&JobSpec>| job.and_then(|job| job.allow_non_restored_state) == Some(true);
        let new_path = || {
            initial_path(self.wanted, self.policy) != initial_path(accepted, &self.subject.config(accepted))
        };
        ledger.run.as_ref().is_some_and(|run| !run.stable)
            && (lenient(self.job()) != lenient(accepted.job.as_ref())
                || ledger.restore == RestorePoint::Initial && new_path())
    }
}
