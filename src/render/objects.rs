//! A cluster's Deployments, Services and ConfigMaps.

use serde_json::{Value, json};

use super::config_file::config_file;
use super::options::{Options, POD_TEMPLATE_FILE};
use super::{Blueprint, GUARD_PREFIX, RUN_ANNOTATION, extend, field, owner, task_manager_deployment};
use crate::api::deployment::Role;
use crate::flink::config::OptionKey;
use crate::flink::effective;
use crate::lifecycle::{FlinkResource, Launch, ObjectKind, ObjectName};

const LOG_FILES: [(&str, &str); 2] = [
    ("log4j-console.properties", include_str!("log4j-console.properties")),
    ("logback-console.xml", include_str!("logback-console.xml")),
];

pub struct Cluster {
    /// At zero replicas, so that nothing starts before its configuration is in place.
    pub job_manager: Value,
    /// The ConfigMaps and Services. [`Cluster::dependents`] gives them their owner.
    dependents: Vec<Value>,
    pub task_managers: Option<Value>,
}

impl Cluster {
    /// What goes when the JobManager Deployment with this uid goes.
    pub fn dependents(&self, uid: &str) -> Vec<Value> {
        let owner = json!([{
            "apiVersion": "apps/v1", "kind": "Deployment", "name": self.job_manager["metadata"]["name"], "uid": uid,
            "controller": true, "blockOwnerDeletion": true,
        }]);
        let mut dependents = self.dependents.clone();
        for dependent in &mut dependents {
            extend(field(dependent, "metadata"), [("ownerReferences", owner.clone())]);
        }
        dependents
    }
}

pub fn cluster(resource: &FlinkResource<'_>, launch: &Launch) -> Result<Cluster, String> {
    let blueprint = Blueprint::new(resource, launch);
    let options = blueprint.cluster_options();
    let mut dependents = vec![blueprint.config_map(&options), blueprint.rest_service()];
    dependents.extend((!blueprint.is_standalone()).then(|| blueprint.template_map()));
    dependents.extend(blueprint.has_internal_service().then(|| blueprint.internal_service(&options)));
    Ok(Cluster {
        job_manager: blueprint.deployment(Role::JobManager, &options)?,
        dependents,
        task_managers: blueprint
            .is_standalone()
            .then(|| blueprint.deployment(Role::TaskManager, &options))
            .transpose()?,
    })
}

/// The ConfigMaps and Services of [`cluster`], without the work of rendering them.
pub fn dependent_names(resource: &FlinkResource<'_>, launch: &Launch) -> Vec<ObjectName> {
    let blueprint = Blueprint::new(resource, launch);
    // Another operator makes the last two by rules of its own.
    let own = launch.run_id.is_some();
    let objects = [
        (ObjectKind::ConfigMap, blueprint.config_map_name(), true),
        (ObjectKind::Service, blueprint.rest_service_name(), true),
        (ObjectKind::ConfigMap, blueprint.template_map_name(), own && !blueprint.is_standalone()),
        (ObjectKind::Service, resource.name.into(), own && blueprint.has_internal_service()),
    ];
    objects.into_iter().filter(|(.., made)| *made).map(|(kind, name, _)| ObjectName { kind, name }).collect()
}

/// An empty ConfigMap with no owner. What it owns outlasts a foreground deletion of the resource.
pub fn guard(resource: &FlinkResource<'_>) -> Value {
    let labels = json!({"app": resource.name, "weir.flink.apache.org/guard": "true"});
    json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": format!("{GUARD_PREFIX}{}", resource.uid), "labels": labels}})
}

