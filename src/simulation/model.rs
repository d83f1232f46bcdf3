//! The state of the modelled world, and its clock.

use std::collections::BTreeMap;
use std::fmt::Arguments;
use std::sync::Arc;

use super::flink_state::{Background, Ha, Job, JobEvent, Process, Snapshot};
use super::history::{History, Incident, Quirk, Spoiled};
use super::knowledge::Knowledge;
use super::objects::{Configuration, Deployment, Pod};
use super::oracle::Oracle;
use super::owner::{SETTINGS, Wish};
use super::program::Program;
use crate::api::deployment::Role;
use crate::api::raw::RawResource;
use crate::flink::job_state::FlinkJobState;
use crate::lifecycle::Millis;
use crate::settings::Settings;

/// A day in 2026.
pub const START: Millis = 1_790_000_000_000;

/// Something that Kubernetes or Flink will do by itself. Numbers are uids.
#[derive(Clone, Debug)]
pub enum Happening {
    SyncDeployment(Role),
    CollectGarbage,
    StartContainer(u64),
    EndPod(u64),
    /// A JobManager process exits by itself.
    Exit(u64),
    ReleaseIdleTaskManagers(u64),
    SeekLeadership(u64),
    RunMain(u64, Arc<Program>),
    Job(u64, JobEvent),
    Complete(u64),
    /// Weir has had the time to learn of this job's savepoint.
    SavepointIsRead(u64, usize),
}

#[derive(Clone, Default)]
pub struct Model {
    pub now: Millis,
    agenda: BTreeMap<(Millis, u64), Happening>,
    serial: u64,
    pub quirks: Vec<Quirk>,

    pub wish: Wish,
    pub defaults_changed: bool,
    /// The FlinkDeployment is being deleted in the foreground.
    pub foreground: bool,
    pub previous_wish: Wish,
    /// By kind.
    pub resources: [Option<Arc<RawResource>>; 2],
    pub to_create: [bool; 2],
    pub published: Option<String>,

    pub deployments: Vec<Deployment>,
    /// The uid of the resource whose guard exists.
    pub guard: Option<String>,
    pub configuration: Option<Configuration>,
    pub pods: Vec<Pod>,

    pub processes: Vec<Process>,
    pub jobs: Vec<Job>,
    pub operations: Vec<Background>,
    pub spoiled: Vec<Spoiled>,
    pub snapshots: Vec<Snapshot>,
    pub ha: Ha,

    pub oracle: Oracle,
    pub knowledge: Knowledge,
    /// Something that a watch reports may have changed.
    pub touched: bool,
    /// When Weir last made a call that changes something.
    pub last_write: Millis,
    pub writes: u32,
    pub trace: Option<Vec<String>>,
}

impl Model {
    pub fn new(history: &History, traced: bool) -> Self {
        let mut model = Self {
            now: START,
            last_write: START,
            quirks: history.quirks.clone(),
            wish: history.wish.clone(),
            previous_wish: history.wish.clone(),
            snapshots: vec![Snapshot::owners()],
            trace: traced.then(Vec::new),
            ..Self::default()
        };
        model.create();
        model
    }

    pub fn settings(&self) -> &'static Arc<Settings> {
        &SETTINGS[usize::from(self.defaults_changed)]
    }

    /// Serves as uid, resourceVersion and tie-breaker.
    pub fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub fn log(&mut self, line: Arguments<'_>) {
        if let Some(trace) = &mut self.trace {
            trace.push(format!("{:>9.3} {line}", (self.now - START) as f64 / 1000.0));
        }
    }

    pub fn delay(&self, quirk: Quirk, usual: Millis, slow: Millis) -> Millis {
        if self.quirks.contains(&quirk) { slow } else { usual }
    }

    pub fn after(&mut self, delay: Millis, happening: Happening) {
        let key = (self.now + delay, self.next_serial());
        self.agenda.insert(key, happening);
    }

    pub fn next_due(&self) -> Option<Millis> {
        self.agenda.first_key_value().map(|((due, _), _)| *due)
    }

    pub fn happen(&mut self) {
        match self.agenda.pop_first().unwrap().1 {
            Happening::SyncDeployment(role) => self.sync_deployment(role),
            Happening::CollectGarbage => self.collect_garbage(),
            Happening::StartContainer(pod) => self.start_container(pod),
            Happening::EndPod(pod) => self.end_pod(pod),
            Happening::Exit(process) => self.exit(process),
            Happening::ReleaseIdleTaskManagers(process) => self.release_idle_task_managers(process),
            Happening::SeekLeadership(process) => self.seek_leadership(process),
            Happening::RunMain(process, program) => self.run_main(process, program),
            Happening::Job(job, event) => self.advance_job(job, event),
            Happening::SavepointIsRead(job, savepoint) => self.savepoint_is_read(job, savepoint),
            Happening::Complete(operation) => self.complete(operation),
        }
    }

    /// The incidents that do not happen to Weir itself.
    pub fn suffer(&mut self, incident: Incident) {
        match incident {
            Incident::Edit(edit) => return self.edit(edit),
            Incident::Delete(kind) => return self.delete(kind, false),
            Incident::DeleteInForeground(kind) => return self.delete(kind, true),
            Incident::Create => return self.create(),
            Incident::KillJobManager => {
                self.knowledge.was_struck = true;
                self.kill(Role::JobManager);
            }
            Incident::KillTaskManager => self.kill(Role::TaskManager),
            Incident::EvictJobManager => {
                self.knowledge.was_struck = true;
                self.evict_job_manager();
            }
            Incident::DeleteDeployment => {
                if let Some(uid) = self.deployment(Role::JobManager).map(|it| it.uid) {
                    self.cluster_is_deleted_by_another();
                    self.delete_deployment(uid);
                }
            }
            Incident::DeleteHaData => self.lose_ha_data(),
            Incident::DeleteConfiguration => self.configuration = None,
            Incident::FailJob => self.end_running_jobs(FlinkJobState::Failed),
            Incident::FinishJob => self.end_running_jobs(FlinkJobState::Finished),
            Incident::Spoil(way) => self.spoiled.push(way),
            _ => unreachable!("{incident:?} happens to Weir"),
        }
        (self.oracle.disturbed_since_ready, self.oracle.damaged_at) = (true, self.now);
        self.oracle.final_savepoint_due = false;
    }
}
