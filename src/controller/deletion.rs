//! The two ConfigMaps that serve a deletion: the guard, and the one that names the job's last state.

use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::ResourceExt;
use kube::api::{Patch, PatchParams, PostParams};
use serde_json::json;

use super::kubernetes::{Kubernetes, MANAGER, call, name_of, name_taken};
use crate::lifecycle::{self, Failure, FlinkResource};
use crate::render;

const FINAL_SAVEPOINT_LABEL: &str = "weir.flink.apache.org/final-savepoint";

impl Kubernetes<'_> {
    pub async fn guard(
        &self,
        resource: &FlinkResource<'_>,
        deployments: &[lifecycle::Deployment],
    ) -> Result<(), Failure> {
        let guard = render::guard(resource);
        let uid = match self.create::<ConfigMap>(&guard).await {
            Err(Failure::Outdated) => {
                call(self.api::<ConfigMap>().get(name_of(&guard))).await?.uid().unwrap_or_default()
            }
            made => made?,
        };
        let owner = json!({"apiVersion": "v1", "kind": "ConfigMap", "name": name_of(&guard), "uid": uid});
        let parameters = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
        for deployment in deployments {
            let patch =
                Patch::Strategic(json!({"metadata": {"uid": deployment.uid, "ownerReferences": [owner]}}));
            match call(self.api::<Deployment>().patch_metadata(&deployment.name, &parameters, &patch)).await {
                Err(Failure::Refused(message)) if message.contains("metadata.uid") => {
                    return Err(Failure::Outdated);
                }
                result => result?,
            };
        }
        Ok(())
    }

    pub async fn remove_guard(&self, resource: &FlinkResource<'_>) -> Result<(), Failure> {
        let name = name_of(&render::guard(resource)).to_owned();
        match call(self.api::<ConfigMap>().get_opt(&name)).await? {
            Some(found) => self.delete::<ConfigMap>(&name, &found.uid().unwrap_or_default()).await,
            None => Ok(()),
        }
    }

    /// Writes the path into a ConfigMap with no owner, which outlives the resource, and returns its name.
    pub async fn publish(&self, resource: &FlinkResource<'_>, path: &str) -> Result<String, Failure> {
        let usual = format!("{}-final-savepoint", resource.name);
        for name in [usual.clone(), format!("{usual}-{:.8}", resource.uid)] {
            let found = call(self.api::<ConfigMap>().get_opt(&name)).await?;
            let is_new = found.is_none();
            let Some(map) = with_final_path(found, &name, resource, path) else { continue };
            let (maps, parameters) = (
                self.api::<ConfigMap>(),
                PostParams { field_manager: Some(MANAGER.into()), ..PostParams::default() },
            );
            match is_new {
                true => call(maps.create(&parameters, &map)).await?,
                false => call(maps.replace(&name, &parameters, &map)).await?,
            };
            return Ok(name);
        }
        Err(name_taken("ConfigMap", &usual))
    }
}

/// None when the ConfigMap is not one that Weir made for a resource of this kind and name. The path of
/// an earlier such resource stays in it, under that resource's uid.
fn with_final_path(
    found: Option<ConfigMap>,
    name: &str,
    resource: &FlinkResource<'_>,
    path: &str,
) -> Option<ConfigMap> {
    let identity = [("kind", resource.kind.name()), ("name", resource.name)];
    let is_weirs = |map: &ConfigMap| {
        let says = |(key, value): &(&str, &str)| {
            map.data.as_ref().and_then(|data| data.get(*key)).is_some_and(|it| it == value)
        };
        map.labels().contains_key(FINAL_SAVEPOINT_LABEL) && identity.iter().all(says)
    };
    if found.as_ref().is_some_and(|map| !is_weirs(map)) {
        return None;
    }
    let mut map = found.unwrap_or_default();
    map.metadata.name = Some(name.into());
    map.labels_mut().insert(FINAL_SAVEPOINT_LABEL.into(), "true".into());
    let data = map.data.get_or_insert_default();
    let earlier_uid = data.insert("uid".into(), resource.uid.into()).unwrap_or_else(|| "earlier".into());
    if let Some(earlier) = data.insert("path".into(), path.into()).filter(|_| earlier_uid != resource.uid) {
        data.insert(format!("path-{earlier_uid}"), earlier);
    }
    data.extend(identity.map(|(key, value)| (key.into(), value.into())));
    Some(map)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::Kind;

    #[test]
    fn a_final_path_overwrites_no_other() {
        let publish = |found, kind, uid, path| {
            let (spec, validation_error, session_cluster) = Default::default();
            let defaults = &serde_json::Value::Null;
            let resource = FlinkResource {
                kind,
                namespace: "",
                name: "a",
                uid,
                generation: 1,
                deleting: true,
                spec,
                validation_error,
                defaults,
                session_cluster,
            };
            with_final_path(found, "a-final-savepoint", &resource, path)
        };
        assert_eq!(publish(Some(ConfigMap::default()), Kind::Deployment, "1", "/sp/1"), None);
        let first = publish(None, Kind::Deployment, "1", "/sp/1");
        assert_eq!(publish(first.clone(), Kind::Deployment, "1", "/sp/1"), first);
        assert_eq!(publish(first.clone(), Kind::SessionJob, "2", "/sp/2"), None);
        let data = publish(first, Kind::Deployment, "2", "/sp/2").unwrap().data.unwrap();
        assert_eq!([&data["path"], &data["path-1"]], ["/sp/2", "/sp/1"]);
    }
}
