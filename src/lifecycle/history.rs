//! The savepoint history, and the disposal of what falls out of it.

use super::Millis;
use super::action::Action;
use super::ledger::Disposal;
use super::observed::{Operation, Progress, Query};
use super::planner::{MINUTE, Next, Planner, SECOND};
use super::restore::same_path;
use crate::api::status::{Savepoint, TriggerType};
use crate::flink::operator;

/// Keeps the status within etcd's limit, since manual savepoints never expire.
const LONGEST_HISTORY: usize = 1000;

impl Planner<'_> {
    pub(super) fn add_savepoint(&mut self, location: &str, at: Millis, why: TriggerType, nonce: Option<i64>) {
        self.record.ledger.latest_savepoint = Some(location.into());
        if self.savepoints().savepoint_history.iter().flatten().any(|known| is_at(known, location)) {
            return;
        }
        let format_type = Some(self.savepoint_format());
        let savepoint = Savepoint {
            location: Some(location.into()),
            time_stamp: Some(at),
            trigger_type: Some(why),
            trigger_nonce: nonce,
            format_type,
        };
        // A savepoint that Weir did not ask for is not Weir's to dispose of.
        if why != TriggerType::Unknown {
            let history = self.savepoints().savepoint_history.get_or_insert_default();
            history.push(savepoint.clone());
            history.drain(..history.len().saturating_sub(LONGEST_HISTORY));
            self.note("SavepointTaken", format!("A savepoint is complete: {location}"));
        }
        self.savepoints().last_savepoint = Some(savepoint);
    }

    pub(super) fn forget_savepoint(&mut self, path: &str) {
        if let Some(history) = &mut self.savepoints().savepoint_history {
            history.retain(|savepoint| !is_at(savepoint, path));
        }
    }

    /// An entry whose files are to go leaves the history only when Flink has confirmed that.
    pub(super) fn dispose(&mut self) -> Result<Option<Next>, Query> {
        match self.record.ledger.disposal.clone() {
            Some(Disposal { path, trigger_id: Some(trigger_id), .. }) => {
                match self.progress(Operation::Disposal { trigger_id })? {
                    None | Some(Progress::UnderWay) => return Ok(Some(Next::After(SECOND / 2))),
                    Some(Progress::Done { .. }) => self.disposed(&path),
                    Some(Progress::Failed { cause }) if cause.contains("FileNotFoundException") => {
                        self.disposed(&path)
                    }
                    Some(Progress::Failed { cause }) => self.disposal_failed(path, cause),
                    Some(_) => self.record.ledger.disposal = None,
                }
                Ok(Some(Next::Again))
            }
            Some(failed) if self.since(failed.since) < 5 * MINUTE => Ok(None),
            failed => {
                // One that cannot be disposed of must not shield the others.
                let mut surplus = self.surplus();
                if !self.deletes_files() {
                    surplus.iter().for_each(|path| self.forget_savepoint(path));
                    return Ok(None);
                }
                if !surplus.is_empty() {
                    let in_use =
                        self.observed.restore_paths.as_ref().ok_or(Query::Resources(super::Related::All))?;
                    surplus.retain(|path| !in_use.iter().any(|used| same_path(used, path)));
                }
                let after_failed = surplus
                    .iter()
                    .skip_while(|path| failed.as_ref().is_some_and(|it| it.path != **path))
                    .nth(failed.is_some().into());
                let path = after_failed.or(surplus.first()).cloned();
                Ok(path
                    .zip(self.endpoint()?)
                    .map(|(path, endpoint)| Action::DisposeSavepoint { endpoint, path }.into()))
            }
        }
    }

    fn deletes_files(&self) -> bool {
        self.is_on(operator::DISPOSE_ON_DELETE) || !self.is_on(operator::SNAPSHOT_RESOURCES)
    }

    fn disposed(&mut self, path: &str) {
        self.forget_savepoint(path);
        self.record.ledger.disposal = None;
        self.note("SavepointDisposed", format!("Disposed of the savepoint {path}"));
    }

    pub(super) fn disposal_failed(&mut self, path: String, cause: &str) {
        self.warn("DisposalFailed", format!("The savepoint {path} could not be disposed of. {cause}"));
        self.record.ledger.disposal = Some(Disposal { path, trigger_id: None, since: self.now });
    }

    /// The periodic and upgrade savepoints past the age or the count that this job does not depend
    /// on, oldest first. One that its owner asked for is the owner's to delete.
    fn surplus(&self) -> Vec<String> {
        let info = self.record.shown.job_status.as_ref().and_then(|job| job.savepoint_info.as_ref());
        let history = info
            .and_then(|info| info.savepoint_history.as_deref())
            .filter(|_| self.is_on(operator::SAVEPOINT_CLEANUP));
        let is_automatic = |savepoint: &&Savepoint| {
            matches!(savepoint.trigger_type, Some(TriggerType::Periodic | TriggerType::Upgrade))
        };
        let automatic: Vec<_> = history.into_iter().flatten().filter(is_automatic).collect();
        let Some((_newest, older)) = automatic.split_last() else { return Vec::new() };
        let needed = self.record.restore_paths(self.subject);
        let keep = usize::try_from(operator::HISTORY_MAX_COUNT.integer(self.policy).unwrap_or_default())
            .unwrap_or(usize::MAX);
        let beyond_count = (older.len() + 1).saturating_sub(keep);
        let too_old = |savepoint: &Savepoint| {
            savepoint.time_stamp.is_some_and(|at| self.since(at) > self.span(operator::HISTORY_MAX_AGE))
        };
        let past = older
            .iter()
            .enumerate()
            .filter(|(position, savepoint)| *position < beyond_count || too_old(savepoint));
        past.filter(|(_, savepoint)| !needed.iter().any(|path| is_at(savepoint, path)))
            .filter_map(|(_, it)| it.location.clone())
            .collect()
    }
}

fn is_at(savepoint: &Savepoint, path: &str) -> bool {
    savepoint.location.as_deref().is_some_and(|location| same_path(location, path))
}
