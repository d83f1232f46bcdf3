//! Rules on changes that are allowed, but lose state or put it at risk. Each finding says what is lost.

use serde_json::Value;

use super::grammar::Location;
use super::input::RuleInput;
use super::job::{effective_parallelism, parallelism_path};
use super::pods::Template;
use super::report::Report;
use super::transitions::{never_ran, redeploys};
use crate::api::deployment::Role;
use crate::api::job::{JobSpec, UpgradeMode};
use crate::flink::config::OptionKey;
use crate::flink::effective::HighAvailability;
use crate::flink::version::Version;
use crate::flink::{effective, keys, operator};

rules! {
    STATELESS = "state-dropped", Warn,
        "`upgradeMode` defaults to `stateless`, and changing it restarts nothing, so a lost line goes unnoticed until the next restart wipes the state.",
        "Keep upgradeMode: savepoint or last-state, unless the state is to be discarded.";
    REDEPLOY = "redeploy-discards-state", Warn,
        "A new `savepointRedeployNonce` gives up the current state before the savepoint has been read.",
        "Make sure that initialSavepointPath exists, and take a savepoint first if the current state matters.";
    MAXIMUM_CHANGED = "max-parallelism-changed", Warn,
        "Keyed state is cut into as many groups as the maximum parallelism, and cannot be restored with another number.",
        "Keep pipeline.max-parallelism, or rewrite the state with the State Processor API.";
    ABOVE_KEY_GROUPS = "parallelism-above-state", Warn,
        "State keeps the maximum parallelism of the job's first start, 128 for a small job that set none, and cannot be spread over more tasks.",
        "Stay within the state's maximum parallelism, which Flink's UI shows, or rewrite the state with the State Processor API.";
    VOLUME_CHANGED = "state-volume-changed", Warn,
        "The path of a state directory stays, but other storage is mounted there, which lacks the files that the job restores from.",
        "Keep the volume, or suspend the job and copy the files first.";
    CHECKPOINTS_MOVED = "checkpoint-dir-moved", Warn,
        "The restored job still needs files in the old directory, and nothing cleans up there.",
        "Keep the old directory readable until the job has completed a checkpoint in the new one.";
    HA_MOVED = "ha-storage-moved", Warn,
        "HA data points to files in the old place. A session cluster that cannot find them forgets its jobs.",
        "Take a savepoint first, and keep the old place readable.";
    HA_CHANGED = "ha-changed", Warn,
        "The pointers to the latest checkpoints stay behind in the old HA service. Without HA, a JobManager that restarts forgets them.",
        "Keep the high-availability type. If it must change, do so with upgradeMode: savepoint while the job is healthy.";
    DOWNGRADE = "flink-downgrade", Warn,
        "Flink does not promise that an older version can read the state of a newer one.",
        "Keep the version. To go back, give up the current state for a savepoint that the older version wrote, with savepointRedeployNonce.";
    BACKEND_CHANGED = "state-backend-changed", Warn,
        "Checkpoints and native savepoints can be read only by the state backend that wrote them.",
        "Make this change with upgradeMode: savepoint and the canonical savepoint format.";
    INITIAL_PATH = "initial-savepoint-ignored", Warn,
        "`initialSavepointPath` is read on the first start and on a redeploy. Any other restart keeps to the job's own state.",
        "Undo the change. To give up the current state for this savepoint, also change spec.job.savepointRedeployNonce.";
    UNCLAIMED = "non-restored-state-allowed", Warn,
        "With `allowNonRestoredState`, the state of an operator that was removed or whose uid changed is dropped without an error.",
        "Allow it only for the one upgrade that removes an operator, and give every operator a uid.";
    DRAIN = "drain-with-savepoint-upgrades", Warn,
        "Draining fires every event-time timer, so a job resumed from that savepoint gives wrong results. Weir drains only on deletion; the Apache operator also drains each upgrade.",
        "Drain only a job that will never be resumed.";
    NOT_RETAINED = "checkpoints-not-retained", Warn,
        "A `last-state` upgrade that cancels the job, as that of a session job does, restores the checkpoint that Flink retains on cancellation.",
        "Remove the option, or set it to RETAIN_ON_CANCELLATION.";
    BATCH = "stateful-batch-job", Warn,
        "A job in batch mode takes neither checkpoints nor savepoints, so a stateful upgrade finds nothing to restore.",
        "Use upgradeMode: stateless.";
    EMPTY_START = "stateful-start-needs-path", Off,
        "A stateful job that is deleted and created again, as a GitOps tool may do, starts empty unless it names a savepoint.",
        "Set spec.job.initialSavepointPath, or create the job as stateless and then change its upgradeMode.";
}

