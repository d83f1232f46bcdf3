//! Defaults, as a JSON patch on the raw object. A default fills an absent field with what would run
//! anyway, so it never changes a job.

use json_patch::jsonptr::PointerBuf;
use json_patch::{AddOperation, Patch, PatchOperation};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::api::Kind;
use crate::api::deployment::{DeploymentSpec, Role};
use crate::flink::config::Config;
use crate::flink::{keys, pod};
use crate::settings::Settings;

/// The defaults for an object of any kind and version. `written_as_v1alpha1` adds the service account,
/// which v1alpha1 did not require.
pub fn patch(object: &Value, written_as_v1alpha1: bool, settings: &Settings) -> Patch {
    let mut builder = PatchBuilder { object, operations: Vec::new(), made: Vec::new() };
    match Kind::of(object) {
        Some(Kind::Deployment) => {
            fill_job(&mut builder);
            fill_cluster(&mut builder, written_as_v1alpha1, settings);
        }
        Some(Kind::SessionJob) => fill_job(&mut builder),
        None => {}
    }
    Patch(builder.operations)
}

fn fill_job(builder: &mut PatchBuilder<'_>) {
    if builder.object["spec"]["job"].is_object() {
        builder.fill(&["spec", "job", "state"], json!("running"));
        builder.fill(&["spec", "job", "upgradeMode"], json!("stateless"));
    }
}

fn fill_cluster(builder: &mut PatchBuilder<'_>, written_as_v1alpha1: bool, settings: &Settings) {
    let Some(spec) = deployment_spec(builder.object) else { return };
    let config = Config::of_deployment(&settings.flink_configuration, &spec);
    for role in Role::BOTH.into_iter().filter(|role| runs_on_one_cpu(&spec, &config, *role)) {
        builder.fill(&["spec", role.field(), "resource", "cpu"], json!(1));
    }
    if !config.has(keys::JOBMANAGER_REPLICAS) {
        builder.fill(&["spec", "jobManager", "replicas"], json!(1));
    }
    if written_as_v1alpha1 && let Some(account) = shared_account(&spec, &config) {
        builder.fill(&["spec", "serviceAccount"], account.into());
    }
}

/// The object as the mutating webhook leaves it.
pub fn applied(mut object: Value, written_as_v1alpha1: bool, settings: &Settings) -> Value {
    let patch = patch(&object, written_as_v1alpha1, settings);
    // The patch was made for this object, so it applies. A patch that fails changes nothing.
    json_patch::patch(&mut object, &patch).ok();
    object
}

/// The account that a FlinkDeployment without `serviceAccount` runs as, when writing it there
/// changes no pod.
pub fn unwritten_account(object: &Value, settings: &Settings) -> Option<String> {
    let spec = deployment_spec(object).filter(|spec| spec.service_account.is_none())?;
    shared_account(&spec, &Config::of_deployment(&settings.flink_configuration, &spec))
}

/// Whether an update's only change to the spec is to set `serviceAccount` to [`unwritten_account`], as
/// `weir migrate` does.
pub fn only_writes_account(old: &Value, new: &Value, settings: &Settings) -> bool {
    let (Some(old_spec), Some(new_spec)) = (old["spec"].as_object(), new["spec"].as_object()) else {
        return false;
    };
    old_spec.iter().eq(new_spec.iter().filter(|(name, _)| *name != "serviceAccount"))
        && unwritten_account(old, settings).is_some_and(|account| new["spec"]["serviceAccount"] == account)
}

/// The spec of a FlinkDeployment, if it parses. The mutating webhook runs before schema validation, so a
/// spec can have any shape.
fn deployment_spec(object: &Value) -> Option<DeploymentSpec> {
    let spec =
        object.get("spec").filter(|spec| spec.is_object() && object["kind"] == Kind::Deployment.name())?;
    DeploymentSpec::deserialize(spec).ok()
}

