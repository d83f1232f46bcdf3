//! What must hold at every moment, judged by what Flink really does.
//!
//! From the status it takes only which run is the current one and which spec Weir has seen.

use super::model::Model;
use super::owner::{Quality, Switch, Wish};
use super::storage::{Sort, State};
use crate::api::Kind;
use crate::api::deployment::Role;
use crate::api::job::RestoreStrategy;
use crate::api::status::Status;

/// The starts, other than from the newest state, that the owner has asked for.
#[derive(Clone, Copy, Debug, Default)]
struct Leave {
    empty: bool,
    owners_savepoint: bool,
    any_savepoint: bool,
    /// `latest-state` falls back on a savepoint when no checkpoint is retained.
    savepoint_after_loss: bool,
    empty_after_loss: bool,
}

impl Leave {
    fn add(&mut self, other: Self) {
        self.empty |= other.empty;
        self.owners_savepoint |= other.owners_savepoint;
        self.any_savepoint |= other.any_savepoint;
        self.savepoint_after_loss |= other.savepoint_after_loss;
        self.empty_after_loss |= other.empty_after_loss;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Empty,
    Owners,
    Savepoint,
    Checkpoint,
}

#[derive(Clone, Default)]
pub struct Oracle {
    pub violation: Option<String>,
    /// The release and the state that each run started with.
    pub starts: Vec<(u32, Origin)>,
    pub edits: u32,
    /// Flink or Kubernetes suffered an incident.
    pub damaged: bool,
    /// The owner deployed something broken, had checkpoints deleted, took a redeploy back, or asked
    /// too late for state to be kept.
    pub reckless: bool,
    pub ha_data_lost: bool,
    /// A JobManager came up while it was being removed, or ended during a submission. Nobody can
    /// then say what the job saved.
    pub outraced: bool,
    pub submitting: bool,
    /// The current run came to its end by itself.
    pub finished: bool,

    /// The states that a start may take without leave. The last is the newest committed one, and
    /// any others are those that Flink itself went back from.
    newest: Vec<State>,
    /// Holds until the job first commits something.
    first: Option<Leave>,
    /// For the next run.
    pending: Leave,
    run: String,
    run_leave: Leave,
    run_restored: bool,
    run_began_with: State,
    /// The newest savepoint whose path is in the status.
    recorded_savepoint: String,
    stopped: bool,
    given_up: bool,
    accepted_spec: String,
    redeploy_nonce: Option<i64>,
}

impl Oracle {
    fn standing(&self, wish: &Wish) -> Leave {
        let served = |nonce| {
            let field = |end| format!("\"savepointRedeployNonce\":{nonce}{end}");
            [',', '}'].into_iter().any(|end| self.accepted_spec.contains(&field(end)))
        };
        let redeploy = wish.redeploy_nonce.is_some_and(|nonce| !served(nonce));
        let (strategy, stateless) = (wish.strategy(), !wish.mode.is_stateful());
        let by_savepoint = strategy == Some(RestoreStrategy::LatestSavepoint);
        let by_state = strategy == Some(RestoreStrategy::LatestState);
        Leave {
            empty: !wish.keeps_state() || stateless && by_savepoint,
            owners_savepoint: wish.initial_path && (redeploy || !wish.keeps_state()),
            any_savepoint: by_savepoint,
            savepoint_after_loss: by_state,
            empty_after_loss: by_state && stateless,
        }
    }

    pub fn created(&mut self, wish: &Wish) {
        (self.newest, self.first, self.finished) = (Vec::new(), Some(Leave::default()), false);
        (self.run, self.accepted_spec, self.pending, self.run_leave) = Default::default();
        self.edited(wish);
    }

