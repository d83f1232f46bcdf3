//! Creates, updates or deletes a resource's Ingress, and leaves anybody else's alone.

use k8s_openapi::api::networking::v1::Ingress;

use super::cluster::name_taken;
use crate::clients::traits::Kubernetes;
use crate::lifecycle::{Failure, FlinkResource};
use crate::render::ObjectType;

pub async fn set(
    kubernetes: &impl Kubernetes,
    resource: &FlinkResource<'_>,
    desired: Option<Ingress>,
) -> Result<(), Failure> {
    let found = kubernetes.metadata(ObjectType::Ingress, resource.name).await?;
    let owners = found.as_ref().and_then(|found| found.owner_references.as_deref()).unwrap_or_default();
    let own = found.as_ref().filter(|_| owners.iter().any(|owner| owner.uid == resource.uid));
    let of_predecessor =
        owners.iter().any(|owner| owner.kind == resource.kind.name() && owner.name == resource.name);
    match (desired, own.map(|own| own.uid.clone().unwrap_or_default())) {
        (None, None) => Ok(()),
        (None, Some(uid)) => kubernetes.delete(ObjectType::Ingress, resource.name, &uid, None).await,
        // The garbage collector is about to remove the Ingress of an earlier resource of this name.
        (Some(_), None) if of_predecessor => Err(Failure::Outdated),
        (Some(_), None) if found.is_some() => Err(name_taken(ObjectType::Ingress, resource.name)),
        (Some(mut ingress), uid) => {
            ingress.metadata.uid = uid;
            kubernetes.apply_ingress(&ingress).await
        }
    }
}
