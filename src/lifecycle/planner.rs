//! The entry point, and what the phases share.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::action::{Action, Event, Step};
use super::context::Context;
use super::ledger::{Notice, Phase, Redeploy, Retries, Run};
use super::memory::Memory;
use super::observed::{Facts, Query};
use super::record::Record;
use super::status::Outlook;
use super::subject::FlinkResource;
use super::{Millis, digest, millis};
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobSpec, JobState};
use crate::flink::config::Config;
use crate::flink::operator::{self, OperatorOption};
use crate::flink::version::Version;

pub const SECOND: Millis = 1000;
pub const MINUTE: Millis = 60 * SECOND;

/// The next step, or the fact that is needed to choose it. `fresh_id` is 32 random hex digits.
pub fn plan(context: &Context<'_>, observed: &Facts, now: Millis, fresh_id: &str) -> Result<Step, Query> {
    let mut planner = Planner::new(context, observed, now, fresh_id);
    let next = planner.decide()?;
    Ok(planner.finish(next))
}

#[derive(Debug)]
pub(super) enum Next {
    Act(Box<Action>),
    /// The record has moved on; plan again at once.
    Again,
    /// Look again soon: something is under way.
    Soon,
    After(Millis),
    /// Only an event can change anything.
    Rest,
}

impl From<Action> for Next {
    fn from(action: Action) -> Self {
        Self::Act(Box::new(action))
    }
}

pub(super) struct Planner<'a> {
    pub context: &'a Context<'a>,
    pub subject: &'a FlinkResource<'a>,
    /// The spec whose modes, nonces and operator options govern.
    pub wanted: &'a Arc<DeploymentSpec>,
    pub policy: &'a Config<'a>,
    /// The spec that the current or last run was made from.
    pub deployed: &'a Arc<DeploymentSpec>,
    /// The operator's defaults as the current or last cluster was launched with them.
    pub launch_defaults: &'a Value,
    pub before: &'a Record,
    pub observed: &'a Facts,
    pub now: Millis,
    pub fresh_id: &'a str,
    pub record: Record,
    pub memory: Memory,
    pub events: Vec<Event>,
    /// What is wrong right now: a reason in one word, and a message for the owner.
    pub problems: Vec<(String, String)>,
    pub outlook: Outlook,
    pub upgrade_took: Option<Duration>,
}

impl<'a> Planner<'a> {
    pub fn new(context: &'a Context<'a>, observed: &'a Facts, now: Millis, fresh_id: &'a str) -> Self {
        let Context { subject, record: before, specs, .. } = *context;
        let mut record = before.clone();
        record.ledger.retries.take_if(|retries| retries.generation != subject.generation);
        record.ledger.retain_notices(|notice| notice.generation == subject.generation);
        if specs.completed_run.is_some() {
            record.ledger.run.clone_from(&specs.completed_run);
        }
        // Apache's operator leaves FINISHED on a session cluster that it has upgraded.
        if let Some(job) = record.shown.job_status.as_mut()
            && !subject.is_session_job()
            && specs.deployed.job.is_none()
        {
            job.state = None;
        }
        Self {
            context,
            subject,
            wanted: &specs.wanted,
            policy: &context.policy,
            deployed: &specs.deployed,
            launch_defaults: &specs.launch_defaults,
            before,
            observed,
            now,
            fresh_id,
            memory: observed.memory.of_run(record.ledger.run.as_ref()),
            record,
            events: Vec::new(),
            problems: Vec::new(),
            outlook: Outlook::Changing,
            upgrade_took: None,
        }
    }

    fn decide(&mut self) -> Result<Next, Query> {
        if std::mem::take(&mut self.record.contested) {
            self.events.push(Event::another_operator());
        }
        if self.subject.validation_error.is_some() && !self.subject.deleting && self.record.accepted.is_none()
        {
            self.outlook = Outlook::Failed;
            return Ok(Next::Rest);
        }
        let next = match &self.before.ledger.phase {
            Phase::Stopped => self.stopped()?,
            Phase::Starting => self.starting()?,
            Phase::Running => self.running()?,
            Phase::Stopping(stop) => self.stopping(stop)?,
            Phase::Inherited => self.inherited()?,
        };
        Ok(match next {
            Next::Act(_) | Next::Again => next,
            waiting => self.ingress().map_or(waiting, Next::from),
        })
    }

    /// The Ingress needs no restart, and never stands in the job's way.
    fn ingress(&self) -> Option<Action> {
        let failed = self.record.ledger.notice("IngressFailed").is_some();
        let idle = failed || self.subject.deleting || !self.is_on(operator::MANAGE_INGRESS);
        (!idle && self.ingress_digest() != self.record.ledger.ingress).then(|| Action::SetIngress {
            ingress: self.wanted.ingress.clone(),
            rest_port: self.ingress_port(),
        })
    }

    pub fn ingress_digest(&self) -> Option<String> {
        let ingress = serde_json::to_string(self.wanted.ingress.as_ref()?).ok()?;
        Some(digest(&[&ingress, &self.ingress_port().to_string()]))
    }

    fn ingress_port(&self) -> u16 {
        self.subject.config_over(self.launch_defaults, self.wanted).rest_port()
    }

