//! A FlinkSessionJob: a job that runs on another resource's session cluster.

use std::ops::ControlFlow;

use serde::Deserialize;
use serde_json::Value;

use super::resource_kind::ResourceKind;
use crate::api::deployment::{DeploymentSpec, Role};
use crate::api::raw::RawResource;
use crate::api::{Kind, Reference};
use crate::flink::operator;
use crate::flink::version::Version;
use crate::lifecycle::action::{Action, Next};
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::{Query, Workload};
use crate::lifecycle::job::progress::record_job;
use crate::lifecycle::job::restore::RunEvent;
use crate::lifecycle::job::stop::{cancel, mark_stopped};
use crate::lifecycle::job::stop_method::{self, StopChoice};
use crate::lifecycle::launch::{self, mark_launched};
use crate::lifecycle::observation::{Observation, ObservedRun, Wait};
use crate::lifecycle::problem::Problem;
use crate::lifecycle::request::Request;
use crate::lifecycle::state::{Cause, State, digest};
use crate::lifecycle::time::{MINUTE, Millis, SECOND};

/// A job that is applied together with its cluster does not complain of the wait for this long.
const FIRST_START_PATIENCE: Millis = 2 * MINUTE;

pub struct SessionJob;

impl ResourceKind for SessionJob {
    fn parent(&self, raw: &RawResource) -> Option<Reference> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Spec {
            deployment_name: Option<String>,
        }
        Some(Reference { kind: Kind::Deployment, name: raw.spec::<Spec>().ok()?.deployment_name? })
    }

    fn observe<'a>(&self, cx: &Context, seen: &Observation<'a>) -> Result<ObservedRun<'a>, Query> {
        let (gone, listed_jobs) = match cx.resource.session_cluster_spec() {
            None => (seen.workload()?.live(Role::JobManager).next().is_none(), None),
            Some(_) if cx.resource.deleting && is_cluster_gone_for_good(cx, seen)? => (true, None),
            Some(_) => (false, seen.jobs()?),
        };
        let job = listed_jobs.into_iter().flatten().find(|job| job.id == cx.stored.run().job_id);
        Ok(ObservedRun {
            gone: gone || listed_jobs.is_some() && job.is_none(),
            listed_jobs,
            job,
            session_cluster_wait: listed_jobs.is_none().then(|| wait_for_cluster(cx, seen, cx.stored)),
            ..ObservedRun::default()
        })
    }

    fn prepare_start(
        &self,
        cx: &Context,
        seen: &Observation,
        decision: &mut Decision,
        _: &DeploymentSpec,
        _: &Value,
    ) -> Result<Option<Next>, Query> {
        let takes_no_job = cx.resource.session_cluster_spec().is_none() || is_cluster_deleting(cx);
        Ok((takes_no_job || seen.jobs()?.is_none())
            .then(|| decision.report_wait(wait_for_cluster(cx, seen, &decision.state))))
    }

    fn new_job_id(&self, cx: &Context) -> String {
        job_id_prefix(cx) + cx.fresh_id.get(16..).unwrap_or_default()
    }

    /// Every attempt submits under the stored job id, so Flink is asked for that id first.
    fn follow_earlier_attempt(
        &self,
        cx: &Context,
        seen: &Observation,
        mut decision: Decision,
    ) -> Result<ControlFlow<Decision, Decision>, Query> {
        let observed = self.observe(cx, seen)?;
        record_job(cx, &mut decision.state, &observed);
        if observed.job.is_some() {
            return Ok(ControlFlow::Break(mark_launched(decision)));
        }
        let Some(submitted_at) = decision.state.run().submitted_at else {
            return Ok(ControlFlow::Continue(decision));
        };
        // An attempt that may still land must not be overlapped, nor left behind unmanaged. From
        // 1.18 on, Flink itself turns away a second submission of one id.
        let may_repeat =
            cx.running_version() >= Version(1, 18) && Request::of(cx, &decision.state) == Request::Nothing;
        let patience = if may_repeat {
            20 * SECOND
        } else {
            cx.duration(operator::SUBMISSION_TIMEOUT).saturating_mul(2)
        };
        if cx.since(submitted_at) < patience && cx.resource.session_cluster_spec().is_some() {
            let answer = decision.state.retries.as_ref().map(|retries| retries.error.clone());
            decision.problems.extend(answer.map(|cause| Problem::StartFailed { cause }));
            return Ok(ControlFlow::Break(decision.then_wait(Problem::SubmissionPending)));
        }
        // Only the JobManager that got the attempt can say that the job never ran. Another one has
        // forgotten the job, and what it saved.
        let instance = seen.job_manager_instance()?;
        let replaced = decision.state.run().submitted_to.as_ref().is_some_and(|it| *it != instance);
        Ok(match observed.session_cluster_wait {
            _ if replaced || cx.resource.deleting => ControlFlow::Break(mark_launched(decision)),
            Some(_) if observed.gone => ControlFlow::Break(mark_launched(decision)),
            Some(wait) => ControlFlow::Break(decision.then_wait(wait)),
            None => ControlFlow::Continue(decision),
        })
    }

    fn launch(&self, cx: &Context, seen: &Observation, mut decision: Decision) -> Result<Decision, Query> {
        let (Some(jobs), Some(endpoint)) = (self.observe(cx, seen)?.listed_jobs, seen.endpoint()?) else {
            return Ok(decision.then_wait(wait_for_cluster(cx, seen, cx.stored)));
        };
        let prefix = job_id_prefix(cx);
        if let Some(copy) = jobs.iter().find(|job| job.id.starts_with(&prefix) && !job.is_terminal()) {
            return Ok(decision.then_wait(Problem::EarlierCopy { job_id: copy.id.clone() }));
        }
        // A cluster that has aborted its stop may have scaled its JobManager down all the same.
        let is_going =
            seen.workload()?.job_manager.as_ref().is_some_and(|it| it.replicas == 0 || it.deleting);
        if is_going || cx.resource.is_session_cluster_stopping() {
            return Ok(decision.then(Next::RequeueSoon));
        }
        let run = decision.state.run_mut();
        (run.submitted_at, run.submitted_to) = (Some(cx.now), Some(seen.job_manager_instance()?));
        let action = Action::Submit(endpoint, launch::of_run(cx, &decision.state));
        Ok(decision.then(action))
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

    /// The cluster has forgotten the job. Its HA data can be trusted only once no JobManager will change it.
    fn remove_run(
        &self,
        cx: &Context,
        seen: &Observation,
        mut decision: Decision,
        _: bool,
    ) -> Result<Decision, Query> {
        let run = cx.stored.run();
        let data = match &run.ha {
            Some(store) if is_cluster_gone_for_good(cx, seen)? => {
                decision.or_report(seen.ha_data(store, Some(run))?)
            }
            _ => None,
        };
        let event =
            data.and_then(|data| data.checkpoint).map_or(RunEvent::Lost, RunEvent::SessionClusterGone);
        Ok(mark_stopped(cx, decision, event))
    }

    /// Makes sure that the job has ended. A cluster that does not answer may still run it.
    fn tear_down(
        &self,
        cx: &Context,
        seen: &Observation,
        decision: &mut Decision,
    ) -> Result<Option<Next>, Query> {
        let state = &mut decision.state;
        if state.run.as_ref().is_none_or(|run| run.ended_under.is_some()) {
            return Ok(None);
        }
        let (observed, instance) = (self.observe(cx, seen)?, seen.job_manager_instance()?);
        record_job(cx, state, &observed);
        // A cluster with HA would bring the job back, unless it stays down and is going away itself. It goes
        // only once this resource has gone.
        let has_waited = state.transition.is_some_and(|transition| cx.since(transition.since) > MINUTE);
        let both_go = cx.resource.deleting && is_cluster_deleting(cx);
        let died_with_cluster = instance.is_empty() && (state.run().ha.is_none() || both_go && has_waited);
        Ok(match observed.job {
            Some(job) if !job.is_terminal() => Some(cancel(seen, job)?),
            None if !observed.gone && !died_with_cluster => {
                let next = decision.report_wait(wait_for_cluster(cx, seen, &decision.state));
                Some(if is_cluster_deleting(cx) { Next::RequeueSoon } else { next })
            }
            _ => {
                state.run_mut().ended_under = Some(instance);
                None
            }
        })
    }
}