pub fn check_creation(new: &RuleInput<'_>, report: &mut Report<'_>) {
    if new.job().is_some_and(|job| {
        job.keeps_state() && effective::initial_savepoint_path_of_job(job, &new.config).is_none()
    }) {
        report.add(
            EMPTY_START,
            "spec.job.initialSavepointPath",
            "this stateful job would start with no state",
        );
    }
}

/// Reports options that keep the upgrade mode from preserving state.
pub fn check_options(input: &RuleInput<'_>, job: &JobSpec, report: &mut Report<'_>) {
    let is = |key, word: &str| input.config.text(key).is_some_and(|text| text.eq_ignore_ascii_case(word));
    if job.upgrade_mode() == UpgradeMode::LastState
        && (input.session_job().is_some() || operator::CANCEL_FOR_LAST_STATE.is_on(&input.config))
        && (is(keys::CHECKPOINT_RETENTION, "DELETE_ON_CANCELLATION")
            || is(keys::CHECKPOINT_RETENTION, "NO_EXTERNALIZED_CHECKPOINTS"))
    {
        let message = "a last-state upgrade cancels this job, and Flink then deletes its checkpoints";
        report.add(NOT_RETAINED, input.path_of(keys::CHECKPOINT_RETENTION), message);
    }
    if job.upgrade_mode().is_stateful() && is(keys::RUNTIME_MODE, "BATCH") {
        report.add(BATCH, "spec.job.upgradeMode", "a batch job has no state that an upgrade could keep");
    }
    if job.upgrade_mode() == UpgradeMode::Savepoint && operator::DRAIN_ON_DELETION.is_on(&input.config) {
        let message =
            "the savepoint on deletion will drain the job: its timers and open windows will be lost";
        report.add(DRAIN, input.path_of(operator::DRAIN_ON_DELETION.key), message);
    }
}

pub fn check_update(old: &RuleInput<'_>, new: &RuleInput<'_>, report: &mut Report<'_>) {
    if never_ran(old) {
        return;
    }
    let (before, after) = match (old.job(), new.job()) {
        (Some(before), Some(after)) => (before, after),
        // A session cluster holds the state of its jobs.
        (None, None) => {
            high_availability(old, new, report);
            return downgrade(old, new, report);
        }
        _ => return,
    };
    if redeploys(before, after) {
        if after.initial_savepoint_field().is_some() {
            let message = "the job's current state will be discarded for the one at initialSavepointPath";
            report.add(REDEPLOY, "spec.job.savepointRedeployNonce", message);
        }
        return;
    }
    if after.initial_savepoint_field().is_some()
        && after.initial_savepoint_field() != before.initial_savepoint_field()
    {
        let message = "the new initialSavepointPath will be ignored, since the job has already started";
        report.add(INITIAL_PATH, "spec.job.initialSavepointPath", message);
    }
    if after.initial_savepoint_field().is_none()
        && new.config.has(keys::RESTORE_PATH)
        && new.config.text(keys::RESTORE_PATH) != old.config.text(keys::RESTORE_PATH)
    {
        report.add(
            INITIAL_PATH,
            new.path_of(keys::RESTORE_PATH),
            "the new path will be ignored, since the job has already started",
        );
    }
    if before.keeps_state() && !after.keeps_state() {
        let (path, cause) = match before.upgrade_mode().is_stateful() {
            true => (
                "spec.job.upgradeMode",
                format!("upgradeMode goes from {} to stateless", before.upgrade_mode().name()),
            ),
            false => ("spec.job.restoreStrategy", "restoreStrategy no longer restores".to_owned()),
        };
        report.add(STATELESS, path, format!("{cause}: the next restart discards all state"));
    }
    if after.keeps_state() {
        maximum_parallelism(old, new, report);
        if has_changed(old, new, keys::CHECKPOINT_DIR) {
            let message =
                "the checkpoint directory moves: the state is lost if the old one becomes unreadable";
            report.add(CHECKPOINTS_MOVED, new.path_of(keys::CHECKPOINT_DIR), message);
        }
        if new.deployment().is_some() {
            high_availability(old, new, report);
            downgrade(old, new, report);
            volumes(old, new, report);
        }
        backend(old, new, after, report);
        unclaimed_state(old, new, before, after, report);
    }
}

