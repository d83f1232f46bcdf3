//! What an update will do, asked of the planner before the update is made.

use std::net::Ipv4Addr;

use serde::Deserialize;
use serde_json::Value;

use super::Millis;
use super::context::{Context, Specs};
use super::ledger::{Cause, HaStore, Method, Phase, RestorePoint, Run, Snapshot};
use super::observed::{Checkpoints, Deployment, Facts, HaData, Job, Pod, Workload};
use super::planner::Planner;
use super::record::Record;
use super::sight::Sight;
use super::status::Outlook;
use super::stop_method::Choice;
use super::subject::{FlinkResource, SessionCluster, read_spec, take_spec};
use crate::api::Kind;
use crate::api::deployment::Role;
use crate::api::job::JobState;
use crate::api::status::Status;
use crate::flink::{keys, operator};

#[derive(Clone, Debug, PartialEq)]
pub struct Preview {
    /// The job will be stopped, or a stop is asked for and cannot be made.
    pub disrupts: bool,
    pub text: String,
}

/// What applying `new` over `old` does. Without a status, `old` is taken to be running well.
pub fn preview(
    mut old: Value,
    mut new: Value,
    host: Option<SessionCluster>,
    defaults: &Value,
) -> Option<Preview> {
    // The assumed cluster is the one that this resource or its host owns.
    let host = host.map(|host| SessionCluster { uid: String::new(), ..host });
    let spec = take_spec(new.get_mut("spec")?.take()).ok()?;
    let subject = FlinkResource {
        kind: Kind::named(new["kind"].as_str()?)?,
        namespace: new["metadata"]["namespace"].as_str().unwrap_or_default(),
        name: new["metadata"]["name"].as_str().unwrap_or_default(),
        uid: "",
        generation: 0,
        deleting: false,
        spec: Some(spec),
        validation_error: None,
        defaults,
        session_cluster: host,
    };
    let record = match old.get_mut("status").and_then(|status| Status::deserialize(status.take()).ok()) {
        Some(status) => Record::read(status, &subject).ok()?,
        None if old.is_null() => Record::default(),
        None => assumed_record(&old, &subject)?,
    };
    let (specs, observed) = (Specs::of(&subject, &record), assumed_world(&record, &subject));
    let context = Context::new(&subject, &record, &specs);
    let mut planner = Planner::new(&context, &observed, 0, "");
    planner.foresee(observed.jobs.as_ref()?.as_ref().ok()?.first()?)
}

fn assumed_record(old: &Value, subject: &FlinkResource<'_>) -> Option<Record> {
    let spec = read_spec(&old["spec"]).ok()?;
    let job = spec.job.clone().unwrap_or_default();
    let mut record = Record::default();
    let ha =
        HaStore::of(&subject.config(subject.session_cluster_spec().unwrap_or(&spec)), subject.cluster_name());
    record.ledger.restore = match job.upgrade_mode() {
        _ if job.state() == JobState::Running || !super::restore::keeps_state(&job) => RestorePoint::Empty,
        crate::api::job::UpgradeMode::LastState if ha.is_some() && !subject.is_session_job() => {
            RestorePoint::HaData
        }
        _ => RestorePoint::Savepoint { path: "that the stop left".into() },
    };
    record.ledger.phase = if job.state() == JobState::Running { Phase::Running } else { Phase::Stopped };
    record.ledger.state = job.state();
    record.ledger.run = Some(Run {
        flink_version: subject.written_version(&spec),
        defaults: Some(super::run_defaults::to_record(subject.defaults)),
        ha,
        stable: true,
        came_up: true,
        ..Run::default()
    });
    record.accepted = Some(spec);
    Some(record)
}

/// A cluster that answers, with a job that checkpoints as it is configured to.
fn assumed_world(record: &Record, subject: &FlinkResource<'_>) -> Facts {
    let spec = record.deployed().cloned().unwrap_or_default();
    let config = subject.config(&spec);
    let state = Some(record.job_state()).filter(|state| !state.is_empty()).unwrap_or("RUNNING");
    let pod = Pod {
        role: Role::JobManager,
        address: Some(Ipv4Addr::UNSPECIFIED.into()),
        started: true,
        ..Pod::default()
    };
    let checkpoint = |id| {
        let path = config.has(keys::CHECKPOINT_DIR).then(|| "that it leaves".into());
        Snapshot { id, path, ..Snapshot::default() }
    };
    let checkpoints = match record.ledger.run.as_ref().filter(|run| run.without_checkpoints) {
        None => Checkpoints { completed: Some(checkpoint(1)), interval: Some(1), ..Checkpoints::default() },
        // It has only what it restored and what it was asked for. Times stand in for the ids.
        Some(run) => {
            let status = record.shown.job_status.clone().unwrap_or_default();
            let id = |at: Option<Millis>| at.filter(|at| *at >= run.started_at).map(Millis::unsigned_abs);
            let savepoint = status.savepoint_info.and_then(|info| info.last_savepoint).unwrap_or_default();
            let in_ha_data =
                || record.ledger.ha_checkpoint.clone().filter(|_| run.from == RestorePoint::HaData);
            let from_path = run.from.path().map(|path| Snapshot {
                path: Some(path.into()),
                savepoint: matches!(run.from, RestorePoint::Savepoint { .. }),
                ..Snapshot::default()
            });
            Checkpoints {
                completed: id(status.checkpoint_info.and_then(|info| info.last_checkpoint?.time_stamp))
                    .map(checkpoint),
                savepoint: id(savepoint.time_stamp).map(|id| Snapshot {
                    id,
                    path: savepoint.location,
                    savepoint: true,
                    at: 0,
                }),
                restored: from_path.or_else(in_ha_data),
                ..Checkpoints::default()
            }
        }
    };
    let checkpoints = Checkpoints {
        enabled: true,
        kept_on_cancel: config
            .text(keys::CHECKPOINT_RETENTION)
            .is_none_or(|it| it.eq_ignore_ascii_case("RETAIN_ON_CANCELLATION")),
        ..checkpoints
    };
    let store = record.ledger.run.as_ref().and_then(|run| run.ha.clone());
    Facts {
        workload: Some(Workload {
            job_manager: Some(Deployment {
                role: Some(Role::JobManager),
                owner: Some(String::new()),
                replicas: 1,
                ..Deployment::default()
            }),
            task_managers: None,
            pods: vec![pod],
        }),
        tenants: Some(Vec::new()),
        ha: Vec::from_iter(store.map(|store| (store, Ok(HaData { has_entry: true, ..HaData::default() })))),
        jobs: Some(Ok(vec![Job { state: state.into(), all_tasks_up: true, ..Job::default() }])),
        checkpoints: Some(Ok(checkpoints)),
        ..Facts::default()
    }
}

