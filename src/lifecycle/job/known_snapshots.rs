//! Which snapshots Weir knows of without asking a JobManager, and how an owner starts a job from one.

use serde_json::json;

use crate::flink::config::Config;
use crate::flink::keys;
use crate::lifecycle::context::Context;
use crate::lifecycle::resource::FlinkResource;
use crate::lifecycle::state::{RestorePoint, Snapshot, State};
use crate::lifecycle::time::Millis;

/// Where Flink writes a job's checkpoint, unless the job's code names another directory.
pub fn checkpoint_path(config: &Config, job_id: &str, id: u64) -> Option<String> {
    Some(format!("{}/{job_id}/chk-{id}", config.text(keys::CHECKPOINT_DIR)?.trim_end_matches('/')))
}

/// How a message names a snapshot that may not be the job's newest.
pub fn last_seen_at(path: &str) -> String {
    format!("The last snapshot seen was {path}; a newer one may lie beside it.")
}

/// Moves the newest snapshot from memory into the stored state, for when the job is no longer stable.
pub fn store_last_seen(state: &mut State) {
    let last_seen = &mut state.lineage.last_seen;
    let is_newer = |snapshot: &Snapshot| last_seen.as_ref().is_none_or(|seen| seen.at <= snapshot.at);
    if let Some(snapshot) = state.memory.newest_snapshot.take().filter(is_newer) {
        *last_seen = Some(snapshot);
    }
}

/// When the current or last run took its newest savepoint, and the path.
pub fn savepoint_of_this_run(state: &State) -> Option<(Millis, &str)> {
    let last = state.snapshots.last_savepoint.as_ref()?;
    let (at, path) = last.time_stamp.zip(last.location.as_deref())?;
    (at >= state.run.as_ref()?.started_at && state.lineage.latest_savepoint.as_deref() == Some(path))
        .then_some((at, path))
}

/// A snapshot that is as new as the checkpoint with this id in the run's HA data. That data holds the
/// path only inside a Java object, so the path is worked out from what Flink has reported.
pub fn locate_ha_checkpoint(cx: &Context, state: &State, id: u64) -> Option<Snapshot> {
    let (run, last_seen) = (state.run.as_ref()?, &state.lineage.last_seen);
    let known = || state.ha_checkpoint.iter().chain(last_seen).filter(|it| it.path.is_some());
    if let Some(found) = known().find(|it| it.id == id || it.id > id && it.savepoint) {
        return Some(found.clone());
    }
    // With no older id to compare, the id may be that of the restored snapshot, which lies elsewhere.
    if run.from != RestorePoint::Empty && !known().any(|it| it.id < id) {
        return None;
    }
    let restored_id = state.ha_checkpoint.as_ref().map(|it| it.id);
    let of_this_run = last_seen.as_ref().filter(|seen| Some(seen.id) > restored_id);
    let beside_it = of_this_run.and_then(|seen| {
        let directory = seen.path.as_ref()?.strip_suffix(&format!("/{}/chk-{}", run.job_id, seen.id))?;
        Some(format!("{directory}/{}/chk-{id}", run.job_id))
    });
    let path = beside_it.or_else(|| checkpoint_path(&cx.running_config, &run.job_id, id))?;
    Some(Snapshot { id, path: Some(path), savepoint: false, at: cx.now })
}

/// The checkpoint that the last stop left in HA data, for a start that cannot use that data.
pub fn ha_checkpoint_by_path(state: &State) -> RestorePoint {
    state.ha_checkpoint.as_ref().and_then(Snapshot::restore_point).unwrap_or(RestorePoint::Unknown)
}

/// The job may have saved more than this, so it is only for an owner who restores by hand.
pub fn newest_known_snapshot(state: &State) -> Option<&str> {
    let lineage = &state.lineage;
    let reported = state.ha_checkpoint.iter().chain(&lineage.last_seen).chain(&state.memory.newest_snapshot);
    let reported = reported.filter_map(|it| Some((it.at, it.path.as_deref()?)));
    let newest = reported.chain(savepoint_of_this_run(state)).max_by_key(|(at, _)| *at);
    newest.map(|(_, path)| path).or(lineage.restored_from.as_deref()).or(lineage.latest_savepoint.as_deref())
}

/// The snapshots that the job starts from, or that its state may still point into.
pub fn paths_in_use(resource: &FlinkResource, state: &State) -> Vec<String> {
    let stored = [
        state.lineage.restore.path(),
        state.run().from.path(),
        state.lineage.restored_from.as_deref(),
        state.lineage.latest_savepoint.as_deref(),
        state.before_redeploy.as_ref().and_then(|before| before.restore.path()),
    ];
    let initial =
        resource.spec.iter().chain(&state.reconciled_spec).filter_map(|spec| resource.initial_path(spec));
    stored.into_iter().flatten().map(Into::into).chain(initial).collect()
}

/// A command that redeploys the job from this path.
pub fn restore_command(cx: &Context, state: &State, path: &str) -> String {
    let specs = cx.resource.spec.iter().chain(&state.reconciled_spec);
    let used = specs.filter_map(|spec| spec.job.as_ref()?.savepoint_redeploy_nonce).max();
    let job =
        json!({"initialSavepointPath": path, "savepointRedeployNonce": used.unwrap_or(0).wrapping_add(1)});
    let patch = json!({"spec": {"job": job}}).to_string().replace('\'', r"'\''");
    let (namespace, name) = (cx.resource.namespace, cx.resource.name);
    let kind = cx.resource.kind.name().to_lowercase();
    format!("kubectl --namespace {namespace} patch {kind} {name} --type merge --patch '{patch}'")
}

/// The end of every message that asks for a restore by hand.
pub fn how_to_restore_by_hand(cx: &Context, state: &State) -> String {
    match newest_known_snapshot(state) {
        Some(path) => {
            format!("{} To start from it, run: {}", last_seen_at(path), restore_command(cx, state, path))
        }
        None => format!(
            "Weir has seen no snapshot of this job. To start from one that you find, run: {}",
            restore_command(cx, state, "PATH")
        ),
    }
}