    pub fn finish(mut self, next: Next) -> Step {
        self.show();
        let (action, wait) = match next {
            Next::Act(action) => (Some(*action), Some(self.pace())),
            Next::Again => (None, Some(0)),
            Next::Soon => (None, Some(self.pace())),
            Next::After(wait) => (None, Some(wait.max(1))),
            Next::Rest => (None, None),
        };
        let wait = wait.map(|wait| Duration::from_millis(wait.unsigned_abs()));
        Step {
            record: self.record,
            memory: self.memory,
            action,
            events: self.events,
            wait,
            upgrade_took: self.upgrade_took,
        }
    }

    /// Polls quickly while a transition is young, and ever more slowly when it drags on.
    pub fn pace(&self) -> Millis {
        let ledger = &self.record.ledger;
        let stop = if let Phase::Stopping(stop) = &ledger.phase { Some(stop.since) } else { None };
        let started = ledger.run.as_ref().map(Run::job_manager_started_at);
        let moments = match ledger.transition {
            Some(transition) => [Some(transition.since), stop, started],
            None => [self.record.job_state_since(), stop, started],
        };
        let age = self.since(moments.into_iter().flatten().max().unwrap_or_default());
        (age / 100).clamp(200, 5 * SECOND)
    }

    pub fn since(&self, moment: Millis) -> Millis {
        self.now.saturating_sub(moment)
    }

    pub fn is_on(&self, option: OperatorOption) -> bool {
        option.is_on(self.policy)
    }

    pub fn span(&self, option: OperatorOption) -> Millis {
        option.duration(self.policy).map_or(0, millis)
    }

    pub fn job(&self) -> Option<&'a JobSpec> {
        self.wanted.job.as_ref()
    }

    pub fn wanted_state(&self) -> JobState {
        self.job().map(JobSpec::state).unwrap_or_default()
    }

    pub fn is_session_cluster(&self) -> bool {
        !self.subject.is_session_job() && self.deployed.job.is_none()
    }

    pub fn run(&mut self) -> &mut Run {
        self.record.ledger.run.get_or_insert_default()
    }

    pub fn job_id(&self) -> String {
        self.record.ledger.run.as_ref().map(|run| run.job_id.clone()).unwrap_or_default()
    }

    pub fn deployed_config(&self) -> &'a Config<'a> {
        &self.context.deployed_config
    }

    pub fn deployed_version(&self) -> Version {
        self.subject.version(self.deployed)
    }

    /// Makes `wanted` the accepted spec, leaving trigger nonces that are not served yet unserved.
    pub fn accept(&mut self) {
        let asked = self.redeploy_asked();
        if let Some(redeploy) = self.record.ledger.redeploy.as_mut().filter(|_| asked) {
            *redeploy = Redeploy::Accepted;
        }
        let mut job = self.wanted.job.clone();
        if let Some(job) = &mut job {
            (self.record.ledger.state, self.record.ledger.upgrade_mode) = (job.state(), job.upgrade_mode());
            (job.state, job.upgrade_mode) = (Some(job.state()), Some(job.upgrade_mode()));
            if let Some(served) = self.record.accepted.as_ref().and_then(|spec| spec.job.as_ref()) {
                job.savepoint_trigger_nonce = served.savepoint_trigger_nonce;
                job.checkpoint_trigger_nonce = served.checkpoint_trigger_nonce;
            }
        }
        if self.subject.validation_error.is_none() {
            self.record.ledger.accepted_generation = Some(self.subject.generation);
        }
        self.record.host = self.subject.session_cluster.as_ref().map(|host| host.name.clone());
        let mut spec = self.wanted.clone();
        if spec.job != job {
            Arc::make_mut(&mut spec).job = job;
        }
        if self.record.accepted.as_ref() != Some(&spec) {
            self.record.accepted = Some(spec);
            self.record.reconciliation().reconciliation_timestamp = Some(self.now);
        }
    }

    pub fn note(&mut self, reason: &str, message: impl Into<String>) {
        self.events.push(Event { warning: false, reason: reason.into(), message: message.into() });
    }

    pub fn warn(&mut self, reason: &str, message: impl Into<String>) {
        self.events.push(Event { warning: true, reason: reason.into(), message: message.into() });
    }

    /// Shows a problem for as long as each plan reports it again.
    pub fn report(&mut self, reason: &str, message: impl Into<String>) {
        self.problems.push((reason.into(), message.into()));
    }

    /// Shows a past failure until the spec changes or [`Self::withdraw`] is called.
    pub fn post(&mut self, reason: &str, text: String) {
        self.record.ledger.post(Notice { generation: self.subject.generation, reason: reason.into(), text });
    }

    pub fn withdraw(&mut self, reason: &str) {
        self.record.ledger.retain_notices(|notice| notice.reason != reason);
    }

    pub fn count_failure(&mut self, error: String) {
        let count = self.record.ledger.retries.as_ref().map_or(0, |retries| retries.count).saturating_add(1);
        let next_at = self.now.saturating_add(backoff(count));
        self.record.ledger.retries =
            Some(Retries { generation: self.subject.generation, count, next_at, error });
    }
}

/// 2 s, 4 s, 8 s and so on, up to 5 min.
pub fn backoff(failures: u32) -> Millis {
    (SECOND << failures.min(9)).min(5 * MINUTE)
}