    pub fn edited(&mut self, wish: &Wish) {
        self.pending.add(self.standing(wish));
        if let Some(first) = &mut self.first {
            first.add(Leave {
                empty: !wish.initial_path,
                owners_savepoint: wish.initial_path,
                ..Leave::default()
            });
        }
        self.reckless |= wish.has(Switch::DeleteOnCancel) || wish.quality != Quality::Good;
        self.reckless |= self.redeploy_nonce > wish.redeploy_nonce;
        self.redeploy_nonce = wish.redeploy_nonce;
    }

    /// A leave that was taken back lapses once Weir has seen that while the job still runs.
    pub fn saved(&mut self, wish: &Wish, status: &Status) {
        let ledger = status.weir.as_ref().unwrap();
        let accepted =
            status.reconciliation_status.as_ref().and_then(|it| it.last_reconciled_spec.as_deref());
        accepted.unwrap_or_default().clone_into(&mut self.accepted_spec);
        self.stopped = ledger["phase"]["name"] == "stopped";
        let never_ran = &ledger["phase"]["method"]["neverRan"];
        self.outraced |= self.given_up && *never_ran == false;
        (self.given_up, self.submitting) = (*never_ran == true, !ledger["run"]["submittedAt"].is_null());
        ledger["latestSavepoint"].as_str().unwrap_or_default().clone_into(&mut self.recorded_savepoint);
        let run = ledger["run"]["id"].as_str().unwrap_or_default();
        let is_new = run != self.run;
        if is_new {
            if self.run_restored {
                self.run_leave = Leave::default();
            }
            self.run_leave.add(self.pending);

            (self.run, self.run_restored, self.finished) = (run.into(), false, false);
        }
        let refused = status.error.as_ref().is_some_and(|error| error.contains("The spec cannot be run"));
        if !refused && (is_new || ledger["phase"]["name"] == "running") {
            self.pending = self.standing(wish);
        }
    }

    pub fn committed(&mut self, snapshot: usize) {
        self.newest.pop();
        self.newest.push(Some(snapshot));
        self.first = None;
    }
}

impl Model {
    pub fn violate(&mut self, what: String) {
        self.log(format_args!("VIOLATION: {what}"));
        self.oracle.violation.get_or_insert(what);
    }

    /// A savepoint that was taken since the last commit is as good as that commit.
    fn is_newest(&self, state: State) -> bool {
        let taken_at = |index: usize| match self.snapshots[index].sort {
            Sort::Savepoint(base) => Some(base),
            _ => None,
        };
        [Some(state), state.and_then(taken_at)].iter().flatten().any(|it| self.oracle.newest.contains(it))
    }

    /// Only the JobManager knows the path of a stop's savepoint. When it is lost before Weir could
    /// store that, the checkpoint in its HA data is the restore point.
    fn precedes_unread_stop(&self, state: State) -> bool {
        let Some(&Some(newest)) = self.oracle.newest.last() else { return false };
        self.oracle.damaged
            && self.snapshots[newest].sort == Sort::Savepoint(state)
            && self.path_of(newest) != self.oracle.recorded_savepoint
            && self.ha.jobs.iter().any(|map| state.is_some() && map.data.checkpoint == state)
    }

    /// Without HA, the loss of an application's JobManager is itself a return to the run's start.
    pub fn excuse_flinks_rewind(&mut self) {
        let oracle = &mut self.oracle;
        let forgets =
            self.processes.iter().any(|it| it.cluster.is_job && (!it.cluster.ha || oracle.ha_data_lost));
        if forgets && oracle.run_restored && !oracle.stopped {
            oracle.newest.insert(0, oracle.run_began_with);
        }
    }

