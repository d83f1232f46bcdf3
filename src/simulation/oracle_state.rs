//! What `oracle` and `knowledge` remember of a history, in order to check the invariants.

use std::collections::BTreeMap;

use super::flink_state::State;
use crate::api::Kind;
use crate::lifecycle::Millis;

/// The starts, other than from the newest state, that the owner has asked for.
#[derive(Clone, Copy, Debug, Default)]
pub struct AllowedStarts {
    pub empty: bool,
    pub owners_savepoint: bool,
    pub any_savepoint: bool,
    /// `latest-state` falls back on a savepoint when no checkpoint is retained.
    pub savepoint_after_loss: bool,
    pub empty_after_loss: bool,
}

impl AllowedStarts {
    pub fn add(&mut self, other: Self) {
        self.empty |= other.empty;
        self.owners_savepoint |= other.owners_savepoint;
        self.any_savepoint |= other.any_savepoint;
        self.savepoint_after_loss |= other.savepoint_after_loss;
        self.empty_after_loss |= other.empty_after_loss;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StartedFrom {
    Empty,
    Owners,
    Savepoint,
    Checkpoint,
}

#[derive(Clone, Default)]
pub struct Oracle {
    pub violation: Option<String>,
    /// The release and the state that each run started with.
    pub starts: Vec<(u32, StartedFrom)>,
    pub edits: u32,
    pub edits_at_creation: u32,
    /// A savepoint has failed, or something may have made Weir give one up.
    pub savepoint_troubled: bool,
    /// Something has happened that may make a healthy job look otherwise.
    pub disturbed_since_ready: bool,
    pub damaged_at: Millis,
    /// Until then Weir may still take up the autoscaler's last proposal.
    pub proposal_counts_until: Millis,
    /// The job was healthy when its deletion began, and nothing has happened to it since.
    pub final_savepoint_due: bool,
    /// A job that takes no checkpoints has taken this savepoint, and Weir has had the time to read it.
    pub savepoint_to_keep: State,
    pub redeploy_taken_back: bool,
    /// This resource was ready until a faulty edit that its rehearsal can find, and nothing has happened since.
    pub must_hold: Option<Kind>,
    pub ha_data_lost: bool,
    /// A resource that was to leave a savepoint has gone, and may have left its HA data instead.
    pub keeps_ha_data: bool,
    /// A job of the current run has failed.
    pub failed: bool,
    /// The program that was last submitted threw.
    pub main_threw: bool,
    /// The current run came to its end by itself.
    pub finished: bool,

    /// The states that a start may take without the owner asking. The last is the newest committed one, and
    /// any others are those that Flink itself went back from.
    pub newest: Vec<State>,
    /// What `newest` was before a start from the owner's savepoint, until that run commits something.
    pub before_redeploy: Vec<State>,
    /// Holds until the job first commits something.
    pub first: Option<AllowedStarts>,
    /// For the next run.
    pub pending: AllowedStarts,
    pub run: String,
    pub run_allows: AllowedStarts,
    pub run_restored: bool,
    pub run_began_with: State,
    pub stopped: bool,
    pub accepted_spec: String,
    pub redeploy_nonce: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// The job does not retain its newest checkpoint, and there is no savepoint since.
    NoSnapshotLeft,
    /// A JobManager that alone knew the newest state was killed before Weir could read it.
    JobManagerLost,
    /// Somebody, or a start that failed, deleted the HA data that alone told of the newest state.
    HaDataDeleted,
    /// The job processed nothing, but the proof of that went while Weir could not see it.
    NoProofOfIdleRun,
    /// The job began to run, or ended, just as Weir was removing its cluster.
    ChangedDuringRemoval,
    /// The owner gave the state up, and asked for it again when it was gone.
    GivenUpByOwner,
    /// An earlier resource of this name has left HA data.
    LeftByEarlierResource,
}

#[derive(Clone, Default)]
pub struct Knowledge {
    /// Why the newest state cannot be known, and since when.
    pub doubt: Option<(Cause, Millis)>,
    /// When the last fault that happened to Weir is over, and when the faults in a row began.
    pub disturbed: (Millis, Millis),
    pub edited_at: Millis,
    /// HA data holds the newest state, and no JobManager has told Weir where that lies.
    pub only_ha_data_knows: bool,
    /// The checkpoint that HA data held when the last JobManager with a job in it ended.
    pub left_in_ha_data: State,

    // These are about the current run.
    pub run_began_at: Millis,
    pub tasks_first_ran_at: Option<Millis>,
    pub task_manager_ran: bool,
    /// Somebody has killed or evicted a JobManager.
    pub was_killed: bool,
    pub state_was_unwanted: bool,
    pub long_absence: bool,
    pub deleted_by_another: bool,
    /// Weir had had the time to read how the job ended when somebody deleted its cluster.
    pub read_before_deletion: bool,
    /// Whether tasks had run when Weir sent the call that removes the cluster.
    pub tasks_ran_before_removal: Option<bool>,
    pub scaled_at: Millis,
    pub last_job_manager_ended_at: Millis,
}

impl Knowledge {
    pub fn tasks_ran(&self) -> bool {
        self.tasks_first_ran_at.is_some()
    }
}

/// What the oracle remembers of a parent. A child goes by the uid of the resource that holds its job.
#[derive(Clone, Default)]
pub struct Lineage {
    /// The last state that any job committed or started from.
    pub newest: State,
    /// The same for each child that has had a job.
    pub newest_of: BTreeMap<String, State>,
    /// The child that wrote each snapshot.
    pub makers: BTreeMap<usize, String>,
    /// The runs that have restored their state.
    pub runs: Vec<String>,
    /// Since the parent was last ready, the owner has asked for an overlap.
    pub may_overlap: bool,
    /// The children whose job has started while the other colour's was alive.
    pub overlapping: Vec<String>,
    /// Since the parent was last ready, the owner has asked for an empty start.
    pub may_start_empty: bool,
    /// Since the parent was last ready, the owner has asked for a start from the owner's savepoint.
    pub may_redeploy: bool,
    pub redeploy_nonce: Option<i64>,
    pub has_committed: bool,
    /// Something has happened to a cluster, a job or a child.
    pub damaged: bool,
    pub had_bad_release: bool,
}
