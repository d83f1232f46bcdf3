//! One Weir process: its watches, the production cache, and a task for each resource that waits and
//! backs off as `tend` does.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock, Mutex};
use std::task::{Context, Poll, Waker};

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use tokio::sync::{Notify, mpsc};

use super::calls::{Line, Point, SimulatedWorld};
use super::history::Watch;
use super::model::Model;
use super::owner::{self, CLUSTER, NAMESPACE, name_of};
use crate::api::Kind;
use crate::api::deployment::Role;
use crate::api::raw::RawResource;
use crate::controller::LONGEST_BACKOFF;
use crate::controller::cache::{Cache, Key, Part};
use crate::controller::reconcile::{Fault, Summary, pass};
use crate::lifecycle::Millis;
use crate::lifecycle::ParsedResource;
use crate::settings::Settings;

const WATCH_LATENCY: Millis = 2;

/// Before and after a change of the defaults.
pub static SETTINGS: LazyLock<[Settings; 2]> = LazyLock::new(|| {
    [false, true]
        .map(|changed| Settings { flink_configuration: owner::defaults(changed), ..Settings::default() })
});

/// What one watch knows after an event.
#[derive(Clone)]
enum Listing {
    Resource(Kind, Option<Arc<RawResource>>),
    Parts(Vec<Part>),
}

impl Listing {
    fn of(model: &Model, watch: Watch) -> Self {
        let resource = |kind| Self::Resource(kind, model.resource(kind).cloned());
        match watch {
            Watch::Clusters => resource(Kind::Deployment),
            Watch::SessionJobs => resource(Kind::SessionJob),
            Watch::Deployments => Self::Parts(
                Role::BOTH
                    .into_iter()
                    .filter_map(|role| model.view_deployment(role))
                    .map(Part::Deployment)
                    .collect(),
            ),
            Watch::Pods => Self::Parts(model.pods.iter().map(|pod| Part::Pod(pod.view())).collect()),
        }
    }

    fn same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Resource(_, one), Self::Resource(_, other)) => {
                one.as_ref().map(Arc::as_ptr) == other.as_ref().map(Arc::as_ptr)
            }
            (Self::Parts(one), Self::Parts(other)) => one == other,
            _ => false,
        }
    }
}

#[derive(Default)]
struct Stream {
    sent: Option<Listing>,
    queue: VecDeque<(Millis, Listing)>,
    held_until: Millis,
    /// Only the last of the held events arrives, as a new list.
    relists: bool,
}

impl Stream {
    fn due(&self) -> Option<Millis> {
        self.queue.front().map(|(due, _)| self.held_until.max(*due))
    }
}

pub struct Task {
    world: SimulatedWorld,
    bell: Arc<Notify>,
    backoff: Millis,
    reading: Option<Box<ParsedResource>>,
    pass: Option<LocalBoxFuture<'static, Result<Summary, Fault>>>,
    pub due: Option<Millis>,
}

impl Task {
    pub fn lose_call(&self) {
        self.world.line.lock().unwrap().lost = true;
    }
}

pub struct Reconciler {
    model: Arc<Mutex<Model>>,
    settings: &'static Settings,
    cache: Arc<Cache>,
    arrivals: mpsc::UnboundedReceiver<(Key, Arc<Notify>)>,
    streams: [Stream; 4],
    pub tasks: Vec<Task>,
    pub dropped_at: Option<Millis>,
}

impl Reconciler {
    pub fn new(model: &Arc<Mutex<Model>>, starts_at: Millis) -> Self {
        let (newcomers, arrivals) = mpsc::unbounded_channel();
        let settings = model.lock().unwrap().settings();
        let mut reconciler = Self {
            model: model.clone(),
            settings,
            cache: Arc::new(Cache::new(newcomers)),
            arrivals,
            streams: Default::default(),
            tasks: Vec::new(),
            dropped_at: None,
        };
        Watch::ALL.into_iter().for_each(|watch| reconciler.hold(watch, starts_at, true));
        reconciler.notice(&model.lock().unwrap());
        reconciler
    }

    pub fn hold(&mut self, watch: Watch, until: Millis, relists: bool) {
        let stream = &mut self.streams[watch as usize];
        stream.held_until = stream.held_until.max(until);
        stream.relists |= relists;
    }