    pub fn judge_restore(&mut self, at: usize, state: State) {
        let (program, cluster) = (self.jobs[at].program.clone(), self.jobs[at].cluster.clone());
        self.log(format_args!("release {} restores {state:?}", program.release));
        let (oracle, mut leave) = (&self.oracle, self.oracle.run_leave);
        leave.add(oracle.first.unwrap_or_default());
        if program.run != oracle.run {
            return self.violate("two runs: one started that is not the recorded one".into());
        }
        let first = !oracle.run_restored;
        let loss = oracle.damaged || oracle.reckless || oracle.outraced;
        let (origin, asked) = match state.map(|index| self.snapshots[index].sort) {
            None => (Origin::Empty, leave.empty || leave.empty_after_loss && loss),
            Some(Sort::Checkpoint) => (Origin::Checkpoint, leave.empty_after_loss && loss),
            Some(sort) => (
                if sort == Sort::Owners { Origin::Owners } else { Origin::Savepoint },
                leave.any_savepoint
                    || leave.savepoint_after_loss && loss
                    || leave.owners_savepoint && sort == Sort::Owners,
            ),
        };
        // With nothing in HA data, a new JobManager runs the application again as it was started.
        if !first && cluster.is_job && (!cluster.ha || oracle.ha_data_lost) {
            self.jobs[at].is_rerun_of_stopped = oracle.stopped;
            return self.oracle.newest.extend((!self.oracle.stopped).then_some(state));
        }
        if !(self.is_newest(state) || first && (asked || self.precedes_unread_stop(state))) {
            let newest = &self.oracle.newest;
            return self.violate(format!(
                "state lost: restored {origin:?} {state:?}, where the newest is {newest:?}"
            ));
        }
        (self.oracle.newest, self.oracle.run_restored) = (vec![state], true);
        if first {
            self.oracle.starts.push((program.release, origin));
            self.oracle.run_began_with = state;
        }
    }

    pub fn judge_failed_restore(&mut self, at: usize, state: State) {
        if !self.oracle.ha_data_lost {
            let path = self.jobs[at].program.restore_path.clone();
            self.violate(format!("restore point gone: nothing is at {path:?} ({state:?})"));
        }
    }

    /// Called when the last of the jobs has just been started.
    pub fn judge_overlap(&mut self) {
        let (new, older) = self.jobs.split_last().unwrap();
        let foreign = |pod: &&super::workload::Pod| pod.running && pod.program.run != new.cluster.run;
        if older.iter().any(|job| job.is_alive()) {
            self.violate("two runs: a job started beside one that is alive".into());
        } else if self.pods.iter().filter(foreign).any(|pod| pod.role == Role::TaskManager) {
            self.violate("two runs: a job started beside the TaskManagers of another run".into());
        }
    }

    pub fn judge_disposal(&mut self, snapshot: usize) {
        let is_it = |path: Option<&str>| path.and_then(|path| self.snapshot_at(path)) == Some(snapshot);
        let started_from =
            self.jobs.iter().any(|job| job.is_alive() && is_it(job.program.restore_path.as_deref()));
        let is_last =
            !self.snapshots[snapshot + 1..].iter().any(|it| it.exists && it.sort != Sort::Checkpoint);
        if started_from || is_last || snapshot == 0 || self.oracle.newest.last() == Some(&Some(snapshot)) {
            self.violate(format!("restore point disposed of: {snapshot}"));
        }
    }

    pub fn judge_ha_write(&mut self) {
        if self.processes.iter().any(|process| process.cluster.ha && process.leads) {
            self.violate("HA data changed: a JobManager is using it".into());
        }
    }

    /// Called when a resource has just gone.
    pub fn judge_removal(&mut self, kind: Kind) {
        if self.jobs.iter().any(|job| job.is_alive()) && kind == self.wish.job_kind() {
            self.violate("deletion unfinished: the job outlives its resource".into());
        }
        if let Some(path) = self.published.clone().filter(|_| kind == self.wish.job_kind())
            && self.oracle.run_restored
        {
            let state = self.snapshot_at(&path);
            let is_savepoint = state.is_some_and(|index| self.snapshots[index].sort != Sort::Checkpoint);
            if !(self.is_newest(state) || is_savepoint && self.oracle.pending.any_savepoint) {
                self.violate(format!("state lost: {path} was published, which is not the newest"));
            }
        }
    }
}
