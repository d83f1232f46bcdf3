//! One pass over one resource: plan, record, act, until there is only waiting left to do.

use std::sync::Arc;
use std::time::Duration;

use crate::api::Kind;
use crate::api::job::UpgradeMode;
use crate::api::raw::RawResource;
use crate::api::status::{LifecycleState, Status};
use crate::lifecycle::{
    self, Action, Context, Event, Facts, Failure, FlinkResource, Memory, Millis, ParsedResource, Query,
    Specs, Step, StoredStatus,
};
use crate::settings::Settings;

/// A pass gives way after this many steps, so that one resource cannot keep its turn.
const MOST_STEPS: usize = 12;
/// A task that waits longer than this forgets its reading, so that thousands at rest take no room.
const POLLING: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    /// Something changed since it was read: read again and decide again.
    Outdated,
    Failed(String),
}

/// Everything outside the planner. The simulation has its own.
pub trait World: Send {
    fn now(&self) -> Millis;
    fn fresh_id(&mut self) -> String;
    /// What the last plan for this resource has remembered.
    fn recall(&self) -> Memory;
    fn remember(&mut self, memory: Memory);
    /// A resource in the same namespace: from the API server when `live`, else from a cache.
    fn read(
        &mut self,
        kind: Kind,
        name: &str,
        live: bool,
    ) -> impl Future<Output = Result<Option<Arc<RawResource>>, Fault>> + Send;
    fn look(
        &mut self,
        resource: &FlinkResource<'_>,
        query: Query,
        live: bool,
        observed: &mut Facts,
    ) -> impl Future<Output = Result<(), Fault>> + Send;
    /// These two fail with [`Fault::Outdated`] unless the resource is still `stored`.
    fn save(
        &mut self,
        stored: &RawResource,
        status: &Status,
    ) -> impl Future<Output = Result<Arc<RawResource>, Fault>> + Send;
    fn set_finalizer(
        &mut self,
        stored: &RawResource,
        present: bool,
    ) -> impl Future<Output = Result<Arc<RawResource>, Fault>> + Send;
    fn act(
        &mut self,
        resource: &FlinkResource<'_>,
        action: &Action,
    ) -> impl Future<Output = Result<Option<String>, Failure>> + Send;
    fn raise(&mut self, stored: &RawResource, event: &Event) -> impl Future<Output = ()> + Send;
}

#[derive(Debug, Default)]
pub struct Summary {
    pub wait: Option<Duration>,
    pub state: Option<LifecycleState>,
    pub upgrade: Option<(UpgradeMode, Duration)>,
    /// For the next pass.
    pub reading: Option<Box<ParsedResource>>,
}

pub async fn pass(
    world: &mut impl World,
    kind: Kind,
    mut stored: Arc<RawResource>,
    mut last: Option<Box<ParsedResource>>,
    settings: &Settings,
) -> Result<Summary, Fault> {
    let is_new = !stored.has_finalizer(kind);
    if is_new {
        if stored.is_deleting() {
            return Ok(Summary::default());
        }
        // The pass goes on from the patched object, never from the one before.
        stored = world.set_finalizer(&stored, true).await?;
    }
    // A new resource is sure to need a decision, so a plan on cached facts would be wasted.
    let (mut summary, mut live) = (Summary::default(), is_new);
    for _ in 0..MOST_STEPS {
        let parent = match ParsedResource::parent(kind, &stored, last.as_deref(), settings) {
            Some(parent) => world.read(parent.kind, &parent.name, live).await?,
            None => None,
        };
        let reading =
            ParsedResource::parse(kind, &stored, parent, last.take(), settings).map_err(Fault::Failed)?;
        let reading = last.insert(reading);
        let (resource, record) = (reading.resource(kind, settings), &reading.status);
        let step = decide(world, &resource, record, live).await?;
        // A cache may lag. It may show how things stand, but never decide anything.
        if !live && step.needs_live_facts(record, &world.recall()) {
            live = true;
            continue;
        }
        summary.state = step.status.public.lifecycle_state;
        summary.wait = step.wait;
        summary.upgrade =
            step.upgrade_took.map(|took| (step.status.state.upgrade_mode, took)).or(summary.upgrade);
        let saved = commit(world, &mut stored, record, &step).await?;
        world.remember(step.memory.clone());
        let Some(action) = &step.action else {
            if step.wait == Some(Duration::ZERO) {
                continue;
            }
            break;
        };
        if *action == Action::RemoveFinalizer {
            world.set_finalizer(&stored, false).await?;
            return Ok(Summary::default());
        }
        if !saved {
            confirm_current(world, kind, &stored).await?;
        }
        let result = world.act(&resource, action).await;
        match (lifecycle::conclude(&resource, &step, &result, world.now()), result) {
            (Some(sequel), _) => commit_result(world, kind, &mut stored, &step.status, &sequel).await?,
            (None, Ok(_)) => {}
            (None, Err(Failure::Outdated)) => return Err(Fault::Outdated),
            (None, Err(Failure::Refused(cause) | Failure::Unsure(cause))) => {
                return Err(Fault::Failed(cause));
            }
        }
    }
    summary.reading = last.filter(|_| summary.wait.is_some_and(|wait| wait <= POLLING));
    Ok(summary)
}

async fn decide(
    world: &mut impl World,
    resource: &FlinkResource<'_>,
    record: &StoredStatus,
    live: bool,
) -> Result<Step, Fault> {
    let (mut observed, fresh_id) = (Facts { memory: world.recall(), ..Facts::default() }, world.fresh_id());
    let specs = Specs::of(resource, &record.state);
    let mut context = Context::new(resource, &record.state, &specs, 0, &fresh_id);
    loop {
        context.now = world.now();
        match lifecycle::plan(&context, &observed) {
            Ok(step) => return Ok(step),
            Err(query) => {
                world.look(resource, query.clone(), live, &mut observed).await?;
                let failed = query.endpoint().filter(|_| observed.has_failed(&query));
                observed.silent.extend(failed.map(|endpoint| endpoint.address));
            }
        }
    }
}

/// Stores a step's record if it differs, and only then raises its events.
async fn commit(
    world: &mut impl World,
    stored: &mut Arc<RawResource>,
    before: &StoredStatus,
    step: &Step,
) -> Result<bool, Fault> {
    let changed = step.status != *before;
    if changed {
        *stored = world.save(stored, &step.status.write()).await?;
    }
    for event in step.events.iter().filter(|_| changed || step.action.is_some()) {
        world.raise(stored, event).await;
    }
    Ok(changed)
}

/// An action's result cannot be had again, so an edit of the spec during the action must not lose it.
async fn commit_result(
    world: &mut impl World,
    kind: Kind,
    stored: &mut Arc<RawResource>,
    before: &StoredStatus,
    sequel: &Step,
) -> Result<(), Fault> {
    for _ in 0..MOST_STEPS {
        match commit(world, stored, before, sequel).await {
            Err(Fault::Outdated) => {}
            result => return result.map(drop),
        }
        let current = world.read(kind, stored.name(), true).await?;
        *stored = current.filter(|current| current.has_status_of(stored)).ok_or(Fault::Outdated)?;
    }
    Err(Fault::Outdated)
}

/// An action on an unchanged record has no write to prove that the record is still the latest.
async fn confirm_current(world: &mut impl World, kind: Kind, stored: &RawResource) -> Result<(), Fault> {
    let current = world.read(kind, stored.name(), true).await?;
    if current.is_some_and(|current| current.metadata.resource_version == stored.metadata.resource_version) {
        Ok(())
    } else {
        Err(Fault::Outdated)
    }
}