/// A job's id begins with a digest of the resource's name, so that an earlier copy can be recognised.
fn job_id_prefix(cx: &Context) -> String {
    digest(&[cx.resource.namespace, cx.resource.name])
}

fn is_cluster_deleting(cx: &Context) -> bool {
    cx.resource.session_cluster.as_ref().is_some_and(|cluster| cluster.deleting)
}

/// A cluster that is being deleted is never started again.
fn is_cluster_gone_for_good(cx: &Context, seen: &Observation) -> Result<bool, Query> {
    let workload = seen.workload()?;
    Ok((is_cluster_deleting(cx) || cx.resource.session_cluster_spec().is_none())
        && workload.job_manager.as_ref().is_none_or(|deployment| deployment.deleting)
        && workload.live(Role::JobManager).next().is_none())
}

fn wait_for_cluster(cx: &Context, seen: &Observation, state: &State) -> Wait {
    let (name, first_start) =
        (cx.resource.cluster_name().into(), state.transition.filter(|_| state.run.is_none()));
    let patience = first_start.map_or(0, |start| FIRST_START_PATIENCE.saturating_sub(cx.since(start.since)));
    let problem = match cx.resource.session_cluster_spec() {
        None => Some(Problem::NoSessionCluster { name }),
        Some(_) if is_cluster_deleting(cx) => Some(Problem::SessionClusterDeleting { name }),
        Some(_) => seen.tls_failure().or((patience <= 0).then_some(Problem::SessionClusterDown { name })),
    };
    // No watch reports the moment at which a running JobManager begins to answer.
    let next = match seen.facts.workload.as_ref().and_then(Workload::serving) {
        Some(_) => Next::RequeueAfter(SECOND),
        None if patience > 0 => Next::RequeueAfter(patience),
        None => Next::AwaitChange,
    };
    Wait { problem, next }
}
