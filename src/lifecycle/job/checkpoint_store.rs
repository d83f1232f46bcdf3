//! Finding a lost run's state in the object store that its snapshots were written to.
//!
//! Weir only reads there, and only under the prefixes that the administrator has permitted.

use super::known_snapshots::{how_to_restore_by_hand, savepoint_of_this_run};
use super::restore::{self, RunEvent, is_start_of};
use crate::flink::config::Config;
use crate::flink::id::is_id;
use crate::flink::job_state::FlinkJobState;
use crate::flink::keys;
use crate::flink::store_url::StoreUrl;
use crate::lifecycle::context::Context;
use crate::lifecycle::decision::Decision;
use crate::lifecycle::facts::{Answer, Query, SnapshotFolders};
use crate::lifecycle::observation::Observation;
use crate::lifecycle::problem::Problem;
use crate::lifecycle::state::{LostRun, Reason, RestorePoint, Run, Snapshot, State, same_path};

/// Flink names a savepoint's folder after this many digits of the job's id.
const JOB_ID_DIGITS: usize = 6;

/// None when nothing tells which folder is this job's alone.
pub fn describe_loss(cx: &Context, state: &State) -> Option<Box<LostRun>> {
    let (run, config) = (state.run(), &cx.running_config);
    let directories = [config, &cx.desired_config].map(|it| it.text(keys::SAVEPOINT_DIR));
    let mut savepoint_directories: Vec<String> =
        directories.iter().flatten().map(|it| it.trim_end_matches('/').into()).collect();
    savepoint_directories.dedup();
    let retains = config.retains_checkpoints();
    Some(Box::new(LostRun {
        checkpoint_folder: checkpoint_folder(config, state)?,
        savepoint_directories,
        may_lose_checkpoints: !run.without_checkpoints && (run.discards_checkpoints || !retains),
        restore_before: state.lineage.restore.clone(),
    }))
}

/// The folder of a checkpoint that Flink has reported comes first, since the job's code can name another.
fn checkpoint_folder(config: &Config, state: &State) -> Option<String> {
    let job_id = &state.run().job_id;
    // Before Flink 1.16, every application with HA had an id of zeros.
    if !is_id(job_id) || job_id.bytes().all(|it| it == b'0') {
        return None;
    }
    let reported = state.lineage.last_seen.as_ref().and_then(|seen| seen.path.as_ref()?.rsplit_once("/chk-"));
    if let Some((folder, _)) = reported.filter(|(folder, _)| folder.ends_with(job_id)) {
        return Some(folder.into());
    }
    let directory = config.text(keys::CHECKPOINT_DIR)?;
    let is_used_as_written = config.flag(keys::CHECKPOINT_SUBDIRECTORY) != Some(false)
        && !config.has(keys::S3_ENTROPY_KEY)
        && !directory.contains('$');
    is_used_as_written.then(|| format!("{}/{job_id}", directory.trim_end_matches('/')))
}

/// Stores the first checkpoint that a run takes. With it on record, a later leader knows where the job
/// writes, and does not mistake an empty folder for a job that has saved nothing.
pub fn store_first_checkpoint(cx: &Context, state: &mut State, newest: &Snapshot) {
    let is_own = |snapshot: &Snapshot| !is_start_of(state.run(), snapshot) && !snapshot.savepoint;
    let is_in_store = |path: &str| is_readable(cx, path);
    if !state.lineage.last_seen.as_ref().is_some_and(is_own)
        && is_own(newest)
        && [newest.path.as_deref(), cx.running_config.text(keys::CHECKPOINT_DIR).as_deref()]
            .into_iter()
            .flatten()
            .any(is_in_store)
    {
        state.lineage.last_seen = Some(newest.clone());
    }
}

fn is_readable(cx: &Context, directory: &str) -> bool {
    StoreUrl::parse(directory).is_ok_and(|url| cx.resource.settings.readable_prefixes.permit(&url))
}

/// Whether the store would be searched if the present run were lost, and Flink leaves its checkpoints there.
pub fn can_search(cx: &Context, state: &State) -> bool {
    describe_loss(cx, state)
        .is_some_and(|lost| !lost.may_lose_checkpoints && is_readable(cx, &lost.checkpoint_folder))
}

/// The lost run, if its owner wants its state and Weir may search for that.
pub fn run_to_search<'a>(cx: &Context, state: &'a State) -> Option<&'a LostRun> {
    state.run().lost.as_deref().filter(|lost| {
        state.lineage.restore == RestorePoint::Unknown
            && cx.job_in_force().is_some_and(|job| job.keeps_state())
            && is_readable(cx, &lost.checkpoint_folder)
    })
}

