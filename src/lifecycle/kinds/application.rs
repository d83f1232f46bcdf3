//! A FlinkDeployment with a job: a cluster that exists for that one job.

use super::resource_kind::ResourceKind;
use crate::lifecycle::cluster::{observe, teardown};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::Query;
use crate::lifecycle::job::final_state;
use crate::lifecycle::job::restore::RunEvent;
use crate::lifecycle::job::stop::mark_stopped;
use crate::lifecycle::job::stop_method::{self, StopChoice};
use crate::lifecycle::observation::{Observation, ObservedRun};
use crate::lifecycle::request::asks_for_redeploy;
use crate::lifecycle::state::{Cause, State};

pub struct Application;

impl ResourceKind for Application {
    fn observe<'a>(&self, cx: &Context, seen: &Observation<'a>) -> Result<ObservedRun<'a>, Query> {
        let (cluster, id) = (observe::observe(cx, seen)?, &cx.stored.run().job_id);
        // An adopted job may have another id than the stored one, and `main` may submit several jobs.
        let jobs = cluster.listed_jobs.into_iter().flatten();
        Ok(ObservedRun {
            job: jobs.max_by_key(|job| (!job.is_terminal(), job.id == *id, job.started_at)),
            ..cluster
        })
    }

    fn choose_stop(
        &self,
        cx: &Context,
        seen: &Observation,
        state: &State,
        observed: &ObservedRun,
        cause: Cause,
    ) -> Result<StopChoice, Query> {
        stop_method::choose(cx, seen, state, observed, cause)
    }

    /// The HA data is read only once no JobManager is left to change it.
    fn remove_run(
        &self,
        cx: &Context,
        seen: &Observation,
        mut decision: Decision,
        never_ran: bool,
    ) -> Result<Decision, Query> {
        if let Some(next) = teardown::remove_running(cx, seen, &mut decision)? {
            return Ok(decision.then(next));
        }
        if cx.resource.deleting && !final_state::is_wanted(cx) {
            return Ok(mark_stopped(cx, decision, RunEvent::Discarded));
        }
        let run = decision.state.run();
        let data = match run.ha.as_ref().map(|store| seen.ha_data(store, Some(run))).transpose()? {
            Some(Err(problem)) if !cx.resource.deleting && !asks_for_redeploy(cx, &decision.state) => {
                return Ok(decision.then_wait(problem));
            }
            read => read.and_then(|read| decision.or_report(read)),
        };
        let event = match data.and_then(|data| data.checkpoint) {
            Some(id) => RunEvent::RemovedWithCheckpoint(id),
            None => RunEvent::RemovedWithoutCheckpoint {
                never_ran,
                has_ha_entry: data.is_some_and(|data| data.has_entry),
            },
        };
        Ok(mark_stopped(cx, decision, event))
    }

    fn needs_guard(&self, cx: &Context, _: &Observation) -> Result<bool, Query> {
        Ok(final_state::is_wanted(cx))
    }
}