impl Blueprint<'_> {
    pub(super) fn config_map_name(&self) -> String {
        format!("flink-config-{}", self.resource.name)
    }

    pub(super) fn template_map_name(&self) -> String {
        format!("pod-template-{}", self.resource.name)
    }

    fn rest_service_name(&self) -> String {
        format!("{}-rest", self.resource.name)
    }

    fn deployment(&self, role: Role, options: &Options) -> Result<Value, String> {
        let (name, replicas) = match role {
            Role::JobManager => (self.resource.name.to_owned(), 0),
            Role::TaskManager => (
                task_manager_deployment(self.resource.name),
                effective::task_manager_replicas(self.spec, &self.config),
            ),
        };
        let mut annotations = self.annotations_of(role);
        extend(
            &mut annotations,
            [("flinkdeployment.flink.apache.org/generation", self.resource.generation.to_string())],
        );
        extend(&mut annotations, self.launch.run_id.clone().map(|run| (RUN_ANNOTATION, run)));
        Ok(json!({
            "apiVersion": "apps/v1", "kind": "Deployment",
            "metadata": {"name": name, "labels": self.labels_of(role), "annotations": annotations, "ownerReferences": owner(self.resource, false)},
            "spec": {"replicas": replicas, "selector": {"matchLabels": self.selector(role)}, "template": self.pod(role, options)?},
        }))
    }

    fn core_object(&self, kind: &str, name: String, part: &str, content: Value) -> Value {
        json!({"apiVersion": "v1", "kind": kind, "metadata": {"name": name, "labels": self.labels()}, part: content})
    }

    fn config_map(&self, options: &Options) -> Value {
        let mut files = json!({});
        extend(&mut files, LOG_FILES);
        extend(
            &mut files,
            self.spec
                .log_configuration
                .clone()
                .unwrap_or_default()
                .into_iter()
                .filter(|(name, _)| LOG_FILES.iter().any(|(known, _)| known == name)),
        );
        extend(&mut files, [config_file(&options.values, self.version)]);
        self.core_object("ConfigMap", self.config_map_name(), "data", files)
    }

    fn template_map(&self) -> Value {
        self.core_object(
            "ConfigMap",
            self.template_map_name(),
            "data",
            json!({POD_TEMPLATE_FILE: format!("{:#}\n", self.task_manager_template())}),
        )
    }

    fn service(
        &self,
        name: String,
        ports: &[(&str, u16)],
        shape: (&str, &str),
        options: [OptionKey; 2],
    ) -> Value {
        let ports: Vec<_> = ports
            .iter()
            .filter(|(_, port)| *port > 0)
            .map(|(name, port)| json!({"name": name, "port": port, "targetPort": port}))
            .collect();
        let mut service = self.core_object(
            "Service",
            name,
            "spec",
            json!({"selector": self.selector(Role::JobManager), "ports": ports, shape.0: shape.1}),
        );
        let [annotations, labels] = options.map(|key| json!(self.config.map(key)));
        let mut labels = labels;
        extend(&mut labels, self.labels().as_object().cloned().unwrap_or_default());
        extend(field(&mut service, "metadata"), [("annotations", annotations), ("labels", labels)]);
        service
    }

    fn rest_service(&self) -> Value {
        let exposed = self
            .config
            .text(OptionKey(&["kubernetes.rest-service.exposed.type"]))
            .unwrap_or_default()
            .to_lowercase();
        let shape = match exposed.as_str() {
            "nodeport" => ("type", "NodePort"),
            "loadbalancer" => ("type", "LoadBalancer"),
            "headless_clusterip" => ("clusterIP", "None"),
            _ => ("type", "ClusterIP"),
        };
        let options = [
            OptionKey(&["kubernetes.rest-service.annotations"]),
            OptionKey(&["kubernetes.rest-service.labels"]),
        ];
        self.service(self.rest_service_name(), &[("rest", self.config.rest_port())], shape, options)
    }

    fn internal_service(&self, options: &Options) -> Value {
        let ports = [
            ("jobmanager-rpc", options.port("jobmanager.rpc.port")),
            ("blobserver", options.port("blob.server.port")),
        ];
        let options = [
            OptionKey(&["kubernetes.internal-service.annotations"]),
            OptionKey(&["kubernetes.internal-service.labels"]),
        ];
        self.service(self.resource.name.into(), &ports, ("clusterIP", "None"), options)
    }
}
