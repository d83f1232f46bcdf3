//! What must hold once faults stop: writes cease, and each resource is as its spec says or names
//! what its owner must do. When the owner does that, it works.

use super::engine::Engine;
use super::flink_state::SnapshotKind;
use super::history::{Incident, Variation, When};
use super::model::Model;
use super::objects::Pod;
use super::oracle_state::Cause;
use super::oracle_state::StartedFrom;
use super::owner::{BROKEN_IMAGE, ClusterType, Edit, Quality, Switch};
use crate::api::Kind;
use crate::api::deployment::Role;
use crate::api::job::JobState;
use crate::api::status::Status;
use crate::lifecycle::Millis;

/// Longer than a poll of a settled job, and than a dead JobManager's lease.
const QUIET: Millis = 17_000;
/// Longer than Weir waits for anything without saying so.
const STALLED: Millis = 140_000;
const DEADLINE: Millis = 20 * 60_000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Running,
    Stopped,
    Deleted,
    /// Holds the reason of the `Ready` condition.
    OwnerMustAct(String),
    /// The owner must say where the job's state is.
    RestoreByHand(Cause),
}

impl Ending {
    pub fn needs_the_owner(&self) -> bool {
        matches!(self, Self::OwnerMustAct(_) | Self::RestoreByHand(_))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub ending: Ending,
    pub starts: Vec<(u32, StartedFrom)>,
    /// Those that Weir took and has not disposed of.
    pub savepoints: usize,
    pub published: bool,
}

impl Engine {
    pub fn settle(&mut self) -> Result<Outcome, String> {
        let mut until = self.model().now.max(self.faults_end) + QUIET;
        let began = until;
        loop {
            self.run(until, |_| false);
            let mut model = self.model();
            model.savepoint_faults.clear();
            if let Some(violation) = model.oracle.violation.clone() {
                return Err(violation);
            }
            let quiet = model.now - model.last_write >= QUIET;
            let ending = if quiet { model.ending() } else { Err("writes never cease: after 20 min".into()) };
            let stalled = until - model.last_write.max(began) > STALLED;
            match ending {
                Ok(ending) => return Ok(model.outcome(ending)),
                Err(violation) if stalled || until - began > DEADLINE => return Err(violation),
                Err(_) => until = if quiet { until + QUIET } else { model.last_write + QUIET },
            }
        }
    }

    /// A status may say that a restart finds the job's state. Only the restart shows whether it does.
    pub fn restart_if_told_to(&mut self, outcome: Outcome) -> Result<Outcome, String> {
        let reads_store = self.model().variations.contains(&Variation::ReadableStore);
        if !reads_store || outcome.ending != Ending::OwnerMustAct("NoJob".into()) {
            return Ok(outcome);
        }
        self.play(&[(When::After(0), Incident::Edit(Edit::Restart))]);
        self.settle()
    }

    /// The owner does what the status asks for, which must be enough.
    pub fn fix_as_owner(&mut self) -> Result<(), String> {
        let mut steps = vec![Incident::Edit(Edit::FixEverything)];
        if self.model().desired.cluster_type == ClusterType::Session {
            // Its cluster may be gone, or waiting for the job to be suspended or deleted.
            let cluster_waits = self.model().ending_of(Kind::Deployment) != Ok(Ending::Running);
            steps.extend(cluster_waits.then_some(Incident::Delete(Kind::SessionJob)));
        }
        self.play(&steps.into_iter().map(|incident| (When::After(0), incident)).collect::<Vec<_>>());
        if !self.settle()?.ending.needs_the_owner() {
            return Ok(());
        }
        // A deletion gives a session cluster that is down a minute to come back.
        self.faults_end += 60_000;
        match self.settle()?.ending {
            ending if ending.needs_the_owner() => {
                Err(format!("no way out: still {ending:?} after the owner acted"))
            }
            _ => Ok(()),
        }
    }
}

impl Model {
    fn outcome(&self, ending: Ending) -> Outcome {
        let savepoints =
            self.snapshots.iter().filter(|it| it.exists && matches!(it.kind, SnapshotKind::Savepoint(_)));
        let (starts, published) = (self.oracle.starts.clone(), self.published.is_some());
        Outcome { ending, starts, savepoints: savepoints.count(), published }
    }

    fn ending(&self) -> Result<Ending, String> {
        if self.blue_green.is_some() {
            return self.ending_of_parent();
        }
        self.trial_leftovers()?;
        let (cluster, job) = (self.ending_of(Kind::Deployment)?, self.ending_of(self.desired.job_kind())?);
        Ok(if cluster.needs_the_owner() { cluster } else { job })
    }

    fn ending_of(&self, kind: Kind) -> Result<Ending, String> {
        let Some(raw) = self.resource(kind) else { return self.nothing_left(kind) };
        let status: Status = raw.status().unwrap();
        let ready = status.conditions.iter().flatten().find(|it| it.type_.as_deref() == Some("Ready"));
        let Some(ready) = ready.filter(|it| it.observed_generation == raw.metadata.generation) else {
            return Err("stalled: the spec is not acknowledged".into());
        };
        let (reason, error) =
            (ready.reason.clone().unwrap_or_default(), status.error.as_deref().unwrap_or_default());
        if ready.status.as_deref() == Some("True") {
            self.as_asked(kind, &status).map_err(|what| format!("ready in error: {what}"))
        } else if error.contains("savepointRedeployNonce\":") && !error.contains("this spec cannot read") {
            let cause = self.cause_of_restore_by_hand();
            cause.map(Ending::RestoreByHand).ok_or_else(|| format!("needless restore by hand: {error}"))
        } else if self.is_owners_move(kind, &reason) {
            Ok(Ending::OwnerMustAct(reason))
        } else {
            Err(format!("stalled in {reason}: {:?}", status.error))
        }
    }

