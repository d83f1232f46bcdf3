//! What Weir keeps about a run between two plans without writing it, because it changes all the time
//! and a settled job must cause no writes. It is lost with the process, and then counts as unknown.

use super::Millis;
use super::ledger::{Run, Snapshot};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Memory {
    /// Tells which run this is about.
    run_started_at: Option<Millis>,
    /// The newest snapshot that Flink has reported.
    pub(super) snapshot: Option<Snapshot>,
    /// When a live read last showed that the run has had no TaskManager.
    pub(super) taskless_at: Option<Millis>,
    pub(super) objects_checked_at: Option<Millis>,
}

impl Memory {
    pub(super) fn of_run(&self, run: Option<&Run>) -> Self {
        let run_started_at = run.map(|run| run.started_at);
        if self.run_started_at == run_started_at {
            self.clone()
        } else {
            Self { run_started_at, ..Self::default() }
        }
    }

    /// Whether it holds a new proof, which a watch cache cannot give.
    pub fn proves_more_than(&self, earlier: &Self) -> bool {
        self.taskless_at > earlier.taskless_at
    }
}
