//! Taking an observed run into a decision.

use crate::lifecycle::cluster::observe;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::Query;
use crate::lifecycle::job::progress::record_job;
use crate::lifecycle::observation::{Observation, ObservedRun};

/// The stored state, brought up to date with what was observed, and the problems that this shows.
pub fn with_observed(cx: &Context, seen: &Observation, observed: &ObservedRun) -> Result<Decision, Query> {
    let mut decision = Decision::new(cx, seen);
    if cx.has_own_cluster() {
        observe::record(cx, seen, &mut decision, observed)?;
    }
    if cx.has_job() {
        record_job(cx, &mut decision.state, observed);
    }
    Ok(decision)
}