/// Whether Flink would give this role one CPU because no option or pod template sets another amount.
fn runs_on_one_cpu(spec: &DeploymentSpec, config: &Config<'_>, role: Role) -> bool {
    let by_slots = role == Role::TaskManager && (config.slots() > 1 || config.has(keys::TASKMANAGER_CORES));
    if by_slots || config.has(keys::cpu(role)) {
        return false;
    }
    let template = pod::merged_template(spec, config, role);
    pod::main_container(&template).is_none_or(|container| {
        ["requests", "limits"].iter().all(|bound| container["resources"][bound]["cpu"].is_null())
    })
}

/// The service account that both roles run as, or `None` when their pod templates disagree. A role with
/// a service account option of its own is left out, because that option overrides `serviceAccount`.
fn shared_account(spec: &DeploymentSpec, config: &Config<'_>) -> Option<String> {
    if let Some(account) = config.text(keys::SERVICE_ACCOUNT) {
        return Some(account.into_owned());
    }
    let roles = Role::BOTH.into_iter().filter(|role| !config.has(keys::own_service_account(*role)));
    let mut accounts = roles.map(|role| {
        let template = pod::merged_template(spec, config, role);
        let named = |field| template["spec"][field].as_str().filter(|name| !name.is_empty());
        named("serviceAccountName").or_else(|| named("serviceAccount")).unwrap_or("default").to_owned()
    });
    match accounts.next() {
        Some(first) => accounts.all(|other| other == first).then_some(first),
        None => config.text(keys::own_service_account(Role::JobManager)).map(Into::into),
    }
}

struct PatchBuilder<'a> {
    object: &'a Value,
    operations: Vec<PatchOperation>,
    /// The parents that earlier operations add.
    made: Vec<PointerBuf>,
}

