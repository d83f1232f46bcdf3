//! A spec and a restore point as Kubernetes objects: the ones Flink's own client would create.
//! First starts, upgrades, rollbacks and recoveries all come through here.

/// The option `kubernetes.ROLE.NAME`.
macro_rules! of_role {
    ($role:expr, $name:literal) => {
        match $role {
            Role::JobManager => OptionKey(&[concat!("kubernetes.jobmanager.", $name)]),
            Role::TaskManager => OptionKey(&[concat!("kubernetes.taskmanager.", $name)]),
        }
    };
}

mod command;
mod config_file;
mod draft;
mod ingress;
mod objects;
mod options;
mod pod;
mod submission;
#[cfg(test)]
mod tests;
mod volumes;

use serde_json::{Value, json};

pub use self::ingress::ingress;
pub use self::objects::{cluster, dependent_names, guard};
pub use self::submission::submission;
use crate::api::deployment::{DeploymentSpec, Mode, Role};
use crate::api::{Kind, V1BETA1};
use crate::flink::config::Config;
use crate::flink::version::Version;
use crate::lifecycle::{FlinkResource, Launch};

/// The annotation that ties a Deployment or a pod to one run.
pub const RUN_ANNOTATION: &str = "weir.flink.apache.org/run";
/// With a resource's uid, the name of the ConfigMap that is the second owner of its Deployments.
pub const GUARD_PREFIX: &str = "weir-guard-";
pub const NATIVE: &str = "flink-native-kubernetes";
pub const STANDALONE: &str = "flink-standalone-kubernetes";

/// What every part of one run is made from.
struct Blueprint<'a> {
    resource: &'a FlinkResource<'a>,
    launch: &'a Launch,
    spec: &'a DeploymentSpec,
    config: Config<'a>,
    version: Version,
}

impl<'a> Blueprint<'a> {
    fn new(resource: &'a FlinkResource<'a>, launch: &'a Launch) -> Self {
        let spec = &*launch.spec;
        let config = resource.config_over(&launch.defaults, spec);
        Self { resource, launch, spec, config, version: resource.version(spec) }
    }

    fn is_standalone(&self) -> bool {
        self.spec.mode() == Mode::Standalone
    }

    fn labels(&self) -> Value {
        json!({"app": self.resource.name, "type": if self.is_standalone() { STANDALONE } else { NATIVE }})
    }

    fn selector(&self, role: Role) -> Value {
        let mut labels = self.labels();
        extend(&mut labels, [("component", role.component())]);
        labels
    }
}

pub fn task_manager_deployment(cluster: &str) -> String {
    format!("{cluster}-taskmanager")
}

fn owner(resource: &FlinkResource<'_>, controller: bool) -> Value {
    json!([{
        "apiVersion": V1BETA1, "kind": Kind::Deployment.name(), "name": resource.name, "uid": resource.uid,
        "controller": controller, "blockOwnerDeletion": true,
    }])
}

/// A field of an object. Whatever else stands there, as in a template that was never checked,
/// becomes an object first.
fn field<'v>(value: &'v mut Value, name: &str) -> &'v mut Value {
    if !value.is_object() {
        *value = json!({});
    }
    &mut value[name]
}

fn extend<N: AsRef<str>, V: Into<Value>>(value: &mut Value, fields: impl IntoIterator<Item = (N, V)>) {
    for (name, item) in fields {
        *field(value, name.as_ref()) = item.into();
    }
}

fn push(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        other => *other = json!([item]),
    }
}
