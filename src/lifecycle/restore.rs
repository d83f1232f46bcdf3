//! Where the next start takes its state.

use super::change::initial_path;
use super::ledger::RestorePoint;
use super::planner::Planner;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::{JobSpec, RestoreStrategy};

pub fn keeps_state(job: &JobSpec) -> bool {
    job.keeps_state()
}

/// Flink names one directory in several ways.
pub fn same_path(one: &str, other: &str) -> bool {
    fn plain(path: &str) -> impl Iterator<Item = &str> {
        let path = path.trim().trim_end_matches("/_metadata");
        path.split_once(":/").map_or(path, |(_, rest)| rest).split('/').filter(|part| !part.is_empty())
    }
    plain(one).eq(plain(other))
}

impl RestorePoint {
    pub fn describe(&self) -> String {
        match self {
            Self::Initial | Self::Empty => "with empty state".into(),
            Self::Savepoint { path } => format!("from the savepoint {path}"),
            Self::Checkpoint { path } => format!("from the checkpoint {path}"),
            Self::HaData => "from the latest checkpoint in its HA data".into(),
            Self::Unknown => "from a state that is not known".into(),
        }
    }
}

impl Planner<'_> {
    /// What the last stop left, as far as the owner wants it. Upgrades, resumes, rollbacks and
    /// automatic restarts all come through here.
    pub(super) fn chosen_point(&self) -> RestorePoint {
        let ledger = &self.record.ledger;
        let Some(job) = self.job() else { return RestorePoint::Empty };
        let savepoint = ledger.latest_savepoint.clone().map(|path| RestorePoint::Savepoint { path });
        let nothing_left = matches!(ledger.restore, RestorePoint::Empty | RestorePoint::Unknown);
        let without_savepoint =
            if job.upgrade_mode().is_stateful() { ledger.restore.clone() } else { RestorePoint::Empty };
        // An owner who takes a redeploy back after the state was given up must not get an empty job.
        let taken_back = self.redeploy_taken_back();
        match job.restore_strategy {
            _ if ledger.restore == RestorePoint::Initial && !taken_back => RestorePoint::Initial,
            _ if !keeps_state(job) => RestorePoint::Empty,
            _ if ledger.restore == RestorePoint::Initial => RestorePoint::Unknown,
            Some(RestoreStrategy::LatestSavepoint) => savepoint.unwrap_or(without_savepoint),
            Some(RestoreStrategy::LatestState) if nothing_left => {
                // An older checkpoint is still better than starting empty.
                let began_with = ledger.run.as_ref().map(|run| run.from.clone()).filter(|from| {
                    matches!(from, RestorePoint::Checkpoint { .. })
                        && ledger.restore == RestorePoint::Unknown
                        && without_savepoint == RestorePoint::Empty
                });
                savepoint.or(began_with).unwrap_or(without_savepoint)
            }
            _ => ledger.restore.clone(),
        }
    }

    /// The chosen point for a run of this spec. One that leaves the HA store takes the checkpoint along.
    pub(super) fn point_for(&self, spec: &DeploymentSpec) -> RestorePoint {
        match self.chosen_point() {
            RestorePoint::HaData if !self.can_share_ha_with(spec) && self.can_take_ha_checkpoint_to(spec) => {
                self.ha_checkpoint_by_path()
            }
            point => point,
        }
    }

    pub(super) fn can_take_ha_checkpoint_to(&self, spec: &DeploymentSpec) -> bool {
        let run = self.record.ledger.run.as_ref();
        run.is_some_and(|run| run.flink_version == self.subject.written_version(spec))
            && self.ha_checkpoint_by_path() != RestorePoint::Unknown
    }

    /// The point as Flink is told it.
    pub(super) fn resolve(&self, point: RestorePoint) -> RestorePoint {
        match point {
            RestorePoint::Initial => initial_path(self.wanted, self.policy)
                .map_or(RestorePoint::Empty, |path| RestorePoint::Savepoint { path }),
            point => point,
        }
    }

    pub(super) fn report_unknown_state(&mut self) {
        let problem = "The job's latest state cannot be found, and Weir will not start it empty. Manual restore required. \
            Set job.upgradeMode: stateless only if you want to give the state up.";
        self.report("RestoreFailed", format!("{problem} {}", self.how_to_restore_by_hand()));
    }
}
