//! The reconciler's decisions, as pure functions.
//!
//! [`plan`] takes a resource, its stored state and the facts read so far. It returns the next
//! [`Step`], or a [`Query`] for one more fact. A step has a new state and at most one action. The
//! state is stored first, so a crash at any point leaves a state that says how to go on.
//!
//! Each group of modules below imports only the groups above it.

// What is stored, what is read, and what can be done.
mod action;
mod facts;
mod overrides;
mod preflight;
mod problem;
mod resource;
mod state;
mod stored;
mod time;

// The two inputs of a decision, and its result.
mod context;
mod decision;
mod observation;

// What every kind has in common.
mod change;
mod diagnosis;
mod ha_reuse;
mod launch;
mod pod_shape;
mod request;
mod rollback;
mod stability;

// A resource has a job, a cluster, or both.
mod cluster;
mod job;

// Proving the next run before the present one is stopped, and doing without a next run.
mod rehearsal;
mod rescale;

// What differs between the kinds, and the cycle of phases that they share.
mod kinds;
mod phases;

// FlinkStateSnapshots, which have no runs and so a planner of their own.
pub mod state_snapshot;

// What dashboards and alerts read.
mod monitoring;

// The entry points.
mod conclude;
mod parsed;
mod plan;
mod preview;
mod preview_by_kind;
mod status;

// FlinkBlueGreenDeployments, whose planner reads the state of their children.
pub mod blue_green;

#[cfg(test)]
mod tests;

pub use action::{Action, Failure};
pub use blue_green::owner_of;
pub use conclude::conclude;
pub use context::{Context, Specs};
pub use facts::*;
#[cfg(test)]
pub use monitoring::JobSummary;
pub use monitoring::{BlueGreenSummary, RunStage, RunSummary, SnapshotSummary, Summary};
pub use parsed::{ParsedResource, add_resources, parent_of};
pub use plan::{Step, plan};
pub use preflight::PreflightFinding;
pub use preview::Preview;
pub use preview_by_kind::preview;
pub use problem::{Event, PROBLEMS, Problem};
pub use rescale::AutoscaledJob;
pub use resource::{FlinkResource, SessionCluster, is_new_nonce, read_spec};
pub use state::{HaStore, Reason, RestorePoint, Snapshot, TrialForm, UnstoredState};
pub use stored::StoredStatus;
pub use time::{MINUTE, Millis};
