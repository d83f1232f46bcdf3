//! The steps of the phases that differ by kind. The defaults are those of a resource that runs a Flink
//! cluster of its own and depends on no other resource.
//!
//! A kind that implements this trait has runs, and a spec that parses as a `DeploymentSpec`.

use std::ops::ControlFlow;

use serde_json::Value;

use crate::api::Reference;
use crate::api::deployment::DeploymentSpec;
use crate::api::raw::RawResource;
use crate::lifecycle::action::Next;
use crate::lifecycle::cluster::{ha_start, launch, teardown};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::Query;
use crate::lifecycle::job::stop_method::StopChoice;
use crate::lifecycle::observation::{Observation, ObservedRun, Wait};
use crate::lifecycle::problem::Problem;
use crate::lifecycle::state::{Cause, State};

/// A method that returns an `Option<Next>` returns None once its work is done.
pub trait ResourceKind: Sync {
    /// The resource that this one's spec says it runs on. The controller reads it first, and a change of
    /// either resource triggers the other.
    fn parent(&self, _: &RawResource) -> Option<Reference> {
        None
    }

    fn observe<'a>(&self, cx: &Context, seen: &Observation<'a>) -> Result<ObservedRun<'a>, Query>;

    // Starting.

    /// Why the next run must keep the running spec, and not take the one that `Cause` calls for.
    fn new_spec_obstacle(
        &self,
        _: &Context,
        _: &Observation,
        _: &State,
        _: Cause,
    ) -> Result<Option<Problem>, Query> {
        Ok(None)
    }

    /// The last step before a run of `spec` over these default options is recorded.
    fn prepare_start(
        &self,
        cx: &Context,
        seen: &Observation,
        decision: &mut Decision,
        spec: &DeploymentSpec,
        defaults: &Value,
    ) -> Result<Option<Next>, Query> {
        ha_start::prepare(cx, seen, decision, spec, defaults)
    }

    fn new_job_id(&self, cx: &Context) -> String {
        cx.fresh_id.into()
    }

    /// The whole decision, as long as an earlier attempt to launch the run may have taken effect.
    fn follow_earlier_attempt(
        &self,
        _: &Context,
        _: &Observation,
        decision: Decision,
    ) -> Result<ControlFlow<Decision, Decision>, Query> {
        Ok(ControlFlow::Continue(decision))
    }

    fn launch(&self, cx: &Context, seen: &Observation, decision: Decision) -> Result<Decision, Query> {
        launch::create(cx, seen, decision)
    }

    // Stopping.

    fn choose_stop(
        &self,
        cx: &Context,
        seen: &Observation,
        state: &State,
        observed: &ObservedRun,
        cause: Cause,
    ) -> Result<StopChoice, Query>;

    /// Why a stop that has been recorded must be aborted after all.
    fn stop_obstacle(&self, _: &Context, _: &Observation, _: &State) -> Result<Option<Wait>, Query> {
        Ok(None)
    }

    /// Carries out `StopMethod::RemoveRun`, which is also how a run ends that has vanished.
    fn remove_run(
        &self,
        cx: &Context,
        seen: &Observation,
        decision: Decision,
        never_ran: bool,
    ) -> Result<Decision, Query>;

    /// Removes whatever is left of a stopped run.
    fn tear_down(
        &self,
        cx: &Context,
        seen: &Observation,
        decision: &mut Decision,
    ) -> Result<Option<Next>, Query> {
        teardown::remove_stopped(cx, seen, decision)
    }

    // Deletion.

    /// Whether a deletion would need the cluster to keep running for a while.
    fn needs_guard(&self, _: &Context, _: &Observation) -> Result<bool, Query> {
        Ok(false)
    }

    /// Why a stopped resource that is being deleted cannot go yet.
    fn deletion_obstacle(&self, _: &Context, _: &Observation) -> Result<Option<Problem>, Query> {
        Ok(None)
    }
}