/// Whether the old and the new resource both set the option, under any of its names, to different
/// values.
fn has_changed(old: &RuleInput<'_>, new: &RuleInput<'_>, key: OptionKey) -> bool {
    let values = old.config.text(key).zip(new.config.text(key));
    values.is_some_and(|(before, after)| before.trim_end_matches('/') != after.trim_end_matches('/'))
}

fn maximum_parallelism(old: &RuleInput<'_>, new: &RuleInput<'_>, report: &mut Report<'_>) {
    let stated =
        |input: &RuleInput<'_>| input.config.integer(keys::MAX_PARALLELISM).filter(|maximum| *maximum > 0);
    let before = stated(old).unwrap_or_else(|| {
        let parallelism = effective_parallelism(old).unwrap_or(1).clamp(1, 1 << 15).unsigned_abs();
        (parallelism + parallelism / 2).next_power_of_two().clamp(128, 1 << 15).cast_signed()
    });
    match (stated(new), effective_parallelism(new)) {
        (Some(after), _) if after != before => {
            let message =
                format!("max-parallelism goes from {before} to {after}: keyed state cannot be restored");
            report.add(MAXIMUM_CHANGED, new.path_of(keys::MAX_PARALLELISM), message);
        }
        // Without the option, a restored job takes the number from its state.
        (None, Some(parallelism)) if parallelism > before && !new.config.is_reactive() => {
            let message = format!(
                "parallelism {parallelism} cannot restore state whose max-parallelism is probably {before}"
            );
            report.add(ABOVE_KEY_GROUPS, parallelism_path(new), message);
        }
        _ => {}
    }
}

fn volumes(old: &RuleInput<'_>, new: &RuleInput<'_>, report: &mut Report<'_>) {
    let [before, after] = [old, new].map(|input| Template::of(input, Role::JobManager));
    let is_replaced = |key: &OptionKey| {
        let Some(directory) = old.config.text(*key) else { return false };
        let location = Location::of(&directory);
        let stored = storage_at(&before, location.path);
        location.scheme.is_none_or(|scheme| scheme == "file")
            && stored.is_some()
            && stored != storage_at(&after, location.path)
    };
    if let Some(key) =
        [keys::CHECKPOINT_DIR, keys::SAVEPOINT_DIR, keys::HA_STORAGE_DIR].into_iter().find(is_replaced)
    {
        let message =
            "the volume that holds the job's state is no longer mounted there: a restore will not find it";
        report.add(VOLUME_CHANGED, new.path_of(key), message);
    }
}

/// The fields that identify the persistent storage behind a path, whatever the volume's name in the pod.
fn storage_at<'a>(template: &'a Template<'_>, path: &str) -> Option<[&'a Value; 5]> {
    let (mount, volume) = template.mount_at(path)?;
    let (claim, host, nfs) =
        (&volume["persistentVolumeClaim"]["claimName"], &volume["hostPath"]["path"], &volume["nfs"]);
    let identity = [claim, host, &nfs["server"], &nfs["path"], &mount["subPath"]];
    [claim, host, nfs].iter().any(|source| !source.is_null()).then_some(identity)
}

