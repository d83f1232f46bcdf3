//! The stopping phase: carry out the recorded method until the restore point is known.

use super::action::Action;
use super::ledger::{Cause, Method, Phase, Redeploy, RestorePoint, Stop};
use super::millis;
use super::observed::{Checkpoints, Job, Operation, Progress, Query};
use super::planner::{Next, Planner, SECOND};
use super::restore::keeps_state;
use super::sight::Sight;
use crate::api::status::TriggerType;
use crate::flink::{keys, operator};

/// How long a job whose state is not wanted gets to close its sinks.
const CANCEL_PATIENCE: i64 = 10 * SECOND;
/// How long a redeploy waits to learn the state that it could be taken back to.
const REDEPLOY_PATIENCE: i64 = 30 * SECOND;

impl Planner<'_> {
    pub(super) fn stopping(&mut self, stop: &Stop) -> Result<Next, Query> {
        let final_savepoint = self.is_on(operator::SAVEPOINT_ON_DELETION);
        let unwanted = match self.subject.deleting {
            true => !final_savepoint,
            false => self.redeploy_asked() && self.since(stop.since) > REDEPLOY_PATIENCE,
        };
        if self.tenants_call_off_restart()? {
            return Ok(self.call_off());
        }
        match &stop.method {
            Method::Discard => self.discard(stop),
            // The JobManager may have come up since it was given up on.
            Method::Remove { never_ran: true } if self.shows_signs_of_life()? => {
                self.run().came_up = true;
                if self.own_deployment()?.is_none_or(|deployment| deployment.replicas == 0) {
                    return self.enter_stop(Method::Remove { never_ran: false });
                }
                Ok(self.call_off())
            }
            Method::Remove { never_ran } => self.remove(*never_ran),
            _ if unwanted => self.enter_stop(Method::Discard),
            _ if self.host_is_stopping() && !self.subject.deleting => Ok(Next::Soon),
            Method::Savepoint { trigger_id, directory, drain } => {
                self.stop_with_savepoint(stop, trigger_id, directory, *drain)
            }
            Method::Cancel | Method::Collect => self.cancel_and_collect(stop),
        }
    }

    fn discard(&mut self, stop: &Stop) -> Result<Next, Query> {
        let sight = self.look()?;
        if let Some(job) =
            sight.job.filter(|job| !job.is_terminal() && self.since(stop.since) < CANCEL_PATIENCE)
        {
            return self.cancel(job);
        }
        let ledger = &self.record.ledger;
        let initial = ledger.restore == RestorePoint::Initial || ledger.redeploy == Some(Redeploy::Asked);
        self.settle(if initial { RestorePoint::Initial } else { RestorePoint::Empty })
    }

    pub(super) fn cancel(&mut self, job: &Job) -> Result<Next, Query> {
        Ok(match self.endpoint()? {
            Some(endpoint) if job.state.name() != "CANCELLING" => {
                Action::Cancel { endpoint, job_id: job.id.clone() }.into()
            }
            _ => Next::Soon,
        })
    }

    fn stop_with_savepoint(
        &mut self,
        stop: &Stop,
        trigger_id: &str,
        directory: &str,
        drain: bool,
    ) -> Result<Next, Query> {
        // The result comes first: before Flink 1.15 the cluster exits once it has been read.
        let progress =
            self.progress(Operation::Savepoint { job_id: self.job_id(), trigger_id: trigger_id.into() })?;
        if let Some(
            Progress::Done { location: Some(location) } | Progress::FailedAfterSavepoint { location },
        ) = progress
        {
            self.add_savepoint(location, stop.since, TriggerType::Upgrade, None);
            if matches!(progress, Some(Progress::Done { .. })) {
                self.show_job_state("FINISHED");
                self.run().witness = Some(self.workload()?.incarnation());
            }
            return self.settle(RestorePoint::Savepoint { path: location.clone() });
        }
        let sight = self.look()?;
        if self.job_manager_lost(stop, sight)? {
            self.run().unread_stop = Some(stop.job_manager.clone());
            return self.enter_stop(Method::Remove { never_ran: false });
        }
        let overdue = self.is_overdue(stop.since, operator::SAVEPOINT_GRACE)?;
        let replaced = self.workload()?.incarnation() != stop.job_manager;
        if replaced || overdue {
            self.run().unread_stop = Some(stop.job_manager.clone());
        }
        Ok(match (progress, sight.job, self.endpoint()?) {
            (Some(Progress::UnderWay), ..) if !overdue => Next::Soon,
            (Some(_), Some(job), _) if job.is_terminal() => self.job_has_ended(job)?,
            (Some(Progress::Failed { cause }), ..) => self.give_up(cause),
            _ if replaced => self.give_up("The JobManager was replaced."),
            _ if overdue => self.give_up("It did not complete in time."),
            (Some(Progress::Unknown), Some(job), Some(endpoint)) => Action::Savepoint {
                endpoint,
                job_id: job.id.clone(),
                trigger_id: trigger_id.into(),
                directory: Some(directory.into()),
                format: self.savepoint_format(),
                stop: Some(drain),
            }
            .into(),
            _ => Next::Soon,
        })
    }

    /// The job runs on, and the next plan chooses a method again.
    pub(super) fn give_up(&mut self, cause: &str) -> Next {
        self.warn("SavepointError", format!("The job could not be stopped with a savepoint. {cause}"));
        self.count_failure(cause.into());
        self.run().asked_to_stop = true;
        self.call_off()
    }

    fn call_off(&mut self) -> Next {
        (self.record.ledger.phase, self.record.ledger.transition) = (Phase::Running, None);
        Next::Again
    }

    /// Without HA a new JobManager runs the job again from its old state, which proves nothing.
    fn job_manager_lost(&mut self, stop: &Stop, sight: Sight<'_>) -> Result<bool, Query> {
        let replaced = self.workload()?.incarnation() != stop.job_manager;
        Ok(sight.gone || replaced && self.run().ha.is_none() && !self.subject.is_session_job())
    }

    fn cancel_and_collect(&mut self, stop: &Stop) -> Result<Next, Query> {
        let sight = self.look()?;
        let replaced = self.workload()?.incarnation() != stop.job_manager;
        let forgotten = replaced && sight.job.is_none() && !self.subject.is_session_job();
        if forgotten || self.job_manager_lost(stop, sight)? {
            // A rerun is being removed, and does not change how the job ended.
            if super::is_terminal(self.before.job_state()) {
                self.show_job_state(self.before.job_state());
            }
            return self.enter_stop(Method::Remove { never_ran: false });
        }
        let collecting = stop.method == Method::Collect;
        let job = match sight.job {
            Some(job) if job.is_terminal() && collecting => job,
            Some(job) if job.is_terminal() => return self.job_has_ended(job),
            Some(_) if collecting => {
                self.record.ledger.phase = Phase::Running;
                return Ok(Next::Again);
            }
            // A job that is still being recovered would end without naming its checkpoint.
            Some(job) if replaced && job.state.name() != "CANCELLING" => {
                self.run().asked_to_stop = true;
                return Ok(self.call_off());
            }
            Some(job) => return self.cancel(job),
            None if self.job().is_some_and(|job| !keeps_state(job)) && self.owner_request().is_some() => {
                return self.enter_stop(Method::Discard);
            }
            None if self.subject.is_session_job() => return Ok(self.wait_for_host()),
            None => return Ok(self.await_checkpoints(stop)),
        };
        // Flink serves checkpoint statistics from a cache, and a checkpoint in it may be deleted by now.
        let config = self.deployed_config();
        let cached_for =
            config.duration(keys::STATISTICS_CACHE).map_or(3 * SECOND, millis).saturating_add(200);
        if self.since(stop.since) < cached_for {
            return Ok(Next::After(cached_for.saturating_sub(self.since(stop.since))));
        }
        let Some(checkpoints) = self.checkpoints()? else { return Ok(self.await_checkpoints(stop)) };
        self.collect(job, checkpoints)
    }

    /// A job that fails while it initialises has no checkpoint to tell of, and takes an application's
    /// JobManager down within a second or two. So that end is recorded at once.
    pub(super) fn job_has_ended(&mut self, job: &Job) -> Result<Next, Query> {
        let never_started = self.run().taskless || job.graphless && !self.hides_checkpoints();
        if job.state.name() == "FAILED" && never_started {
            return self.collect(job, &Checkpoints::default());
        }
        self.enter_stop(Method::Collect)
    }

    fn await_checkpoints(&mut self, stop: &Stop) -> Next {
        if self.since(stop.since) > 30 * SECOND {
            self.report(
                "UpgradeBlocked",
                format!(
                    "Waiting for the JobManager to say which checkpoint the job left. {}",
                    self.how_to_restore_by_hand()
                ),
            );
        }
        Next::Soon
    }

    fn collect(&mut self, job: &Job, checkpoints: &Checkpoints) -> Result<Next, Query> {
        let newest = checkpoints.newest();
        let by_savepoint =
            newest.is_some_and(|newest| newest.savepoint) && newest != checkpoints.restored.as_ref();
        if self.run().asked_to_stop
            && (job.state.name() != "FINISHED" || by_savepoint)
            && self.record.ledger.transition.is_none()
        {
            self.begin_transition(Cause::Recovery);
        }
        if job.state.name() == "FAILED" {
            let cause = self.exception()?;
            self.post("JobFailed", format!("The job failed: {cause}"));
        }
        if job.state.name() == "FINISHED" && !by_savepoint {
            self.mark_stable();
        }
        self.run().witness = Some(self.workload()?.incarnation());
        let kept = match job.state.name() {
            "CANCELED" => checkpoints.kept_on_cancel,
            "FAILED" => checkpoints.kept_on_failure,
            _ => false,
        };
        let Some(newest) = newest else {
            return self.settle(if self.hides_checkpoints() {
                RestorePoint::Unknown
            } else {
                self.record.ledger.restore.clone()
            });
        };
        self.record.ledger.last_seen = Some(newest.clone());
        // What a job restored from a path was never its own to delete. After a failover, though,
        // Flink reports the job's own checkpoint as the restored one.
        let untouched = self.has_only_its_start(checkpoints);
        let point = match newest.path.clone() {
            _ if untouched => self.record.ledger.restore.clone(),
            Some(path) if newest.savepoint => {
                self.add_savepoint(&path, newest.at, TriggerType::Unknown, None);
                RestorePoint::Savepoint { path }
            }
            Some(path) if kept => RestorePoint::Checkpoint { path },
            _ => RestorePoint::Unknown,
        };
        self.settle(point)
    }

    pub(super) fn settle(&mut self, point: RestorePoint) -> Result<Next, Query> {
        self.drop_triggers();
        self.record_last_seen();
        let ledger = &mut self.record.ledger;
        (ledger.phase, ledger.restore, ledger.retries) = (Phase::Stopped, point, None);
        self.run().stopped_at = Some(self.now);
        Ok(Next::Again)
    }
}
