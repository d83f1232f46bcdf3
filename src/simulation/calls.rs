//! External calls. A pass gives way to the engine before each call's effect and before its reply.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Poll;

use super::model::Model;
use crate::controller::cache::{Cache, Key};
use crate::lifecycle::{Answer, Endpoint, Failure, Millis};
use crate::settings::Settings;

/// Where a pass has given way.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub call: Call,
    pub took_effect: bool,
    pub delay: Millis,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Read(&'static str),
    /// A read from a JobManager.
    Ask(&'static str),
    Write(&'static str),
}

pub const SAVE: &str = "save the status";
pub const RAISE: &str = "raise an event";
/// Two leaders that overlap for long can make thousands, and still come to rest.
const MOST_WRITES: u32 = 20_000;

/// What a pass and the engine tell each other.
#[derive(Default)]
pub struct Line {
    pub point: Option<Point>,
    pub lost: bool,
}

#[derive(Clone)]
pub struct SimulatedWorld {
    pub model: Arc<Mutex<Model>>,
    pub line: Arc<Mutex<Line>>,
    pub cache: Arc<Cache>,
    pub settings: &'static Settings,
    pub key: Key,
}

impl SimulatedWorld {
    pub fn model(&self) -> MutexGuard<'_, Model> {
        self.model.lock().unwrap()
    }

    async fn give_way(&self, point: Point) -> Result<(), Failure> {
        let mut point = Some(point);
        poll_fn(|_| {
            let mut line = self.line.lock().unwrap();
            line.point = point.take();
            let point = line.point;
            match point {
                Some(_) => Poll::Pending,
                None if std::mem::take(&mut line.lost) => {
                    Poll::Ready(Err(Failure::Unsure("no reply".into())))
                }
                None => Poll::Ready(Ok(())),
            }
        })
        .await
    }

    pub async fn slow_call<T>(
        &self,
        call: Call,
        delay: Millis,
        effect: impl FnOnce(&mut Model) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.give_way(Point { call, took_effect: false, delay: 1 }).await?;
        let result = {
            let mut model = self.model();
            if let Call::Write(what) = call {
                (model.last_write, model.writes) = (model.now, model.writes + 1);
                model.log(format_args!("Weir: {what}"));
                if model.writes > MOST_WRITES {
                    model.violate(format!("writes never cease: more than {MOST_WRITES}"));
                }
            }
            effect(&mut model)
        };
        self.give_way(Point { call, took_effect: true, delay }).await?;
        result
    }

    pub async fn get<T>(&self, what: &'static str, read: impl FnOnce(&Model) -> T) -> Result<T, Failure> {
        self.slow_call(Call::Read(what), 1, |model| Ok(read(model))).await
    }

    pub async fn write<T>(
        &self,
        what: &'static str,
        effect: impl FnOnce(&mut Model) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.slow_call(Call::Write(what), 1, effect).await
    }

    pub async fn change(&self, what: &'static str, effect: impl FnOnce(&mut Model)) -> Result<(), Failure> {
        self.write(what, |model| {
            effect(model);
            Ok(())
        })
        .await
    }

    pub async fn ask<T>(
        &self,
        what: &'static str,
        endpoint: &Endpoint,
        answer: impl FnOnce(&mut Model, u64) -> Answer<T>,
    ) -> Answer<T> {
        let effect = |model: &mut Model| Ok(model.reach(endpoint).and_then(|process| answer(model, process)));
        self.slow_call(Call::Ask(what), 1, effect).await.unwrap_or_else(|_| Err("timed out".into()))
    }

    pub async fn tell<T>(
        &self,
        what: &'static str,
        endpoint: &Endpoint,
        effect: impl FnOnce(&mut Model, u64) -> T,
    ) -> Result<T, Failure> {
        self.write(what, |model| model.reach(endpoint).map(|it| effect(model, it)).map_err(Failure::Unsure))
            .await
    }
}