impl Planner<'_> {
    fn foresee(&mut self, job: &Job) -> Option<Preview> {
        let calm = |text: &str| Some(Preview { disrupts: false, text: text.into() });
        self.drop_triggers();
        if self.record.ledger.phase == Phase::Stopped {
            self.begin_or_undo_redeploy();
            let starts = self.wanted_state() == JobState::Running && self.cause_to_start().is_some();
            return match self.job() {
                None => calm("The session cluster will start."),
                Some(_) if starts => calm(&format!("The job will start {}.", self.foreseen_start())),
                Some(_) => calm("The job stays stopped."),
            };
        }
        let Some(cause) = self.unheld_request() else {
            let held = "The change is held until the job is suspended or cancelled, and resumed.";
            return calm(if self.outlook == Outlook::Held { held } else { "Nothing restarts." });
        };
        // Only a run with a JobManager of its own records that it came up.
        let never_ran =
            !self.subject.is_session_job() && self.record.ledger.run.as_ref().is_some_and(|run| !run.came_up);
        let sight = Sight { answers: true, job: Some(job), never_ran, ..Sight::default() };
        let text = match self.choose_stop(cause, sight).ok()? {
            Choice::Wait(_) => self.problems.first()?.1.clone(),
            Choice::Stop(_) if self.is_session_cluster() => {
                match self.shares_ha_with(self.wanted) {
                    true => "The session cluster will restart, and its jobs will recover from its HA data.".into(),
                    false => "The session cluster will restart once no stateful job runs on it, because its jobs will start again empty.".into(),
                }
            }
            Choice::Stop(method) => self.foresee_stop(cause, &method),
        };
        Some(Preview { disrupts: true, text })
    }

    fn foresee_stop(&mut self, cause: Cause, method: &Method) -> String {
        let checkpoints = self.observed.checkpoints.iter().flatten().next();
        let saved = checkpoints.filter(|it| !self.has_only_its_start(it)).and_then(Checkpoints::newest);
        let ledger = &mut self.record.ledger;
        match method {
            Method::Savepoint { .. } => {
                ledger.latest_savepoint = Some("just taken".into());
                ledger.restore = RestorePoint::Savepoint { path: "just taken".into() };
            }
            Method::Cancel | Method::Collect
                if checkpoints
                    .zip(saved)
                    .is_some_and(|(all, newest)| !newest.savepoint && !all.kept_on_cancel) =>
            {
                ledger.restore = RestorePoint::Unknown
            }
            Method::Cancel | Method::Collect => {
                ledger.restore = saved.and_then(Snapshot::restore_point).unwrap_or(ledger.restore.clone())
            }
            Method::Remove { never_ran: false }
                if ledger.run.as_ref().is_some_and(|run| run.ha.is_some()) =>
            {
                ledger.restore = match checkpoints.and_then(Checkpoints::newest) {
                    None => ledger.restore.clone(),
                    Some(_) => saved
                        .filter(|it| it.savepoint)
                        .and_then(Snapshot::restore_point)
                        .unwrap_or(RestorePoint::HaData),
                }
            }
            Method::Remove { never_ran: false } => ledger.restore = RestorePoint::Unknown,
            Method::Discard if ledger.restore != RestorePoint::Initial => {
                ledger.restore = RestorePoint::Empty
            }
            Method::Remove { .. } | Method::Discard => {}
        }
        let by_age = matches!(method, Method::Cancel | Method::Remove { .. })
            && self.policy.has(operator::MAX_CHECKPOINT_AGE.key);
        let unless = if by_age { " It takes a savepoint instead if its checkpoint is too old." } else { "" };
        let then = if cause == Cause::Suspend { "later resume" } else { "restart" };
        format!("The job will stop {}, and {then} {}.{unless}", method.describe(), self.foreseen_start())
    }

    fn foreseen_start(&mut self) -> String {
        self.begin_or_undo_redeploy();
        self.resolve(self.point_for(self.wanted)).describe()
    }
}
