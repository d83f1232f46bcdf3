//! Savepoints and checkpoints of a job that keeps running.

use std::sync::Arc;

use super::action::Action;
use super::change::is_new;
use super::observed::{Operation, Progress, Query};
use super::planner::{MINUTE, Next, Planner, SECOND};
use super::sight::Sight;
use super::{Millis, millis};
use crate::api::job::JobSpec;
use crate::api::status::{
    Checkpoint, CheckpointFormat, CheckpointInfo, SavepointFormat, SavepointInfo, TriggerType,
};
use crate::flink::keys;
use crate::flink::operator::{self, OperatorOption};
use crate::flink::schedule::Schedule;
use crate::flink::version::Version;

#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Savepoint,
    Checkpoint,
}

/// A snapshot that was asked for and has no result yet.
struct Trigger {
    id: String,
    at: Millis,
    why: TriggerType,
}

impl Planner<'_> {
    pub(super) fn savepoints(&mut self) -> &mut SavepointInfo {
        self.record.job_status().savepoint_info.get_or_insert_default()
    }

    fn triggered_checkpoints(&mut self) -> &mut CheckpointInfo {
        self.record.job_status().checkpoint_info.get_or_insert_default()
    }

    fn trigger(&self, sort: Sort) -> Option<Trigger> {
        let job = self.record.shown.job_status.as_ref()?;
        let (id, at, why) = match sort {
            Sort::Savepoint => job
                .savepoint_info
                .as_ref()
                .map(|it| (&it.trigger_id, it.trigger_timestamp, it.trigger_type))?,
            Sort::Checkpoint => job
                .checkpoint_info
                .as_ref()
                .map(|it| (&it.trigger_id, it.trigger_timestamp, it.trigger_type))?,
        };
        Some(Trigger {
            id: id.clone().filter(|id| !id.is_empty())?,
            at: at.unwrap_or_default(),
            why: why.unwrap_or(TriggerType::Unknown),
        })
    }

    fn set_trigger(&mut self, sort: Sort, trigger: Option<Trigger>, nonce: Option<i64>) {
        let (at, why) = trigger.as_ref().map(|it| (it.at, it.why)).unzip();
        let periodic_at = at.filter(|_| why == Some(TriggerType::Periodic));
        let id = trigger.map(|trigger| trigger.id);
        if sort == Sort::Savepoint {
            let format = id.as_ref().map(|_| self.savepoint_format());
            let info = self.savepoints();
            (info.trigger_id, info.trigger_timestamp, info.trigger_type, info.format_type) =
                (id, at, why, format);
            info.last_periodic_savepoint_timestamp = periodic_at.or(info.last_periodic_savepoint_timestamp);
            self.record.ledger.savepoint_nonce = nonce;
        } else {
            let format = id.as_ref().map(|_| self.checkpoint_format());
            let info = self.triggered_checkpoints();
            (info.trigger_id, info.trigger_timestamp, info.trigger_type, info.format_type) =
                (id, at, why, format);
            info.last_periodic_checkpoint_timestamp = periodic_at.or(info.last_periodic_checkpoint_timestamp);
            self.record.ledger.checkpoint_nonce = nonce;
        }
    }

    /// Before Flink 1.15 the JobManager chooses the id.
    pub(super) fn rename_savepoint_trigger(&mut self, id: String) {
        self.savepoints().trigger_id = Some(id);
    }

    pub(super) fn savepoint_pending(&self) -> bool {
        self.trigger(Sort::Savepoint).is_some()
    }

    /// A stopped job completes no trigger. Its nonce stays unserved, for the next run.
    pub(super) fn drop_triggers(&mut self) {
        for sort in [Sort::Savepoint, Sort::Checkpoint] {
            if self.trigger(sort).is_some() {
                self.set_trigger(sort, None, None);
            }
        }
        self.record.ledger.disposal = None;
    }

    pub(super) fn savepoint_format(&self) -> SavepointFormat {
        let native = operator::SAVEPOINT_FORMAT.text(self.policy).eq_ignore_ascii_case("native")
            && self.deployed_version() >= Version::OLDEST_SUPPORTED;
        if native { SavepointFormat::Native } else { SavepointFormat::Canonical }
    }

    fn checkpoint_format(&self) -> CheckpointFormat {
        let full = operator::CHECKPOINT_TYPE.text(self.policy).eq_ignore_ascii_case("full");
        if full { CheckpointFormat::Full } else { CheckpointFormat::Incremental }
    }

    /// Whether a snapshot that was asked for at `since` has had its time. The job's code may have set a
    /// longer timeout than its options, which only Flink can tell.
    pub(super) fn is_overdue(&self, since: Millis, grace: OperatorOption) -> Result<bool, Query> {
        let is_past = |timeout: Millis| self.since(since) > timeout.saturating_add(self.span(grace));
        let configured =
            self.deployed_config().duration(keys::CHECKPOINT_TIMEOUT).map_or(10 * MINUTE, millis);
        Ok(is_past(configured) && self.checkpoints()?.is_none_or(|checkpoints| is_past(checkpoints.timeout)))
    }

    /// Follows the triggers that are under way. An action means that Flink has yet to hear of one.
    pub(super) fn follow_snapshots(&mut self, sight: Sight<'_>) -> Result<Option<Action>, Query> {
        let savepoint = self.follow(Sort::Savepoint, sight)?;
        Ok(savepoint.or(self.follow(Sort::Checkpoint, sight)?))
    }

    fn follow(&mut self, sort: Sort, sight: Sight<'_>) -> Result<Option<Action>, Query> {
        let Some(trigger) = self.trigger(sort) else { return Ok(None) };
        let (job_id, trigger_id) = (self.job_id(), trigger.id.clone());
        let (operation, grace) = match sort {
            Sort::Savepoint => (
                Operation::Savepoint { job_id: job_id.clone(), trigger_id: trigger_id.clone() },
                operator::SAVEPOINT_GRACE,
            ),
            Sort::Checkpoint => (
                Operation::Checkpoint { job_id: job_id.clone(), trigger_id: trigger_id.clone() },
                operator::CHECKPOINT_GRACE,
            ),
        };
        match (self.progress(operation)?, self.endpoint()?) {
            (Some(Progress::Done { location }), _) => self.end_trigger(sort, Ok(location.as_deref())),
            (Some(Progress::Failed { cause }), _) => self.end_trigger(sort, Err(cause)),
            _ if self.is_overdue(trigger.at, grace)? => {
                self.end_trigger(sort, Err("It did not complete in time."))
            }
            (Some(Progress::Unknown), Some(endpoint)) if sight.is_healthy() => {
                return Ok(Some(match sort {
                    Sort::Checkpoint => {
                        Action::Checkpoint { endpoint, job_id, trigger_id, format: self.checkpoint_format() }
                    }
                    Sort::Savepoint => Action::Savepoint {
                        endpoint,
                        job_id,
                        trigger_id,
                        directory: self.savepoint_directory(),
                        format: self.savepoint_format(),
                        stop: None,
                    },
                }));
            }
            (Some(Progress::Unknown), _) | (_, None) => self.set_trigger(sort, None, None),
            _ => {}
        }
        Ok(None)
    }

    pub(super) fn end_trigger(&mut self, sort: Sort, result: Result<Option<&str>, &str>) {
        let Some(trigger) = self.trigger(sort) else { return };
        let ledger = &self.record.ledger;
        let (recorded, wanted) = match sort {
            Sort::Savepoint => {
                (ledger.savepoint_nonce, self.job().and_then(|job| job.savepoint_trigger_nonce))
            }
            Sort::Checkpoint => {
                (ledger.checkpoint_nonce, self.job().and_then(|job| job.checkpoint_trigger_nonce))
            }
        };
        let nonce = recorded.or(wanted).filter(|_| trigger.why == TriggerType::Manual);
        if let Some(job) = self
            .record
            .accepted
            .as_mut()
            .filter(|_| nonce.is_some())
            .and_then(|spec| Arc::make_mut(spec).job.as_mut())
        {
            *(if sort == Sort::Savepoint {
                &mut job.savepoint_trigger_nonce
            } else {
                &mut job.checkpoint_trigger_nonce
            }) = nonce;
        }
        let (reason, noun) = if sort == Sort::Savepoint {
            ("SavepointError", "savepoint")
        } else {
            ("CheckpointError", "checkpoint")
        };
        match result {
            Err(cause) => self.post(reason, format!("A {noun} failed. {cause}")),
            Ok(location) => {
                self.withdraw(reason);
                if let Some(location) = location.filter(|_| sort == Sort::Savepoint) {
                    self.add_savepoint(location, trigger.at, trigger.why, nonce);
                } else {
                    let format_type = Some(self.checkpoint_format());
                    self.triggered_checkpoints().last_checkpoint = Some(Checkpoint {
                        time_stamp: Some(trigger.at),
                        trigger_type: Some(trigger.why),
                        trigger_nonce: nonce,
                        format_type,
                    });
                    self.note("CheckpointTaken", "A checkpoint is complete.");
                }
            }
        }
        self.set_trigger(sort, None, None);
    }

    /// Starts what is due for a healthy job, and says when to look again: after `wait` at the latest.
    pub(super) fn tend_snapshots(&mut self, mut wait: Millis) -> Result<Next, Query> {
        let Some(job) = self.job() else { return Ok(Next::After(wait)) };
        for sort in [Sort::Savepoint, Sort::Checkpoint] {
            if self.trigger(sort).is_some() {
                wait = wait.min(SECOND);
            } else if let Some((why, nonce)) = self.due(sort, job) {
                self.set_trigger(sort, Some(Trigger { id: self.fresh_id.into(), at: self.now, why }), nonce);
                return Ok(Next::Again);
            } else if let Some(moment) = self.next_periodic(sort) {
                wait = wait.min(moment.saturating_sub(self.now));
            }
        }
        Ok(self.dispose()?.unwrap_or(Next::After(wait)))
    }

    fn schedule(&self, sort: Sort) -> Option<Schedule> {
        let option = if sort == Sort::Savepoint {
            operator::PERIODIC_SAVEPOINT
        } else {
            operator::PERIODIC_CHECKPOINT
        };
        Schedule::parse(&option.text(self.policy)).ok().flatten()
    }

    fn due(&self, sort: Sort, job: &JobSpec) -> Option<(TriggerType, Option<i64>)> {
        let nonce = |job: &JobSpec| {
            if sort == Sort::Savepoint { job.savepoint_trigger_nonce } else { job.checkpoint_trigger_nonce }
        };
        let served = self.record.accepted.as_ref()?.job.as_ref().and_then(nonce);
        // What stands in for a refused spec has the nonce that was served before, and asks for nothing.
        if self.subject.validation_error.is_none() && is_new(nonce(job), served) {
            return Some((TriggerType::Manual, nonce(job)));
        }
        (self.next_periodic(sort)? <= self.now).then_some((TriggerType::Periodic, None))
    }

    fn next_periodic(&self, sort: Sort) -> Option<Millis> {
        let status = self.record.shown.job_status.as_ref()?;
        let last = match sort {
            Sort::Savepoint => {
                status.savepoint_info.as_ref().and_then(|info| info.last_periodic_savepoint_timestamp)
            }
            Sort::Checkpoint => {
                status.checkpoint_info.as_ref().and_then(|info| info.last_periodic_checkpoint_timestamp)
            }
        };
        let last = last.filter(|moment| *moment > 0).unwrap_or(self.record.ledger.run.as_ref()?.started_at);
        self.schedule(sort)?.next_after(last)
    }
}
