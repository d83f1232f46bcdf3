//! The planner: from what is wanted, recorded and observed to the next step.
//!
//! Application clusters, session clusters and session jobs all go round one cycle of phases:
//! stopped, starting, running, stopping. A [`Step`] holds a new record and at most one action, and
//! the record is stored first, so a crash at any point leaves a record that says how to go on.

mod action;
mod adopt;
mod change;
mod conclude;
mod context;
mod deletion;
mod facts;
mod ha_data;
mod health;
mod history;
mod known_snapshots;
mod ledger;
mod memory;
mod missing_objects;
mod next_run;
mod observed;
mod ownership;
mod parsed;
mod planner;
mod preview;
mod progress;
mod record;
mod redeploy;
mod removal;
mod restore;
mod rollback;
mod run_defaults;
mod running;
mod sight;
mod snapshots;
mod starting;
mod status;
mod stop_method;
mod stopped;
mod stopping;
mod subject;
mod teardown;
mod tenants;
#[cfg(test)]
mod tests;

pub use action::{Action, Event, Failure, Launch, Step};
pub use conclude::conclude;
pub use context::{Context, Specs};
pub use ledger::{HaStore, RestorePoint, Snapshot};
pub use memory::Memory;
pub use observed::*;
pub use parsed::{ParsedResource, add_resources, parent_of};
pub use planner::plan;
pub use preview::preview;
pub use record::Record;
pub use subject::{FlinkResource, SessionCluster, read_spec};

/// A moment, in milliseconds since 1970, or a span in milliseconds.
pub type Millis = i64;

fn millis(duration: std::time::Duration) -> Millis {
    Millis::try_from(duration.as_millis()).unwrap_or(Millis::MAX)
}

/// A short hash that stays the same across releases (FNV-1a), because it is stored.
fn digest(parts: &[&str]) -> String {
    let bytes = parts.iter().flat_map(|part| part.bytes().chain([0]));
    let hash = bytes
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("{hash:016x}")
}
