//! A resource's Ingress.

use k8s_openapi::api::networking::v1::Ingress;
use kube::ResourceExt;
use kube::api::{Patch, PatchParams};
use serde_json::Value;

use super::kubernetes::{Kubernetes, MANAGER, call, name_taken};
use crate::lifecycle::{Failure, FlinkResource};

impl Kubernetes<'_> {
    pub async fn set_ingress(
        &self,
        resource: &FlinkResource<'_>,
        ingress: Option<Value>,
    ) -> Result<(), Failure> {
        let found = call(self.api::<Ingress>().get_opt(resource.name)).await?;
        let owners = || found.iter().flat_map(|found| found.owner_references());
        let own = found.as_ref().filter(|_| owners().any(|owner| owner.uid == resource.uid));
        let of_predecessor =
            owners().any(|owner| owner.kind == resource.kind.name() && owner.name == resource.name);
        match (ingress, own) {
            (None, None) => Ok(()),
            (None, Some(own)) => self.delete::<Ingress>(resource.name, &own.uid().unwrap_or_default()).await,
            // The garbage collector is about to remove it.
            (Some(_), None) if of_predecessor => Err(Failure::Outdated),
            (Some(_), None) if found.is_some() => Err(name_taken("Ingress", resource.name)),
            (Some(mut ingress), own) => {
                if let Some(own) = own {
                    ingress["metadata"]["uid"] = own.uid().into();
                }
                let (parameters, patch) = (PatchParams::apply(MANAGER).force(), Patch::Apply(ingress));
                call(self.api::<Ingress>().patch(resource.name, &parameters, &patch)).await.map(drop)
            }
        }
    }
}