fn high_availability(old: &RuleInput<'_>, new: &RuleInput<'_>, report: &mut Report<'_>) {
    match (old.config.high_availability(), new.config.high_availability()) {
        (HighAvailability::Off, _) => {}
        (_, HighAvailability::Off) => {
            let message =
                "high-availability is switched off: a JobManager restart will lose the latest checkpoints";
            report.add(HA_CHANGED, old.path_of(keys::HA_TYPE), message);
        }
        (before, after) if before != after => {
            let message =
                "the high-availability type changes: the record of the latest checkpoints is left behind";
            report.add(HA_CHANGED, new.path_of(keys::HA_TYPE), message);
        }
        _ => {
            let root = |input: &RuleInput<'_>| {
                input.config.text(keys::ZOOKEEPER_ROOT).unwrap_or("flink".into()).trim_matches('/').to_owned()
            };
            let root_moves =
                new.config.high_availability() == HighAvailability::ZooKeeper && root(old) != root(new);
            let moves = [
                (keys::HA_STORAGE_DIR, has_changed(old, new, keys::HA_STORAGE_DIR)),
                (keys::ZOOKEEPER_ROOT, root_moves),
            ];
            for (key, _) in moves.into_iter().filter(|(_, moves)| *moves) {
                let message = "high-availability storage moves: jobs and checkpoints recorded there may not be recovered";
                report.add(HA_MOVED, new.path_of(key), message);
            }
        }
    }
}

fn downgrade(old: &RuleInput<'_>, new: &RuleInput<'_>, report: &mut Report<'_>) {
    let stated = |input: &RuleInput<'_>| Version::parse(input.deployment()?.flink_version.as_deref()?);
    if let Some((before, after)) = stated(old).zip(stated(new)).filter(|(before, after)| after < before) {
        let message =
            format!("a downgrade from Flink {before} to {after} may be unable to restore the state");
        report.add(DOWNGRADE, "spec.flinkVersion", message);
    }
}

fn backend(old: &RuleInput<'_>, new: &RuleInput<'_>, after: &JobSpec, report: &mut Report<'_>) {
    let family = |input: &RuleInput<'_>| {
        let name = input.config.text(keys::STATE_BACKEND).unwrap_or_default().to_ascii_lowercase();
        ["rocksdb", "forst"].into_iter().find(|family| name.contains(family)).unwrap_or("hashmap")
    };
    let (before, now) = (family(old), family(new));
    if before != now
        && (after.upgrade_mode() == UpgradeMode::LastState
            || operator::SAVEPOINT_FORMAT.text(&new.config).eq_ignore_ascii_case("native"))
    {
        let message =
            format!("the state backend goes from {before} to {now}, which cannot read its checkpoints");
        report.add(BACKEND_CHANGED, new.path_of(keys::STATE_BACKEND), message);
    }
}

/// Warns when `allowNonRestoredState` is switched on, and again whenever it is on and the job's code
/// changes.
fn unclaimed_state(
    old: &RuleInput<'_>,
    new: &RuleInput<'_>,
    before: &JobSpec,
    after: &JobSpec,
    report: &mut Report<'_>,
) {
    let allows =
        |input: &RuleInput<'_>, job| crate::flink::effective::allows_non_restored_state(job, &input.config);
    let is_new_code = || {
        old.object["spec"]["image"] != new.object["spec"]["image"]
            || (&before.jar_uri, &before.entry_class, &before.args)
                != (&after.jar_uri, &after.entry_class, &after.args)
    };
    if allows(new, after) && (!allows(old, before) || is_new_code()) {
        let path = match after.allow_non_restored_state {
            Some(_) => "spec.job.allowNonRestoredState".to_owned(),
            None => new.path_of(keys::IGNORE_UNCLAIMED_STATE),
        };
        let resumes_from_ha_data = old.object["status"]["weir"]["restore"]["kind"] == "ha-data"
            && before.state() != crate::api::job::JobState::Running;
        let message = match after.upgrade_mode() {
            _ if resumes_from_ha_data => {
                "allowNonRestoredState has no effect: the job resumes from HA data, where Flink ignores it"
            }
            UpgradeMode::LastState => {
                "allowNonRestoredState is on: state that no operator claims will be dropped silently. Flink ignores it for HA data, so the job stops with a savepoint if it can"
            }
            _ => "allowNonRestoredState is on: state that no operator claims will be dropped silently",
        };
        report.add(UNCLAIMED, path, message);
    }
}
