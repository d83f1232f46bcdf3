//! What the watches have seen, and the bell of each resource's task.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::{Notify, mpsc};

use crate::api::Kind;
use crate::api::raw::RawResource;
use crate::api::status::LifecycleState;
use crate::lifecycle::{Deployment, Memory, Pod, Workload};
use crate::render::task_manager_deployment;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub kind: Kind,
    pub namespace: String,
    pub name: String,
}

impl Key {
    pub fn new(kind: Kind, namespace: &str, name: &str) -> Self {
        Self { kind, namespace: namespace.into(), name: name.into() }
    }
}

/// A Deployment or a pod of a Flink cluster.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Deployment(Deployment),
    Pod(Pod),
}

/// The cluster that a part belongs to, whether it is a pod, and its name.
pub type PartKey = (Key, bool, String);

struct Slot {
    /// None once the resource is gone, until its task has seen that.
    stored: Option<Arc<RawResource>>,
    host: Option<String>,
    state: Option<LifecycleState>,
    /// Somebody else has replaced its status, and nobody has been told yet.
    overwritten: bool,
    memory: Memory,
    bell: Arc<Notify>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Watched {
    Resources(Kind),
    Deployments,
    Pods,
}

#[derive(Default)]
struct Contents {
    slots: BTreeMap<Key, Slot>,
    parts: BTreeMap<PartKey, Part>,
    /// The watches that have listed their objects, by namespace or under None for all namespaces.
    listed: HashSet<(Option<String>, Watched)>,
    /// The resources whose task waits for those lists.
    waiting: Vec<(Key, Arc<Notify>)>,
}

pub struct Cache {
    contents: Mutex<Contents>,
    newcomers: mpsc::UnboundedSender<(Key, Arc<Notify>)>,
}

impl Cache {
    pub fn new(newcomers: mpsc::UnboundedSender<(Key, Arc<Notify>)>) -> Self {
        Self { contents: Mutex::default(), newcomers }
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, key: &Key) -> Option<Arc<RawResource>> {
        self.lock().slots.get(key)?.stored.clone()
    }

    /// The resource for its task, or None when it is gone and the task must end.
    pub fn get_or_retire(&self, key: &Key) -> Option<Arc<RawResource>> {
        let mut contents = self.lock();
        let stored = contents.slots.get(key)?.stored.clone();
        if stored.is_none() {
            contents.slots.remove(key);
        }
        stored
    }

    /// Takes in a resource from a watch, which may still deliver what Weir's own writes have replaced.
    pub fn put(&self, key: &Key, stored: RawResource, relisted: bool) {
        let mut contents = self.lock();
        let is_listed = contents.is_listed(&key.namespace);
        let Contents { slots, waiting, .. } = &mut *contents;
        let slot = slots.entry(key.clone()).or_insert_with(|| {
            let bell = Arc::new(Notify::new());
            match is_listed {
                true => drop(self.newcomers.send((key.clone(), bell.clone()))),
                false => waiting.push((key.clone(), bell.clone())),
            }
            Slot {
                stored: None,
                host: None,
                state: None,
                overwritten: false,
                memory: Memory::default(),
                bell,
            }
        });
        let is_news = relisted || slot.stored.as_ref().is_none_or(|known| is_newer(&stored, known));
        if is_news {
            slot.overwritten |=
                !relisted && slot.stored.as_ref().is_some_and(|known| stored.lost_weir_status_of(known));
            slot.host = crate::lifecycle::parent_of(key.kind, &stored).map(|it| it.name);
            if slot.stored.replace(Arc::new(stored)).is_some() {
                slot.bell.notify_one();
            }
        }
        contents.ring_relatives(key);
    }

    /// Takes in what a resource's own task has read or written.
    pub fn refresh(&self, key: &Key, stored: &Arc<RawResource>) {
        if let Some(known) = self
            .lock()
            .slots
            .get_mut(key)
            .and_then(|slot| slot.stored.as_mut())
            .filter(|known| is_newer(stored, known))
        {
            *known = stored.clone();
        }
    }

    pub fn remove(&self, key: &Key) {
        let mut contents = self.lock();
        if let Some(slot) = contents.slots.get_mut(key) {
            (slot.stored, slot.state) = (None, None);
            slot.bell.notify_one();
        }
        contents.ring_relatives(key);
    }

    /// Drops the resources of a kind, in a watched namespace or all, that a new list lacks.
    pub fn keep_only(&self, kind: Kind, scope: Option<&str>, listed: &HashSet<Key>) {
        let in_scope =
            |key: &&Key| key.kind == kind && scope.is_none_or(|namespace| namespace == key.namespace);
        let gone: Vec<_> =
            self.lock().slots.keys().filter(in_scope).filter(|key| !listed.contains(key)).cloned().collect();
        gone.iter().for_each(|key| self.remove(key));
        self.list_is_complete(scope, Watched::Resources(kind));
    }

    /// Before all lists are in, a healthy job would look as if it had no pods or no session cluster.
    fn list_is_complete(&self, scope: Option<&str>, watched: Watched) {
        let mut contents = self.lock();
        contents.listed.insert((scope.map(Into::into), watched));
        for (key, bell) in std::mem::take(&mut contents.waiting) {
            match contents.is_listed(&key.namespace) {
                true => drop(self.newcomers.send((key, bell))),
                false => contents.waiting.push((key, bell)),
            }
        }
    }

