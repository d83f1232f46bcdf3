//! The FlinkDeployment CRD, before and after its objects are rewritten.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::api::{Patch, PatchParams};
use kube::{Api, Client};
use serde_json::json;

use super::error::{Error, retrying};
use crate::api::{Kind, crds};

const STORAGE_VERSION: &str = "v1beta1";

pub struct StoredCrd {
    api: Api<CustomResourceDefinition>,
    at_start: CustomResourceDefinition,
}

impl StoredCrd {
    /// Reads the CRD, and refuses one under which a rewrite would do nothing or lose fields.
    pub async fn read(client: Client) -> Result<Self, Error> {
        let api = Api::all(client);
        let definition = Self { at_start: get(&api).await?, api };
        let spec = &definition.at_start.spec;
        if !spec.versions.iter().any(|version| version.storage && version.name == STORAGE_VERSION) {
            return Err(Error::OldStorageVersion);
        }
        let has_converter =
            spec.conversion.as_ref().is_some_and(|conversion| conversion.strategy == "Webhook");
        if definition.has_old_objects() && !has_converter {
            return Err(Error::NoConverter);
        }
        Ok(definition)
    }

    /// Whether any object may be stored in a version other than v1beta1. The API does not tell which
    /// objects are.
    pub fn has_old_objects(&self) -> bool {
        let stored = self.at_start.status.iter().flat_map(|status| status.stored_versions.iter().flatten());
        stored.into_iter().any(|version| version != STORAGE_VERSION)
    }

    /// Records that only v1beta1 is stored, unless the CRD changed while the objects were rewritten.
    pub async fn trim_stored_versions(&self) -> Result<(), Error> {
        let (now, then) = (get(&self.api).await?.metadata, &self.at_start.metadata);
        if (&now.uid, now.generation) != (&then.uid, then.generation) {
            return Err(Error::DefinitionChanged);
        }
        let patch = Patch::Merge(json!({
            "metadata": {"resourceVersion": now.resource_version},
            "status": {"storedVersions": [STORAGE_VERSION]},
        }));
        let (name, parameters) = (crds::name(Kind::Deployment), PatchParams::default());
        match retrying(|| self.api.patch_status(&name, &parameters, &patch)).await {
            Ok(_) => Ok(()),
            Err(error) => Err(Error::api("trim the CRD's storedVersions", &error)),
        }
    }
}

async fn get(api: &Api<CustomResourceDefinition>) -> Result<CustomResourceDefinition, Error> {
    let name = crds::name(Kind::Deployment);
    let found = retrying(|| api.get_opt(&name)).await.map_err(|error| Error::api("read the CRD", &error))?;
    found.ok_or(Error::NoDefinition)
}
