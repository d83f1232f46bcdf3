//! Creating a cluster. Its JobManager stays at zero replicas until the stored phase is `Running`, so a
//! start that is given up before that has provably done nothing.

use crate::flink::effective;
use crate::lifecycle::action::Action;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::{Deployment, Query};
use crate::lifecycle::job::restore::RunEvent;
use crate::lifecycle::job::stop::mark_stopped;
use crate::lifecycle::launch;
use crate::lifecycle::observation::Observation;

pub fn create(cx: &Context, seen: &Observation, decision: Decision) -> Result<Decision, Query> {
    let mut deployments = seen.workload()?.job_manager.iter().chain(seen.own_task_managers()?);
    if deployments.any(|deployment| deployment.run != decision.state.run().id || deployment.deleting) {
        return Ok(mark_stopped(cx, decision, RunEvent::NeverLaunched));
    }
    let action = Action::CreateCluster(launch::of_run(cx, &decision.state));
    Ok(decision.then(action))
}

pub fn scale_up(cx: &Context, deployment: &Deployment) -> Action {
    Action::Scale {
        deployment: deployment.clone(),
        replicas: effective::job_manager_replicas(cx.running, &cx.running_config),
    }
}