    pub fn put_part(&self, key: PartKey, part: Option<Part>) {
        let mut contents = self.lock();
        let cluster = key.0.clone();
        let changed = contents.parts.get(&key) != part.as_ref();
        match part {
            Some(part) => contents.parts.insert(key, part),
            None => contents.parts.remove(&key),
        };
        if changed {
            contents.ring(&cluster);
            contents.ring_relatives(&cluster);
        }
    }

    pub fn keep_only_parts(&self, pods: bool, scope: Option<&str>, listed: &HashSet<PartKey>) {
        let in_scope =
            |key: &&PartKey| key.1 == pods && scope.is_none_or(|namespace| namespace == key.0.namespace);
        let gone: Vec<_> =
            self.lock().parts.keys().filter(in_scope).filter(|key| !listed.contains(key)).cloned().collect();
        gone.into_iter().for_each(|key| self.put_part(key, None));
        self.list_is_complete(scope, if pods { Watched::Pods } else { Watched::Deployments });
    }

    pub fn workload(&self, cluster: &Key) -> Workload {
        let (contents, mut workload) = (self.lock(), Workload::default());
        for (_, part) in contents
            .parts
            .range((cluster.clone(), false, String::new())..)
            .take_while(|(key, _)| key.0 == *cluster)
        {
            match part.clone() {
                Part::Pod(pod) => workload.pods.push(pod),
                Part::Deployment(it) if it.name == cluster.name => workload.job_manager = Some(it),
                Part::Deployment(it) if it.name == task_manager_deployment(&cluster.name) => {
                    workload.task_managers = Some(it)
                }
                Part::Deployment(_) => {}
            }
        }
        workload
    }

    pub fn tenants(&self, cluster: &Key) -> Vec<Arc<RawResource>> {
        self.lock().tenants(cluster).filter_map(|slot| slot.stored.clone()).collect()
    }

    pub fn in_namespace(&self, kind: Kind, namespace: &str) -> Vec<Arc<RawResource>> {
        self.lock().in_namespace(kind, namespace).filter_map(|slot| slot.stored.clone()).collect()
    }

    pub fn take_overwritten(&self, key: &Key) -> bool {
        self.lock().slots.get_mut(key).is_some_and(|slot| std::mem::take(&mut slot.overwritten))
    }

    pub fn memory(&self, key: &Key) -> Memory {
        self.lock().slots.get(key).map(|slot| slot.memory.clone()).unwrap_or_default()
    }

    pub fn set_memory(&self, key: &Key, memory: Memory) {
        if let Some(slot) = self.lock().slots.get_mut(key) {
            slot.memory = memory;
        }
    }

    pub fn set_state(&self, key: &Key, state: Option<LifecycleState>) {
        if let Some(slot) = self.lock().slots.get_mut(key) {
            slot.state = state;
        }
    }

    pub fn for_each_state(&self, mut visit: impl FnMut(Kind, &'static str)) {
        for (key, state) in self.lock().slots.iter().filter_map(|(key, slot)| Some((key, slot.state?))) {
            visit(key.kind, state.name());
        }
    }
}

impl Contents {
    fn is_listed(&self, namespace: &str) -> bool {
        let watches =
            Kind::ALL.map(Watched::Resources).into_iter().chain([Watched::Deployments, Watched::Pods]);
        let has_list = |scope: Option<&str>, watched| self.listed.contains(&(scope.map(Into::into), watched));
        watches.into_iter().all(|watched| has_list(None, watched) || has_list(Some(namespace), watched))
    }

    fn ring(&self, key: &Key) {
        if let Some(slot) = self.slots.get(key) {
            slot.bell.notify_one();
        }
    }

    fn in_namespace<'a>(&'a self, kind: Kind, namespace: &'a str) -> impl Iterator<Item = &'a Slot> {
        let from_first = self.slots.range(Key::new(kind, namespace, "")..);
        from_first
            .take_while(move |(key, _)| key.kind == kind && key.namespace == namespace)
            .map(|(_, slot)| slot)
    }

    fn tenants<'a>(&'a self, cluster: &'a Key) -> impl Iterator<Item = &'a Slot> {
        let jobs = self.in_namespace(Kind::SessionJob, &cluster.namespace);
        jobs.filter(|slot| slot.host.as_ref() == Some(&cluster.name))
    }

    /// A session job follows its cluster, and a cluster may be waiting for its jobs.
    fn ring_relatives(&self, key: &Key) {
        match self.slots.get(key).and_then(|slot| slot.host.as_ref()) {
            Some(host) => self.ring(&Key::new(Kind::Deployment, &key.namespace, host)),
            None if key.kind == Kind::Deployment => self.tenants(key).for_each(|slot| slot.bell.notify_one()),
            None => {}
        }
    }
}

/// Versions that are no numbers cannot be ordered, and then any other one counts as newer.
fn is_newer(candidate: &RawResource, known: &RawResource) -> bool {
    let number = |stored: &RawResource| stored.metadata.resource_version.as_deref()?.parse::<u128>().ok();
    match (number(candidate), number(known)) {
        (Some(candidate), Some(known)) => candidate > known,
        _ => candidate.metadata.resource_version != known.metadata.resource_version,
    }
}
