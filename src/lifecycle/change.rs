//! Whether a change of spec means anything to the running cluster.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Value;

use super::context::Context;
use crate::api::deployment::{DeploymentSpec, Mode, Role};
use crate::flink::config::Config;
use crate::flink::resources::{self, LimitFactors};
use crate::flink::{effective, keys, pod};

/// Whether the two specs would run differently, however they are spelt. Nonces do not count. Both are
/// read over the defaults that the cluster runs with, since a change of the defaults restarts nothing.
pub fn needs_restart(cx: &Context, old: &DeploymentSpec, new: &DeploymentSpec) -> bool {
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
    let (old_config, new_config) =
        (cx.resource.config_over(cx.launch_defaults, old), cx.resource.config_over(cx.launch_defaults, new));
    let scale = |spec: &DeploymentSpec, config: &Config| {
        let in_place = spec.job.is_none() || spec.mode() == Mode::Standalone && config.is_reactive();
        (!in_place).then(|| effective::parallelism(spec, config).filter(|it| *it > 0).unwrap_or(1))
    };
    scale(old, &old_config) != scale(new, &new_config)
        || old.flink_configuration != new.flink_configuration && options(&old_config) != options(&new_config)
        || Role::BOTH.into_iter().any(|role| pods(old, &old_config, role) != pods(new, &new_config, role))
}

/// Every field that the slower comparisons below read. If these are equal, so are the options and the pods.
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

fn pods(spec: &DeploymentSpec, config: &Config, role: Role) -> impl PartialEq + use<> {
    let mut template = pod::merged_template(spec, config, role).into_owned();
    let sizes =
        (effective::cpu(spec, config, role, &template), effective::stated_process_size(spec, config, role));
    let others = resources::other_amounts(spec, role).into_iter();
    let others: Vec<_> =
        others.map(|(bound, name, it)| (bound, name.to_owned(), resources::amount(name, &it))).collect();
    let claims =
        spec.component(role).and_then(|it| it.resources.as_ref()?.claims.clone()).unwrap_or_default();
    let limits = LimitFactors::effective(spec, config, role);
    let replicas = (role == Role::JobManager).then(|| effective::job_manager_replicas(spec, config));
    let access = (effective::service_account(spec, config, role, &template), spec.image_pull_policy.clone());
    if let Some(fields) = template.as_object_mut() {
        fields.retain(|field, _| field == "spec" || field == "metadata");
    }
    (sizes, limits, others, claims, replicas, access, plain(template))
}

/// The Apache operator stores a template with empty fields dropped and quantities as text.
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

/// Whether a run of `new` may have to drop state: `allowNonRestoredState` is on, and has just been turned on
/// or comes with new code.
pub fn may_drop_state(cx: &Context, new: &DeploymentSpec) -> bool {
    let (Some(before), Some(after)) = (&cx.running.job, &new.job) else { return false };
    let is_new_code = (&cx.running.image, &before.jar_uri, &before.entry_class, &before.args)
        != (&new.image, &after.jar_uri, &after.entry_class, &after.args);
    effective::allows_non_restored_state(after, &cx.resource.config(new))
        && (is_new_code || !effective::allows_non_restored_state(before, &cx.running_config))
}
