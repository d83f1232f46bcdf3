//! Creates a cluster's Deployments, ConfigMaps and Services. Every step can be repeated.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;

use crate::clients::traits::Kubernetes;
use crate::lifecycle::{Failure, FlinkResource, Launch, ObjectName};
use crate::render::{self, ClusterManifests, Manifest, ObjectType};

/// A test makes a render panic or hang with this. It is called with the resource's name.
#[cfg(test)]
pub static BEFORE_RENDER: std::sync::OnceLock<fn(&str)> = std::sync::OnceLock::new();

/// A large spec takes long to render, so the thread's other tasks first move to another thread.
fn render(resource: &FlinkResource<'_>, launch: &Launch) -> Result<ClusterManifests, Failure> {
    tokio::task::block_in_place(|| {
        #[cfg(test)]
        BEFORE_RENDER.get().inspect(|hook| hook(resource.name));
        render::cluster(resource, launch).map_err(Failure::Refused)
    })
}

pub async fn create(
    kubernetes: &impl Kubernetes,
    resource: &FlinkResource<'_>,
    launch: &Launch,
) -> Result<(), Failure> {
    let manifests = render(resource, launch)?;
    let owner = create_for_run(kubernetes, resource, launch, &manifests.job_manager).await?;
    for dependent in manifests.dependents(&owner) {
        create_or_replace(kubernetes, resource.name, launch, &owner, &dependent).await?;
    }
    if let Some(task_managers) = &manifests.task_managers {
        create_for_run(kubernetes, resource, launch, task_managers).await?;
    }
    Ok(())
}

pub async fn recreate(
    kubernetes: &impl Kubernetes,
    resource: &FlinkResource<'_>,
    launch: &Launch,
    owner: &str,
    objects: &[ObjectName],
) -> Result<(), Failure> {
    for dependent in render(resource, launch)?.dependents(owner) {
        if objects.iter().any(|it| it.name == dependent.name() && dependent.object_type() == it.kind.into()) {
            create_or_replace(kubernetes, resource.name, launch, owner, &dependent).await?;
        }
    }
    Ok(())
}

/// An object that cannot be read does not count as missing.
pub async fn missing(kubernetes: &impl Kubernetes, objects: Vec<ObjectName>) -> Vec<ObjectName> {
    let mut missing = Vec::new();
    for object in objects {
        if let Ok(None) = kubernetes.metadata(object.kind.into(), &object.name).await {
            missing.push(object);
        }
    }
    missing
}

/// Returns the uid of the Deployment, which is new or stems from an earlier attempt at the same run.
async fn create_for_run(
    kubernetes: &impl Kubernetes,
    resource: &FlinkResource<'_>,
    launch: &Launch,
    deployment: &Manifest,
) -> Result<String, Failure> {
    match kubernetes.create(deployment).await {
        Err(Failure::Outdated) => {}
        created => return created,
    }
    let found = kubernetes.deployment(deployment.name()).await?.ok_or(Failure::Outdated)?;
    let same_run = found.run == launch.run_id;
    if found.owner.as_deref().map_or(found.role.is_none() || !same_run, |owner| owner != resource.uid) {
        return Err(name_taken(ObjectType::Deployment, deployment.name()));
    }
    if same_run && !found.deleting { Ok(found.uid) } else { Err(Failure::Outdated) }
}

/// An earlier run's object is replaced and not edited, because the garbage collector is about to delete it.
async fn create_or_replace(
    kubernetes: &impl Kubernetes,
    cluster: &str,
    launch: &Launch,
    owner: &str,
    object: &Manifest,
) -> Result<(), Failure> {
    match kubernetes.create(object).await {
        Err(Failure::Outdated) => {}
        created => return created.map(drop),
    }
    let (object_type, name) = (object.object_type(), object.name());
    if let Some(found) = kubernetes.metadata(object_type, name).await? {
        let label = |metadata: &ObjectMeta, name| metadata.labels.as_ref()?.get(name).cloned();
        let is_of_an_earlier_run = match found.owner_references.as_deref().unwrap_or_default() {
            owners if owners.iter().any(|reference| reference.uid == owner) => return Ok(()),
            // An owner that had the name of this run's Deployment, and not its uid, must be gone.
            [only] => only.kind == "Deployment" && only.name == cluster,
            [] if launch.replaces_ownerless => {
                ["app", "type"].into_iter().all(|name| label(&found, name) == label(object.metadata(), name))
            }
            _ => false,
        };
        if !is_of_an_earlier_run {
            return Err(name_taken(object_type, name));
        }
        // A deposed leader may get here late, and then what it has found belongs to the next run.
        if kubernetes.deployment(cluster).await?.is_none_or(|deployment| deployment.uid != owner) {
            return Err(Failure::Outdated);
        }
        kubernetes.delete(object_type, name, &found.uid.unwrap_or_default(), None).await?;
    }
    kubernetes.create(object).await.map(drop)
}

pub fn name_taken(object_type: ObjectType, name: &str) -> Failure {
    Failure::Refused(format!("the {object_type:?} {name} exists and belongs to something else"))
}