    fn nothing_left(&self, kind: Kind) -> Result<Ending, String> {
        let cluster_left = !self.pods.is_empty() || !self.deployments.is_empty();
        let ha_left = (self.ha.cluster.is_some() || !self.ha.jobs.is_empty()) && !self.oracle.keeps_ha_data;
        if kind == Kind::Deployment && (cluster_left || ha_left) {
            Err("deletion unfinished: pods, Deployments or HA data are left".into())
        } else if self.jobs.iter().any(|job| job.is_alive()) {
            Err("deletion unfinished: the job runs".into())
        } else {
            Ok(Ending::Deleted)
        }
    }

    fn as_asked(&self, kind: Kind, status: &Status) -> Result<Ending, &'static str> {
        let (desired, alive) = (&self.desired, self.jobs.iter().find(|job| job.is_alive()));
        let image = &desired.spec(Kind::Deployment)["image"];
        let leader = self.processes.iter().find(|it| it.leads).map(|it| &it.cluster);
        let cluster_as_asked =
            leader.is_some_and(|it| *image == it.image && it.ha == desired.has(Switch::Ha));
        if leader.is_some() && alive.is_some() && self.configuration.is_none() {
            return Err("the configuration is missing");
        }
        if kind != desired.job_kind() {
            return cluster_as_asked
                .then_some(Ending::Running)
                .ok_or("another session cluster runs, or none");
        }
        let has_workers = self.pods.iter().any(|pod| pod.role == Role::TaskManager);
        match alive {
            None if desired.state == JobState::Running && !self.oracle.finished => Err("no job runs"),
            None if kind == Kind::SessionJob => Ok(Ending::Stopped),
            None if has_workers || desired.state == JobState::Cancelled && !self.pods.is_empty() => {
                Err("pods are left")
            }
            None => Ok(Ending::Stopped),
            Some(_) if desired.state != JobState::Running => Err("the job runs"),
            Some(job) if !job.tasks_up => Err("the job's tasks do not run"),
            Some(job) if job.program.release != desired.release => Err("another release runs"),
            Some(job) if !self.runs_at_its_parallelism(job, status) => Err("the job has another parallelism"),
            Some(_) if kind == Kind::Deployment && !cluster_as_asked => Err("another cluster runs"),
            Some(_) => Ok(Ending::Running),
        }
    }

    /// Whether the reason asks something of the owner, and the model bears it out.
    fn is_owners_move(&self, kind: Kind, reason: &str) -> bool {
        let (desired, oracle) = (&self.desired, &self.oracle);
        let healthy = self.jobs.iter().any(|job| job.tasks_up);
        let cannot_run = |pod: &Pod| {
            pod.program.image == BROKEN_IMAGE
                || pod.program.lacks_rights()
                || pod.program.quality == Quality::FailsToInitialise
        };
        let has_ended_before = self.pods.iter().any(|pod| self.has_ended(&pod.program, &pod.program));
        let submission_fails = kind == Kind::SessionJob && desired.quality == Quality::FailsToInitialise;
        match reason {
            "ValidationError" => {
                desired.quality == Quality::Invalid || self.has_state_in_ha_data_for_another_spec()
            }
            "RehearsalFailed" => desired.fault_is_caught_by() == Some(kind),
            "UpgradeHeld" => desired.has(Switch::Manual),
            "UpgradeFailed" => desired.has(Switch::TwoAttempts) && oracle.savepoint_troubled,
            "Rollback" => {
                self.deployments.iter().all(|it| it.program.release != desired.release)
                    || oracle.edits > 0 && desired.can_run()
            }
            "PodFailure" => self.pods.iter().any(cannot_run),
            "SessionClusterDown" => self.processes.is_empty(),
            "JobException" => self.jobs.iter().any(|job| job.program.quality == Quality::Crashes),
            "JobFailed" => !healthy && oracle.failed,
            "NoRollback" => !healthy,
            "NoJob" => self.jobs.is_empty() && (oracle.failed || oracle.finished || has_ended_before),
            "StartFailed" => oracle.main_threw || self.processes.is_empty() || submission_fails,
            "NoSessionCluster" => self.resource(Kind::Deployment).is_none_or(|it| it.is_deleting()),
            "UpgradeBlocked" | "DeletionBlocked" if kind != desired.job_kind() => {
                self.resource(Kind::SessionJob).is_some()
            }
            "UpgradeBlocked" => {
                !healthy && (desired.has(Switch::TwoAttempts) || self.has_state_in_ha_data_for_another_spec())
            }
            "DeletionBlocked" => !healthy,
            "RestoreFailed" => self.has_state_in_ha_data_for_another_spec(),
            _ => false,
        }
    }

    /// The last cluster with HA had another Flink version than the spec has now, or the spec has no HA.
    fn has_state_in_ha_data_for_another_spec(&self) -> bool {
        self.ha.written_by_flink_2.is_some_and(|flink_2| {
            flink_2 != self.desired.has(Switch::Flink2) || !self.desired.has(Switch::Ha)
        })
    }
}
