//! The watches that feed the cache. Of Deployments and pods they ask only for Flink's.

use std::collections::HashSet;
use std::fmt::Debug;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::core::v1::Pod;
use kube::runtime::watcher::{self, Config, Event, watcher};
use kube::{Api, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use tokio::task::JoinSet;

use super::cache::{Key, Part};
use super::views;
use super::world::Shared;
use crate::api::Kind;
use crate::api::raw::RawResource;

const PAGE: u32 = 100;
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

pub fn start(shared: &Arc<Shared>, tasks: &mut JoinSet<()>) {
    let named: HashSet<_> = shared.settings.namespaces.iter().cloned().map(Some).collect();
    for scope in if named.is_empty() { HashSet::from([None]) } else { named } {
        tasks.spawn(parts(shared.clone(), scope.clone(), false, |it: &Deployment| {
            Some(Part::Deployment(views::deployment(it)))
        }));
        tasks.spawn(parts(shared.clone(), scope.clone(), true, |it: &Pod| views::pod(it).map(Part::Pod)));
        for kind in [Kind::Deployment, Kind::SessionJob] {
            tasks.spawn(resources(shared.clone(), scope.clone(), kind));
        }
    }
}

async fn resources(shared: Arc<Shared>, scope: Option<String>, kind: Kind) {
    let (cache, mut listed) = (&shared.cache, HashSet::new());
    let key = |stored: &RawResource| Key::new(kind, stored.namespace(), stored.name());
    let api = match &scope {
        Some(namespace) => Api::namespaced_with(shared.client.clone(), namespace, &kind),
        None => Api::all_with(shared.client.clone(), &kind),
    };
    follow(api, Config::default(), |event: Event<RawResource>| match event {
        Event::Init => listed.clear(),
        Event::InitApply(stored) => {
            listed.insert(key(&stored));
            cache.put(&key(&stored), stored, true);
        }
        Event::InitDone => cache.keep_only(kind, scope.as_deref(), &std::mem::take(&mut listed)),
        Event::Apply(stored) => cache.put(&key(&stored), stored, false),
        Event::Delete(stored) => cache.remove(&key(&stored)),
    })
    .await;
}

async fn parts<K>(shared: Arc<Shared>, scope: Option<String>, pods: bool, view: fn(&K) -> Option<Part>)
where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
        + Clone
        + DeserializeOwned
        + Debug
        + Send
        + 'static,
{
    let (cache, mut listed) = (&shared.cache, HashSet::new());
    let key = |part: &K| {
        let cluster = part.labels().get("app").map_or("", String::as_str);
        (Key::new(Kind::Deployment, &part.namespace().unwrap_or_default(), cluster), pods, part.name_any())
    };
    let api = scope
        .as_ref()
        .map_or_else(|| Api::all(shared.client.clone()), |name| Api::namespaced(shared.client.clone(), name));
    follow(api, Config::default().labels(&views::flink_selector()), |event: Event<K>| match event {
        Event::Init => listed.clear(),
        Event::InitApply(part) => {
            listed.insert(key(&part));
            cache.put_part(key(&part), view(&part));
        }
        Event::InitDone => cache.keep_only_parts(pods, scope.as_deref(), &std::mem::take(&mut listed)),
        Event::Apply(part) => cache.put_part(key(&part), view(&part)),
        Event::Delete(part) => cache.put_part(key(&part), None),
    })
    .await;
}

async fn follow<K>(api: Api<K>, config: Config, mut handle: impl FnMut(Event<K>))
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    let watched = api.resource_url().to_owned();
    let mut events = pin!(watcher(api, config.page_size(PAGE)));
    let mut pause = Duration::ZERO;
    while let Some(event) = events.next().await {
        match event {
            Ok(Event::Init) => handle(Event::Init),
            Ok(event) => {
                pause = Duration::ZERO;
                handle(event);
            }
            // The API server ends watches whenever a CRD changes, and the watcher then lists anew.
            Err(watcher::Error::WatchError(status)) if status.code == 410 => {}
            Err(error) => {
                if pause.is_zero() {
                    tracing::warn!(watched, %error, "cannot watch; trying until it works");
                }
                pause = (pause * 2).clamp(Duration::from_millis(250), LONGEST_PAUSE);
                tokio::time::sleep(pause).await;
            }
        }
    }
}
