//! The health check of an application cluster.

use super::ledger::RestartWindow;
use super::observed::Query;
use super::planner::Planner;
use super::sight::Sight;
use crate::flink::operator;

impl Planner<'_> {
    pub(super) fn is_unhealthy(&mut self, sight: Sight<'_>) -> Result<bool, Query> {
        let checked = self.is_on(operator::HEALTH_CHECK) && !self.subject.is_session_job();
        let Some(job) = sight.job.filter(|_| checked) else { return Ok(false) };
        Ok(self.restarts_too_often()? || self.checkpoints_stalled(job.started_at)?)
    }

    /// The window is written only when the count moves, so a quiet job stays silent.
    fn restarts_too_often(&mut self) -> Result<bool, Query> {
        let count =
            self.ask(self.observed.restarts.as_ref(), |endpoint| Query::Restarts(endpoint, self.job_id()))?;
        let Some(&count) = count else { return Ok(false) };
        let span = self.span(operator::RESTARTS_WINDOW);
        let known = self.run().restart_window;
        let window = match known {
            None if count == 0 => return Ok(false),
            Some(window) if count == window.last => window,
            Some(window) if count > window.last && self.since(window.since) <= span => {
                RestartWindow { last: count, ..window }
            }
            // Nobody knows when these restarts happened, so they open a window without counting in it.
            _ => RestartWindow { since: self.now, first: count, last: count },
        };
        self.run().restart_window = Some(window);
        let threshold = operator::RESTARTS_THRESHOLD.integer(self.policy).unwrap_or_default().unsigned_abs();
        let unhealthy =
            window.last.saturating_sub(window.first) > threshold && self.since(window.since) <= span;
        if unhealthy {
            self.report(
                "Unhealthy",
                format!("The job restarted more than {threshold} times in {} s.", span / 1000),
            );
        }
        Ok(unhealthy)
    }

    fn checkpoints_stalled(&mut self, started_at: i64) -> Result<bool, Query> {
        if !self.is_on(operator::CHECKPOINT_PROGRESS) {
            return Ok(false);
        }
        let Some((checkpoints, interval)) = self.checkpoints()?.and_then(|it| Some((it, it.interval?)))
        else {
            return Ok(false);
        };
        // A healthy job may let every tolerated checkpoint time out and then need all its time.
        let longest_healthy_gap = interval
            .saturating_add(checkpoints.timeout)
            .saturating_mul(checkpoints.tolerated_failures.saturating_add(1));
        let window = self.span(operator::CHECKPOINT_PROGRESS_WINDOW).max(longest_healthy_gap);
        let progress =
            checkpoints.completed.as_ref().map_or(started_at, |checkpoint| checkpoint.at.max(started_at));
        let stalled = self.since(progress) > window;
        if stalled {
            self.report("Unhealthy", format!("The job has completed no checkpoint in {} s.", window / 1000));
        }
        Ok(stalled)
    }
}