    /// Sends each watch what has changed for it.
    pub fn notice(&mut self, model: &Model) {
        for (stream, watch) in self.streams.iter_mut().zip(Watch::ALL) {
            let listing = Listing::of(model, watch);
            if !stream.sent.as_ref().is_some_and(|sent| sent.same_as(&listing)) {
                stream.queue.push_back((model.now + WATCH_LATENCY, listing.clone()));
                stream.sent = Some(listing);
            }
        }
    }

    pub fn next_due(&self) -> Option<Millis> {
        self.streams.iter().map(Stream::due).chain(self.tasks.iter().map(|task| task.due)).flatten().min()
    }

    /// Does one thing that is due. Returns the task and the point at which a pass gave way.
    pub fn work(&mut self, now: Millis) -> Option<(usize, Point)> {
        let is_due = |due: Option<Millis>| due.is_some_and(|due| due <= now);
        let paused = match Watch::ALL.into_iter().find(|watch| is_due(self.streams[*watch as usize].due())) {
            Some(watch) => {
                self.deliver(watch, now);
                None
            }
            None => {
                let at = self.tasks.iter().position(|task| is_due(task.due))?;
                self.advance(at, now).map(|point| (at, point))
            }
        };
        for task in self.tasks.iter_mut().filter(|task| task.pass.is_none() && paused.is_none()) {
            if task.bell.notified().now_or_never().is_some() {
                task.due = Some(now);
            }
        }
        paused
    }

    fn deliver(&mut self, watch: Watch, now: Millis) {
        let stream = &mut self.streams[watch as usize];
        let relisted = std::mem::take(&mut stream.relists);
        if relisted {
            stream.queue.drain(..stream.queue.len() - 1);
        }
        match stream.queue.pop_front().unwrap().1 {
            Listing::Resource(kind, stored) => {
                let key = Key::new(kind, NAMESPACE, name_of(kind));
                match stored {
                    Some(stored) => self.cache.put(&key, RawResource::clone(&stored), relisted),
                    None => self.cache.remove(&key),
                }
                if relisted {
                    self.cache.keep_only(kind, None, &[key].into());
                }
            }
            Listing::Parts(parts) => {
                let pods = watch == Watch::Pods;
                let key = |part: &Part| {
                    let name = match part {
                        Part::Deployment(it) => &it.name,
                        Part::Pod(it) => &it.name,
                    };
                    (Key::new(Kind::Deployment, NAMESPACE, CLUSTER), pods, name.clone())
                };
                let listed = parts.iter().map(key).collect();
                parts.into_iter().for_each(|part| self.cache.put_part(key(&part), Some(part)));
                self.cache.keep_only_parts(pods, None, &listed);
            }
        }
        while let Ok((key, bell)) = self.arrivals.try_recv() {
            let (model, cache, line) =
                (self.model.clone(), self.cache.clone(), Arc::<Mutex<Line>>::default());
            let world = SimulatedWorld { model, line, cache, settings: self.settings, key };
            self.tasks.push(Task { world, bell, backoff: 0, reading: None, pass: None, due: Some(now) });
        }
    }

    fn advance(&mut self, at: usize, now: Millis) -> Option<Point> {
        let task = &mut self.tasks[at];
        if task.pass.is_none() {
            let Some(stored) = self.cache.get_or_retire(&task.world.key) else {
                self.tasks.remove(at);
                return None;
            };
            let (mut world, kind, last) = (task.world.clone(), task.world.key.kind, task.reading.take());
            let settings = self.settings;
            task.pass =
                Some(async move { pass(&mut world, kind, stored, last, settings).await }.boxed_local());
        }
        let wait = match task.pass.as_mut()?.poll_unpin(&mut Context::from_waker(Waker::noop())) {
            Poll::Pending => {
                let point = task.world.line.lock().unwrap().point.unwrap();
                task.due = Some(now + point.delay);
                return Some(point);
            }
            Poll::Ready(Ok(summary)) => {
                (task.backoff, task.reading) = (0, summary.reading);
                summary.wait.map(|wait| wait.as_millis() as Millis)
            }
            Poll::Ready(Err(fault)) => {
                self.model.lock().unwrap().log(format_args!("the pass ends with {fault:?}"));
                task.backoff = (task.backoff * 2).clamp(50, LONGEST_BACKOFF.as_millis() as Millis);
                Some(task.backoff)
            }
        };
        // A pass takes time even when it makes no call, so one that spins cannot stop the clock.
        (task.pass, task.due) = (None, wait.map(|wait| now + wait.max(1)));
        None
    }
}
