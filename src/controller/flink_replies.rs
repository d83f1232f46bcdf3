//! Reading the replies of Flink's REST API. A reply that lacks what is needed is an error, never an absence.

use serde_json::Value;

use crate::lifecycle::{About, Answer, Checkpoints, Job, Progress, Snapshot};

const LONGEST_CAUSE: usize = 400;

pub struct Reply {
    pub status: u16,
    pub body: Value,
}

impl Reply {
    fn errors(&self) -> impl Iterator<Item = &str> {
        self.body["errors"].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    pub fn mentions(&self, words: &str) -> bool {
        self.errors().any(|error| error.contains(words))
    }

    /// For the reply to a jar's run. Flink answers 500 also when it cannot even load the program.
    pub fn may_have_started_a_job(&self) -> bool {
        self.status >= 500 && !self.mentions("ProgramInvocationException")
            || self.mentions("TimeoutException")
            || self.mentions("DuplicateJobSubmission")
    }

    pub fn success(self) -> Answer<Value> {
        match self.status {
            200..=299 => Ok(self.body),
            status => Err(format!(
                "Flink answered {status}: {}",
                self.errors().last().map(root_cause).unwrap_or_default()
            )),
        }
    }
}

/// The line of a Java stack trace that says what went wrong in the end.
pub fn root_cause(trace: &str) -> String {
    let mut lines = trace.lines().filter(|line| !line.starts_with("<Exception on server side"));
    let line = trace
        .lines()
        .rev()
        .find_map(|line| line.strip_prefix("Caused by: "))
        .or_else(|| lines.next())
        .unwrap_or_default();
    line.trim_start_matches("org.apache.flink.util.SerializedThrowable: ")
        .chars()
        .filter(|it| !it.is_control())
        .take(LONGEST_CAUSE)
        .collect()
}

fn text(value: &Value) -> Answer<String> {
    value
        .as_str()
        .map(|text| text.chars().take(LONGEST_CAUSE).collect())
        .ok_or_else(|| "Flink's reply has an unexpected shape".into())
}

pub fn jobs(reply: Reply) -> Answer<Vec<Job>> {
    let job = |job: &Value| {
        let count = |state: &str| job["tasks"][state].as_u64().unwrap_or_default();
        let id = text(&job["jid"])?;
        if !is_id(&id) {
            return Err("Flink's reply has a job id that is none".into());
        }
        Ok(Job {
            id,
            name: text(&job["name"]).unwrap_or_default(),
            state: text(&job["state"])?.as_str().into(),
            started_at: job["start-time"].as_i64().unwrap_or_default(),
            graphless: count("total") == 0,
            all_tasks_up: count("total") > 0
                && count("running").saturating_add(count("finished")) >= count("total"),
        })
    };
    reply.success()?["jobs"].as_array().ok_or("Flink's reply lists no jobs")?.iter().map(job).collect()
}

pub fn is_id(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub fn about(reply: Reply) -> Answer<About> {
    let body = reply.success()?;
    Ok(About {
        version: text(&body["flink-version"])?,
        revision: text(&body["flink-revision"]).unwrap_or_default(),
    })
}

pub fn checkpoints(statistics: Reply, settings: Reply) -> Answer<Checkpoints> {
    if statistics.mentions("Checkpointing has not been enabled") {
        return Ok(Checkpoints::default());
    }
    let statistics = statistics.success()?;
    let latest = statistics.get("latest").ok_or("Flink's reply has no checkpoint statistics")?;
    let snapshot = |name: &str| {
        let found = &latest[name];
        // Its flag `discarded` says nothing: a cached reply has it set once a newer checkpoint is done.
        let path = found["external_path"].as_str().filter(|path| !path.starts_with('<'));
        Some(Snapshot {
            id: found["id"].as_u64()?,
            path: path.map(Into::into),
            savepoint: found["is_savepoint"] == true,
            at: found["trigger_timestamp"]
                .as_i64()
                .or(found["restore_timestamp"].as_i64())
                .unwrap_or_default(),
        })
    };
    let mut checkpoints = Checkpoints {
        completed: snapshot("completed"),
        savepoint: snapshot("savepoint"),
        restored: snapshot("restored"),
        ..Checkpoints::default()
    };
    if settings.mentions("Checkpointing is not enabled") && checkpoints.newest().is_none() {
        return Ok(checkpoints);
    }
    let settings = settings.success()?;
    let under_way =
        statistics["history"].as_array().into_iter().flatten().filter(|it| it["status"] == "IN_PROGRESS");
    checkpoints.enabled = true;
    checkpoints.in_progress_since = under_way.filter_map(|it| it["trigger_timestamp"].as_i64()).max();
    checkpoints.interval = settings["interval"].as_i64().filter(|interval| (1..i64::MAX).contains(interval));
    checkpoints.timeout = settings["timeout"].as_i64().unwrap_or_default();
    checkpoints.tolerated_failures =
        settings["tolerable_failed_checkpoints"].as_i64().unwrap_or_default().max(0);
    checkpoints.kept_on_failure = settings["externalization"]["enabled"] == true;
    checkpoints.kept_on_cancel =
        checkpoints.kept_on_failure && settings["externalization"]["delete_on_cancellation"] == false;
    Ok(checkpoints)
}

pub fn progress(reply: Reply) -> Answer<Progress> {
    if reply.status == 404 {
        return Ok(Progress::Unknown);
    }
    let body = reply.success()?;
    let operation = &body["operation"];
    // Savepoints and checkpoints spell it differently.
    let failure = operation.get("failure-cause").unwrap_or(&operation["failureCause"]);
    Ok(match text(&body["status"]["id"])?.as_str() {
        "IN_PROGRESS" => Progress::UnderWay,
        _ if failure.is_null() => Progress::Done { location: operation["location"].as_str().map(Into::into) },
        _ => {
            let trace = failure["stack-trace"]
                .as_str()
                .or(failure["class"].as_str())
                .unwrap_or("an error that Flink did not describe");
            savepoint_of_failed_stop(trace).map_or_else(
                || Progress::Failed { cause: root_cause(trace) },
                |location| Progress::FailedAfterSavepoint { location },
            )
        }
    })
}

/// The exception may be nested at any depth, and only its message holds the path.
fn savepoint_of_failed_stop(trace: &str) -> Option<String> {
    let (_, rest) =
        trace.split_once("StopWithSavepointStoppingException: A savepoint has been created at: ")?;
    Some(rest.lines().next()?.split_once(", but the corresponding job")?.0.into())
}

pub fn restarts(reply: Reply) -> Answer<u64> {
    text(&reply.success()?[0]["value"])?.parse().map_err(|_| "Flink's restart count is no number".into())
}

pub fn exception(reply: Reply) -> Option<String> {
    let body = reply.success().ok()?;
    body["exceptionHistory"]["entries"][0]["stacktrace"]
        .as_str()
        .or(body["root-exception"].as_str())
        .map(root_cause)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn ok(body: Value) -> Reply {
        Reply { status: 200, body }
    }

    fn error(status: u16, message: &str) -> Reply {
        Reply { status, body: json!({"errors": [message]}) }
    }

    fn failed(cause: Value) -> Reply {
        ok(json!({"status": {"id": "COMPLETED"}, "operation": {"failure-cause": cause}}))
    }

    #[test]
    fn hazard_01_a_nested_failure_after_the_savepoint_gives_its_path() {
        let trace = "java.util.concurrent.CompletionException: x\n\tat y\nCaused by: org.apache.flink.runtime.scheduler.stopwithsavepoint.\
            StopWithSavepointStoppingException: A savepoint has been created at: s3://b/sp-1, but the corresponding job 1 failed\nCaused by: z";
        assert_eq!(
            progress(failed(json!({"stack-trace": trace}))),
            Ok(Progress::FailedAfterSavepoint { location: "s3://b/sp-1".into() })
        );
    }

    #[test]
    fn hazard_30_odd_errors_are_bounded_and_a_failed_query_is_not_an_absence() {
        let disabled = || error(404, "Checkpointing has not been enabled.");
        assert_eq!(checkpoints(disabled(), disabled()), Ok(Checkpoints::default()));
        assert!(checkpoints(error(404, "Job not found"), disabled()).unwrap_err().contains("404"));
        assert!(jobs(ok(json!({}))).unwrap_err().contains("no jobs"));
        assert!(matches!(
            progress(failed(json!({"serialized-throwable": "AAAA"}))),
            Ok(Progress::Failed { .. })
        ));
        assert_eq!(root_cause(&"é".repeat(1 << 20)).chars().count(), LONGEST_CAUSE);
    }

    #[test]
    fn a_program_that_cannot_be_loaded_has_started_no_job() {
        let no_class = "CompletionException: ProgramInvocationException: The program's entry point class 'Timeouts' was not found";
        assert!(!error(500, no_class).may_have_started_a_job());
        assert!(error(500, "Internal server error.").may_have_started_a_job());
        assert!(error(400, "ProgramInvocationException: AskTimeoutException").may_have_started_a_job());
    }

    #[test]
    fn a_failed_checkpoint_is_not_taken_for_a_complete_one() {
        let reply = ok(
            json!({"status": {"id": "COMPLETED"}, "operation": {"failureCause": {"stack-trace": "expired"}}}),
        );
        assert_eq!(progress(reply), Ok(Progress::Failed { cause: "expired".into() }));
    }

    #[test]
    fn hazard_22_a_job_with_tasks_still_deploying_is_not_healthy() {
        let listed = |running| {
            jobs(ok(
                json!({"jobs": [{"jid": "a".repeat(32), "state": "RUNNING", "tasks": {"total": 3, "finished": 1, "running": running}}]}),
            ))
        };
        assert!(!listed(1).unwrap()[0].is_healthy());
        assert!(listed(2).unwrap()[0].is_healthy());
    }

    #[test]
    fn hazard_09_a_checkpoint_without_an_external_path_has_none() {
        let latest = json!({"completed": {"id": 4, "external_path": "<checkpoint-not-externally-addressable>"}, "restored": {"id": 3, "external_path": "/a"}});
        let read = checkpoints(ok(json!({"latest": latest})), ok(json!({}))).unwrap();
        assert_eq!(read.newest().map(|newest| (newest.id, &newest.path)), Some((4, &None)));
    }
}
