//! The pods that Weir makes itself: every JobManager, and a standalone cluster's TaskManagers.

use serde_json::{Value, json};

use super::command::POD_IP;
use super::draft::Draft;
use super::options::Options;
use super::{Blueprint, RUN_ANNOTATION, extend, field, push};
use crate::api::deployment::Role;
use crate::flink::config::OptionKey;
use crate::flink::pod::{MAIN_CONTAINER, merged_template};
use crate::flink::structured::pairs;
use crate::flink::units::MIB;
use crate::flink::{effective, keys, memory, operator};

impl Blueprint<'_> {
    fn draft(&self, role: Role) -> Draft {
        let mut template = merged_template(self.spec, &self.config, role).into_owned();
        let pod = json!({"metadata": field(&mut template, "metadata").take(), "spec": field(&mut template, "spec").take()});
        let mut draft = Draft { pod, main: json!({"name": MAIN_CONTAINER}) };
        if let Some(run) = &self.launch.run_id {
            extend(field(field(&mut draft.pod, "metadata"), "annotations"), [(RUN_ANNOTATION, run.as_str())]);
        }
        if let Some(containers) = draft.spec("containers").as_array_mut()
            && let Some(position) =
                containers.iter().position(|container| container["name"] == MAIN_CONTAINER)
        {
            draft.main = containers.remove(position);
        }
        if let Some(storage) = self
            .spec
            .resource(role)
            .and_then(|it| it.ephemeral_storage.as_deref())
            .filter(|it| !it.trim().is_empty())
        {
            for bound in ["requests", "limits"] {
                extend(field(field(&mut draft.main, "resources"), bound), [("ephemeral-storage", storage)]);
            }
        }
        draft
    }

    /// The template from which a native JobManager makes its TaskManagers.
    pub(super) fn task_manager_template(&self) -> Value {
        let mut pod = self.draft(Role::TaskManager).finish();
        extend(&mut pod, [("apiVersion", "v1"), ("kind", "Pod")]);
        extend(field(&mut pod, "metadata"), [("name", "taskmanager")]);
        pod
    }

    pub(super) fn labels_of(&self, role: Role) -> Value {
        let mut labels = json!(self.config.map(of_role!(role, "labels")));
        extend(&mut labels, self.selector(role).as_object().cloned().unwrap_or_default());
        labels
    }

    pub(super) fn annotations_of(&self, role: Role) -> Value {
        json!(self.config.map(of_role!(role, "annotations")))
    }

    pub(super) fn pod(&self, role: Role, options: &Options) -> Result<Value, String> {
        let template = merged_template(self.spec, &self.config, role);
        let mut draft = self.draft(role);
        let mut metadata = json!({});
        for (name, own) in [("labels", self.labels_of(role)), ("annotations", self.annotations_of(role))] {
            *field(&mut metadata, name) = draft.pod["metadata"][name].clone();
            extend(field(&mut metadata, name), own.as_object().cloned().unwrap_or_default());
        }
        *field(&mut draft.pod, "metadata") = metadata;
        let account = effective::service_account(self.spec, &self.config, role, &template);
        extend(
            field(&mut draft.pod, "spec"),
            [
                ("serviceAccountName", account.as_str()),
                ("serviceAccount", &account),
                ("restartPolicy", "Always"),
            ],
        );
        self.place(&mut draft, role);
        self.set_image(&mut draft);
        self.set_resources(&mut draft, role, &template)?;
        self.set_command(&mut draft, role);
        self.add_ports(&mut draft, role, options);
        self.add_environment(&mut draft, role);
        self.add_volumes(&mut draft, role);
        Ok(draft.finish())
    }

    fn place(&self, draft: &mut Draft, role: Role) {
        extend(draft.spec("nodeSelector"), self.config.map(of_role!(role, "node-selector")));
        for toleration in self.config.list(of_role!(role, "tolerations")) {
            let fields = pairs(&toleration).into_iter().filter_map(|(name, value)| {
                match name.to_lowercase().as_str() {
                    "tolerationseconds" => {
                        Some(("tolerationSeconds".to_owned(), json!(value.parse::<i64>().ok()?)))
                    }
                    known @ ("key" | "operator" | "value" | "effect") => {
                        Some((known.to_owned(), json!(value)))
                    }
                    _ => None,
                }
            });
            push(draft.spec("tolerations"), Value::Object(fields.collect()));
        }
        if self.config.flag(OptionKey(&["kubernetes.hostnetwork.enabled"])) == Some(true) {
            *draft.spec("hostNetwork") = true.into();
            *draft.spec("dnsPolicy") = "ClusterFirstWithHostNet".into();
        }
    }

    fn set_image(&self, draft: &mut Draft) {
        let choose = |field: &Option<String>, key, name: &str| {
            let stated = field
                .clone()
                .filter(|it| !it.trim().is_empty())
                .or_else(|| self.config.text(key).map(Into::into));
            stated.or_else(|| draft.main[name].as_str().map(Into::into))
        };
        let image = choose(&self.spec.image, keys::IMAGE, "image")
            .unwrap_or_else(|| format!("flink:{}", self.version));
        let policy = choose(&self.spec.image_pull_policy, keys::PULL_POLICY, "imagePullPolicy");
        let known = ["Always", "Never"]
            .into_iter()
            .find(|known| policy.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(known)));
        extend(
            &mut draft.main,
            [("image", image.as_str()), ("imagePullPolicy", known.unwrap_or("IfNotPresent"))],
        );
        for secret in self.config.list(OptionKey(&["kubernetes.container.image.pull-secrets"])) {
            push(draft.spec("imagePullSecrets"), json!({"name": secret}));
        }
    }

    fn set_resources(&self, draft: &mut Draft, role: Role, template: &Value) -> Result<(), String> {
        let bytes = memory::process_size(self.spec, &self.config, role)
            .ok_or_else(|| format!("spec.{} has no memory size that Flink accepts", role.field()))?;
        let (mebibytes, cpu) =
            ((bytes / MIB) as f64, effective::cpu(self.spec, &self.config, role, template));
        let factor = |key| self.config.number(key).unwrap_or(1.0);
        let limits = (
            cpu * factor(of_role!(role, "cpu.limit-factor")),
            mebibytes * factor(of_role!(role, "memory.limit-factor")),
        );
        for (bound, (cpu, mebibytes)) in [("requests", (cpu, mebibytes)), ("limits", limits)] {
            let amounts = [
                ("cpu", format!("{}m", (cpu * 1000.0).round().max(1.0))),
                ("memory", format!("{}Mi", mebibytes.floor())),
            ];
            extend(field(field(&mut draft.main, "resources"), bound), amounts);
        }
        Ok(())
    }

    fn add_ports(&self, draft: &mut Draft, role: Role, options: &Options) {
        let ports = match role {
            Role::TaskManager => vec![("taskmanager-rpc", options.port("taskmanager.rpc.port"))],
            Role::JobManager => {
                vec![
                    ("rest", self.config.rest_port()),
                    ("jobmanager-rpc", options.port("jobmanager.rpc.port")),
                    ("blobserver", options.port("blob.server.port")),
                ]
            }
        };
        for (name, port) in ports.into_iter().filter(|(_, port)| *port > 0) {
            if !draft.main["ports"].as_array().is_some_and(|own| own.iter().any(|it| it["name"] == name)) {
                push(field(&mut draft.main, "ports"), json!({"name": name, "containerPort": port}));
            }
        }
        if role == Role::JobManager
            && draft.main["startupProbe"].is_null()
            && operator::STARTUP_PROBE.is_on(&self.config)
        {
            let mut probe = json!({"periodSeconds": 1, "failureThreshold": i32::MAX});
            match self.config.flag(keys::REST_TLS) {
                Some(true) => extend(&mut probe, [("tcpSocket", json!({"port": "rest"}))]),
                _ => extend(&mut probe, [("httpGet", json!({"path": "/config", "port": "rest"}))]),
            }
            *field(&mut draft.main, "startupProbe") = probe;
        }
    }

    fn add_environment(&self, draft: &mut Draft, role: Role) {
        let prefix = if role == Role::JobManager {
            "containerized.master.env"
        } else {
            "containerized.taskmanager.env"
        };
        let log_dir = self
            .config
            .text(OptionKey(&["kubernetes.flink.log.dir"]))
            .map(|dir| ("FLINK_LOG_DIR".to_owned(), dir.into_owned()));
        for (name, value) in self.config.under(prefix).into_iter().chain(log_dir) {
            draft.env(json!({"name": name, "value": value}));
        }
        for reference in
            self.config.list(OptionKey(&["kubernetes.env.secretKeyRef"])).iter().map(|item| pairs(item))
        {
            let source =
                json!({"secretKeyRef": {"name": reference.get("secret"), "key": reference.get("key")}});
            draft.env(json!({"name": reference.get("env"), "valueFrom": source}));
        }
        if role == Role::JobManager {
            draft.env(json!({"name": POD_IP, "valueFrom": {"fieldRef": {"apiVersion": "v1", "fieldPath": "status.podIP"}}}));
        }
    }
}