/// What the store shows of a run's state.
#[derive(Debug, PartialEq)]
pub enum Finding {
    Newest(Snapshot),
    NothingSaved,
    /// The store does not settle it, for this reason.
    Unclear(&'static str),
}

/// Takes what was found into the state of a stopped job. An error says why the state is still not known.
pub fn apply(cx: &Context, decision: &mut Decision, finding: Finding) -> Result<(), Problem> {
    let state = &mut decision.state;
    let (event, found) = match &finding {
        Finding::Newest(snapshot) => (RunEvent::FoundInStore(snapshot), "has the job's newest snapshot"),
        Finding::NothingSaved => (RunEvent::NothingInStore, "shows that the job's last run saved nothing"),
        Finding::Unclear(why) => return Err(Problem::StoreUnclear { why }),
    };
    state.lineage.restore = restore::after(cx, state, event);
    state.run_mut().lost = None;
    let start = restore::resolve(cx, state.lineage.restore.clone()).describe();
    if let Finding::Newest(snapshot) = finding {
        state.lineage.last_seen = Some(snapshot);
    }
    decision.event(Reason::StateFound, format!("The checkpoint store {found}. The job can start {start}."));
    Ok(())
}

pub fn search(
    cx: &Context,
    seen: &Observation,
    state: &State,
    lost: &LostRun,
) -> Result<Result<Finding, Problem>, Query> {
    let unreadable = |cause| Problem::StoreUnreadable { cause, by_hand: how_to_restore_by_hand(cx, state) };
    let run = state.run();
    let checkpoints = match list(seen, &lost.checkpoint_folder, "chk-".into(), false)? {
        Ok(found) => found,
        Err(cause) => return Ok(Err(unreadable(cause))),
    };
    // Flink deletes the checkpoints of a job that has stopped with a savepoint.
    let mut savepoints = None;
    let needs_savepoints = checkpoints.is_empty() || run.without_checkpoints || was_asked_to_stop(run);
    if needs_savepoints && lost.savepoint_directories.iter().all(|directory| is_readable(cx, directory)) {
        let found: &mut Vec<_> = savepoints.insert(Vec::new());
        let prefix = format!("savepoint-{}-", run.job_id.get(..JOB_ID_DIGITS).unwrap_or_default());
        for directory in &lost.savepoint_directories {
            match list(seen, directory, prefix.clone(), true)? {
                Ok(listed) => found.extend(listed),
                Err(cause) => return Ok(Err(unreadable(cause))),
            }
        }
    }
    Ok(Ok(judge(state, lost, checkpoints, savepoints)))
}

fn list(
    seen: &Observation,
    directory: &str,
    name_prefix: String,
    savepoint: bool,
) -> Result<Answer<Vec<Snapshot>>, Query> {
    let folders = SnapshotFolders { directory: directory.into(), name_prefix };
    let Some((_, answer)) = seen.facts.stored_snapshots.iter().find(|(asked, _)| *asked == folders) else {
        return Err(Query::StoredSnapshots(folders));
    };
    Ok(answer.clone().map(|stored| {
        let path = |name| Some(format!("{directory}/{name}"));
        stored
            .into_iter()
            .map(|it| Snapshot { id: it.id, path: path(it.name), savepoint, at: it.completed_at })
            .collect()
    }))
}

fn was_asked_to_stop(run: &Run) -> bool {
    run.unread_stop.is_some() || run.asked_to_stop
}

/// A savepoint that Weir knew of while the job ran is not the one that ended the job.
fn may_be_of_a_stop(state: &State, savepoint: &Snapshot) -> bool {
    let listed = state.lineage.last_seen.as_ref().and_then(|seen| seen.path.as_deref());
    let mut known = listed.into_iter().chain(savepoint_of_this_run(state).map(|(_, path)| path));
    was_asked_to_stop(state.run())
        && savepoint.path.as_deref().is_some_and(|path| !known.any(|known| same_path(known, path)))
}

/// `savepoints` is None if their directory was not read.
fn judge(
    state: &State,
    lost: &LostRun,
    checkpoints: Vec<Snapshot>,
    savepoints: Option<Vec<Snapshot>>,
) -> Finding {
    let run = state.run();
    // Earlier runs can have had the same id, and their savepoints the same digits in their names.
    let continues_job = run.from == RestorePoint::HaData || run.id.is_none();
    let is_own =
        |it: &&Snapshot| it.at >= run.started_at && !is_start_of(run, it) || continues_job && !it.savepoint;
    // A job that finishes deletes its checkpoints, and it may have done so unseen, just before it was lost.
    let takes_checkpoints = !run.without_checkpoints;
    let own: Vec<_> = checkpoints.iter().chain(savepoints.iter().flatten()).filter(is_own).collect();
    let last_seen = state.lineage.last_seen.as_ref().filter(|seen| !is_start_of(run, seen));
    let Some(&newest) = own.iter().max_by_key(|it| (it.at, it.id)) else {
        return Finding::Unclear(
            if last_seen.is_some() || lost.restore_before.needs_ha_data() || run.id.is_none() {
                "the snapshots that the job had taken are not there"
            } else if !checkpoints.is_empty() {
                "the job's checkpoints are older than its last run"
            } else if savepoints.is_none() {
                "it has no checkpoint of the job, and Weir may not read the savepoint directory"
            } else if takes_checkpoints || state.observed.job_is(FlinkJobState::Finished) {
                "Flink may have deleted the job's checkpoints when the job ended"
            } else {
                return Finding::NothingSaved;
            },
        );
    };
    // Without HA, a JobManager that restarts runs the job again from its start, and counts from there.
    let is_rerun_that_weir_saw = |older: &Snapshot| last_seen.is_some_and(|seen| seen.at > older.at);
    if own.iter().any(|older| older.id > newest.id && !is_rerun_that_weir_saw(older)) {
        Finding::Unclear("Flink has run the job again from an older state, and both runs have left snapshots")
    } else if last_seen.is_some_and(|seen| !seen.savepoint && seen.id > newest.id && seen.at > newest.at) {
        Finding::Unclear("the job's newest checkpoint is not there")
    } else if checkpoints.is_empty() && takes_checkpoints && !may_be_of_a_stop(state, newest) {
        Finding::Unclear("Flink may have deleted the job's checkpoints when the job ended")
    } else {
        Finding::Newest(newest.clone())
    }
}
