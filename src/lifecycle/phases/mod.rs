//! The cycle that every kind goes round: stopped, starting, running, stopping.
//!
//! Each phase's `decide` is a function from a context and an observation to a decision. Its helpers either
//! finish the decision and return it, or add to it and return the next step only when there is one.

mod deletion;
mod next_run;
mod observing;
mod running;
mod starting;
mod stopped;
mod stopping;
mod taking_over;
mod tidying;

pub use next_run::cause_to_start;

use super::context::Context;
use super::decision::Decision;
use super::facts::Query;
use super::kinds::ResourceKind;
use super::observation::Observation;
use super::state::Phase;

pub fn decide(kind: &dyn ResourceKind, cx: &Context, seen: &Observation) -> Result<Decision, Query> {
    match &cx.stored.phase {
        Phase::Stopped => stopped::decide(kind, cx, seen),
        Phase::Starting => starting::decide(kind, cx, seen),
        Phase::Running => running::decide(kind, cx, seen),
        Phase::Stopping(stop) => stopping::decide(kind, cx, seen, stop),
        Phase::TakingOver => taking_over::decide(kind, cx, seen),
    }
}
