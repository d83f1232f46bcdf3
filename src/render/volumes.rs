//! The volumes that Flink's container mounts.

use serde_json::json;

use super::Blueprint;
use super::draft::Draft;
use super::options::POD_TEMPLATE_DIR;
use crate::api::deployment::Role;
use crate::flink::config::OptionKey;

impl Blueprint<'_> {
    pub(super) fn add_volumes(&self, draft: &mut Draft, role: Role) {
        let from_map = |name: &str, map: &str| json!({"name": name, "configMap": {"name": map}});
        let scratch = |name: &str| json!({"name": name, "emptyDir": {}});
        let path = |key, default: &'static str| self.config.text(key).unwrap_or(default.into());
        for (secret, path) in self.config.map(OptionKey(&["kubernetes.secrets"])) {
            draft.mount(json!({"name": format!("{secret}-volume"), "secret": {"secretName": secret}}), &path);
        }
        if let Some(map) = self.config.text(OptionKey(&["kubernetes.hadoop.conf.config-map.name"])) {
            draft.mount(from_map("hadoop-config-volume", &map), "/opt/hadoop/conf");
            draft.env(json!({"name": "HADOOP_CONF_DIR", "value": "/opt/hadoop/conf"}));
        }
        if role == Role::JobManager {
            draft.mount(
                scratch("user-artifacts-volume"),
                &path(OptionKey(&["user.artifacts.base-dir"]), "/opt/flink/artifacts"),
            );
        }
        draft.mount(
            from_map("flink-config-volume", &self.config_map_name()),
            &path(OptionKey(&["kubernetes.flink.conf.dir"]), "/opt/flink/conf"),
        );
        if !self.is_standalone() {
            draft.mount(from_map("pod-template-volume", &self.template_map_name()), POD_TEMPLATE_DIR);
        }
        // A standalone JobManager loads a job from its class path only when this folder exists.
        let jar = self
            .spec
            .job
            .as_ref()
            .and_then(|job| job.jar_uri.as_deref())
            .filter(|_| self.is_standalone() && role == Role::JobManager);
        let in_use = |text: &str| text.contains("/opt/flink/usrlib");
        if jar.is_some_and(|jar| !self.fetches_jar(jar) && !in_use(jar))
            && !in_use(&draft.main["volumeMounts"].to_string())
        {
            draft.mount(scratch("user-lib-dir"), "/opt/flink/usrlib");
        }
    }
}
