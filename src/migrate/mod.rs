//! `weir migrate`: rewrites the stored FlinkDeployments as v1beta1. May import `api`, `defaults` and
//! `settings`.
//!
//! A migration keeps no state of its own. Rewriting an object twice changes nothing, and
//! `storedVersions` is trimmed last, so an interrupted migration can be run again.

mod definition;
mod error;
mod rewrite;

use futures::{StreamExt, stream};
use kube::api::{ApiResource, DynamicObject, ListParams, Patch, PatchParams};
use kube::{Api, Client, ResourceExt};
use serde_json::json;

use self::definition::StoredCrd;
use self::error::{Error, cause_of, retrying};
use self::rewrite::Rewrite;
use crate::api::Kind;
use crate::api::deployment::FlinkDeployment;
use crate::settings::Settings;

const CONCURRENT_WRITES: usize = 4;
const MAX_CONFLICTS: usize = 20;

pub enum MigrationEvent<'a> {
    /// What a dry run would do to an object.
    Planned {
        object: &'a str,
        change: String,
    },
    /// The object was rewritten, but admission refused its service account.
    AccountRefused {
        object: &'a str,
        cause: String,
    },
    Failed {
        object: &'a str,
        cause: String,
    },
    PageDone {
        seen: usize,
        remaining: Option<i64>,
    },
}

#[derive(Debug, Default)]
pub struct Summary {
    pub seen: usize,
    /// The objects that were rewritten, or that a dry run would rewrite.
    pub rewritten: usize,
    pub failed: usize,
    pub trimmed: bool,
}

pub struct Migration<'a> {
    pub client: Client,
    pub settings: &'a Settings,
    pub dry_run: bool,
    pub page_size: u32,
    pub on_event: &'a dyn Fn(MigrationEvent<'_>),
}

impl Migration<'_> {
    pub async fn run(&self) -> Result<Summary, Error> {
        let definition = StoredCrd::read(self.client.clone()).await?;
        let summary = self.rewrite_all(definition.has_old_objects()).await?;
        if summary.failed > 0 {
            return Err(Error::Incomplete(summary.failed));
        }
        if definition.has_old_objects() && !self.dry_run {
            definition.trim_stored_versions().await?;
        }
        Ok(Summary { trimmed: definition.has_old_objects(), ..summary })
    }

    async fn rewrite_all(&self, has_old_objects: bool) -> Result<Summary, Error> {
        let api = Api::<DynamicObject>::all_with(self.client.clone(), &resource());
        let mut parameters = ListParams::default().limit(self.page_size);
        let mut summary = Summary::default();
        loop {
            let page = match retrying(|| api.list(&parameters)).await {
                Ok(page) => page,
                // The list's snapshot has expired. The error carries a token that continues the list in
                // a newer snapshot.
                Err(kube::Error::Api(status))
                    if status.code == 410 && parameters.continue_token.is_some() =>
                {
                    parameters.continue_token = status.metadata.and_then(|metadata| metadata.continue_);
                    continue;
                }
                Err(error) => return Err(Error::api("list the FlinkDeployments", &error)),
            };
            let rewrites = page.items.into_iter().map(|object| self.migrate(object, has_old_objects));
            for outcome in stream::iter(rewrites).buffered(CONCURRENT_WRITES).collect::<Vec<_>>().await {
                summary.seen += 1;
                summary.rewritten += usize::from(outcome == Some(true));
                summary.failed += usize::from(outcome.is_none());
            }
            (self.on_event)(MigrationEvent::PageDone {
                seen: summary.seen,
                remaining: page.metadata.remaining_item_count,
            });
            parameters.continue_token = page.metadata.continue_.filter(|token| !token.is_empty());
            if parameters.continue_token.is_none() {
                return Ok(summary);
            }
        }
    }

    /// Whether the object was rewritten; none when that failed.
    async fn migrate(&self, object: DynamicObject, has_old_objects: bool) -> Option<bool> {
        let title = format!("{}/{}", object.namespace().unwrap_or_default(), object.name_any());
        let rewrite = Rewrite::of(&json!(object), self.settings);
        if !has_old_objects && !rewrite.has_old_managers() {
            return Some(false);
        }
        if self.dry_run {
            (self.on_event)(MigrationEvent::Planned { object: &title, change: rewrite.to_string() });
            return Some(true);
        }
        match self.write(&object, rewrite, &title).await {
            Ok(written) => Some(written.resource_version() != object.resource_version()),
            Err(kube::Error::Api(status)) if is_deleted(&status) => Some(false),
            Err(error) => {
                (self.on_event)(MigrationEvent::Failed { object: &title, cause: cause_of(&error) });
                None
            }
        }
    }

    async fn write(
        &self,
        object: &DynamicObject,
        mut rewrite: Rewrite,
        title: &str,
    ) -> kube::Result<DynamicObject> {
        let api =
            Api::namespaced_with(self.client.clone(), &object.namespace().unwrap_or_default(), &resource());
        let name = object.name_any();
        let parameters =
            PatchParams { field_manager: Some("weir-migrate".to_owned()), ..PatchParams::default() };
        let (mut conflicts, mut refusal) = (0, None);
        loop {
            let patch = Patch::Merge(rewrite.patch());
            match retrying(|| api.patch(&name, &parameters, &patch)).await {
                Err(kube::Error::Api(status)) if status.code == 409 && conflicts < MAX_CONFLICTS => {
                    conflicts += 1;
                    let current: DynamicObject = retrying(|| api.get(&name)).await?;
                    rewrite = Rewrite::of(&json!(current), self.settings);
                }
                // Another admission policy may refuse any change to an invalid object's spec. The pods
                // run as the same account without the field, so retry without it.
                Err(kube::Error::Api(status))
                    if matches!(status.code, 400 | 403 | 422) && rewrite.account.is_some() =>
                {
                    rewrite.account = None;
                    refusal = Some(status.message);
                }
                result => {
                    if let Some(cause) = refusal.filter(|_| result.is_ok()) {
                        (self.on_event)(MigrationEvent::AccountRefused { object: title, cause });
                    }
                    return result;
                }
            }
        }
    }
}

fn resource() -> ApiResource {
    ApiResource::erase::<FlinkDeployment>(&())
}

/// A 404 may also be about the namespace, and then the object is still stored.
fn is_deleted(status: &kube::core::Status) -> bool {
    status.code == 404
        && status.details.as_ref().is_some_and(|details| details.kind == Kind::Deployment.plural())
}