impl PatchBuilder<'_> {
    /// Adds `value` at `path` if nothing is there, and before it the parents that it needs.
    fn fill(&mut self, path: &[&'static str], value: Value) {
        let (mut current, mut pointer) = (self.object, PointerBuf::new());
        let mut absent = Vec::new();
        for name in path {
            if !current.is_object() && !current.is_null() {
                return;
            }
            current = &current[name];
            pointer.push_back(*name);
            if current.is_null() && !self.made.contains(&pointer) {
                absent.push(pointer.clone());
            }
        }
        let Some(field) = absent.pop() else { return };
        self.made.extend(absent.iter().cloned());
        let additions = absent.into_iter().map(|parent| (parent, json!({}))).chain([(field, value)]);
        self.operations
            .extend(additions.map(|(path, value)| PatchOperation::Add(AddOperation { path, value })));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::api::{V1ALPHA1, V1BETA1, arbitrary};

    fn deployment(spec: Value) -> Value {
        json!({"kind": "FlinkDeployment", "spec": spec})
    }

    fn defaulted(spec: Value) -> Value {
        applied(deployment(spec), false, &Settings::default())["spec"].take()
    }

    fn cpus(spec: &Value) -> Value {
        json!(Role::BOTH.map(|role| &spec[role.field()]["resource"]["cpu"]))
    }

    fn keeps(before: &Value, after: &Value) -> bool {
        match before {
            Value::Object(fields) => fields.iter().all(|(name, field)| keeps(field, &after[name])),
            _ => before.is_null() || before == after,
        }
    }

    proptest! {
        #![proptest_config(arbitrary::seeded())]

        #[test]
        fn defaults_apply_keep_every_value_and_need_one_pass(
            object in prop_oneof![
                arbitrary::object(Kind::Deployment, V1BETA1),
                arbitrary::object(Kind::Deployment, V1ALPHA1),
                arbitrary::object(Kind::SessionJob, V1BETA1),
            ],
            damage in prop::option::of((any::<prop::sample::Index>(), arbitrary::json())),
            written_as_v1alpha1: bool,
        ) {
            let before = damage.into_iter().fold(object, |object, (at, junk)| arbitrary::damaged(object, at, junk));
            let mut after = before.clone();
            json_patch::patch(&mut after, &patch(&before, written_as_v1alpha1, &Settings::default()))?;
            prop_assert!(keeps(&before, &after));
            prop_assert_eq!(patch(&after, written_as_v1alpha1, &Settings::default()), Patch(Vec::new()));
        }
    }

    #[test]
    fn a_bare_spec_gets_every_default_but_the_account() {
        assert_eq!(
            defaulted(json!({"job": {}})),
            json!({
                "job": {"state": "running", "upgradeMode": "stateless"},
                "jobManager": {"replicas": 1, "resource": {"cpu": 1}},
                "taskManager": {"resource": {"cpu": 1}},
            })
        );
        assert_eq!(defaulted(json!({})).get("job"), None);
    }

    #[test]
    fn a_session_job_gets_the_defaults_of_a_job_alone() {
        let object =
            applied(json!({"kind": "FlinkSessionJob", "spec": {"job": {}}}), true, &Settings::default());
        assert_eq!(object["spec"], json!({"job": {"state": "running", "upgradeMode": "stateless"}}));
    }

    #[test]
    fn an_option_keeps_its_say() {
        for (options, expected) in [
            (json!({"kubernetes.jobmanager.cpu": 2}), json!([null, 1])),
            (json!({"kubernetes": {"taskmanager": {"cpu": {"amount": "2"}}}}), json!([1, null])),
            (json!({"taskmanager.cpu.cores": 2}), json!([1, null])),
            (json!({"taskmanager.numberOfTaskSlots": "2"}), json!([1, null])),
            (json!({"taskmanager.numberOfTaskSlots": "1"}), json!([1, 1])),
        ] {
            assert_eq!(cpus(&defaulted(json!({"flinkConfiguration": options}))), expected, "{options}");
            let settings = Settings { flink_configuration: options, ..Settings::default() };
            assert_eq!(cpus(&applied(deployment(json!({})), false, &settings)["spec"]), expected);
        }
        let standby = defaulted(json!({"flinkConfiguration": {"kubernetes.jobmanager.replicas": 2}}));
        assert_eq!(standby["jobManager"].get("replicas"), None);
    }

    #[test]
    fn the_main_container_keeps_its_say() {
        let template = |name| json!({"spec": {"containers": [{"name": name, "resources": {"requests": {"cpu": "250m"}}}]}});
        let main = template(pod::MAIN_CONTAINER);
        assert_eq!(cpus(&defaulted(json!({"podTemplate": main}))), json!([null, null]));
        assert_eq!(cpus(&defaulted(json!({"taskManager": {"podTemplate": main}}))), json!([1, null]));
        assert_eq!(cpus(&defaulted(json!({"podTemplate": template("sidecar")}))), json!([1, 1]));
    }

    #[test]
    fn a_v1alpha1_write_gets_the_account_that_it_runs_as() {
        let template = json!({"spec": {"serviceAccountName": "template"}});
        for (spec, expected) in [
            (json!({}), json!("default")),
            (json!({"serviceAccount": "own", "podTemplate": template}), json!("own")),
            (json!({"podTemplate": template}), json!("template")),
            (json!({"podTemplate": {"spec": {"serviceAccount": "old-field"}}}), json!("old-field")),
            (
                json!({"podTemplate": template, "flinkConfiguration": {"kubernetes.service-account": "option"}}),
                json!("option"),
            ),
            (
                json!({"podTemplate": template, "flinkConfiguration": {"kubernetes.jobmanager.service-account": "jm"}}),
                json!("template"),
            ),
            // Any one account would change the pods of one role.
            (json!({"jobManager": {"podTemplate": template}}), Value::Null),
        ] {
            let object = applied(deployment(spec.clone()), true, &Settings::default());
            assert_eq!(object["spec"]["serviceAccount"], expected, "{spec}");
        }
    }

    #[test]
    fn writing_out_the_account_is_told_from_any_other_change() {
        let check = |new| {
            only_writes_account(&deployment(json!({"image": "a"})), &deployment(new), &Settings::default())
        };
        assert!(check(json!({"image": "a", "serviceAccount": "default"})));
        assert!(!check(json!({"image": "a", "serviceAccount": "flink"})));
        assert!(!check(json!({"image": "b", "serviceAccount": "default"})));
    }
}
