//! A job whose state Weir has lost track of, and what the checkpoint store shows of it.

use super::scene::*;

const CHECKPOINTS: &str = "s3://state/chk";
const SAVEPOINTS: &str = "s3://state/sp";

/// A job without HA that has run since `NOW`, under a Weir that may read these prefixes.
fn running(prefixes: &str, changes: &[Value]) -> Scene {
    let on_s3 = [
        no_ha(),
        mode("savepoint"),
        option("state.checkpoints.dir", CHECKPOINTS),
        option("state.savepoints.dir", SAVEPOINTS),
    ];
    let mut scene = Scene::new(&[&on_s3, changes].concat());
    scene.set_defaults(json!({"kubernetes.operator.checkpoint-store.readable-prefixes": prefixes}));
    scene.steps = 1;
    let mut scene = scene.started();
    scene.forget_checkpoints();
    scene
}

fn folder(scene: &mut Scene) -> String {
    format!("{CHECKPOINTS}/{}", scene.run().job_id)
}

fn report_checkpoint(scene: &mut Scene, id: u64, folder: &str) {
    let path = Some(format!("{folder}/chk-{id}"));
    scene.checkpoints().completed = Some(Snapshot { id, path, savepoint: false, at: NOW + 5 * SECOND });
    scene.advance();
}

/// Each snapshot is given by its id and the second after the run's start at which it was completed.
fn stored(name_prefix: &str, snapshots: &[(u64, Millis)]) -> Answer<Vec<StoredSnapshot>> {
    let stored = |&(id, second): &(u64, Millis)| StoredSnapshot {
        name: format!("{name_prefix}{id}"),
        id,
        completed_at: NOW + second * SECOND,
    };
    Ok(snapshots.iter().map(stored).collect())
}

/// Loses the cluster, with these snapshots in the store.
fn lose_cluster(scene: &mut Scene, checkpoints: &[(u64, Millis)], savepoints: &[(u64, Millis)]) {
    let listed = [(folder(scene), "chk-", checkpoints), (SAVEPOINTS.into(), "savepoint-000000-", savepoints)];
    scene.facts.stored_snapshots.extend(listed.map(|(directory, prefix, snapshots)| {
        (SnapshotFolders { directory, name_prefix: prefix.into() }, stored(prefix, snapshots))
    }));
    scene.facts.workload = Some(Workload::default());
}

#[test]
fn a_lost_job_starts_from_its_newest_complete_checkpoint() {
    let mut scene = running("s3://state", &[]);
    let folder = folder(&mut scene);
    report_checkpoint(&mut scene, 5, &folder);
    lose_cluster(&mut scene, &[(10, 9), (9, 8)], &[]);
    assert_eq!(scene.launch().from, checkpoint(&format!("{folder}/chk-10")));
    assert!(scene.event("StateFound").ends_with("/chk-10."));
}

#[test]
fn only_the_administrator_can_let_weir_read_a_store() {
    let own_option = option(".checkpoint-store.readable-prefixes", "s3://state");
    let mut scene = running("s3://state/other", &[own_option]);
    lose_cluster(&mut scene, &[(10, 9)], &[]);
    scene.assert_waits("Manual restore required");

    // A job that already waits for its owner is found too.
    scene.set_defaults(json!({"kubernetes.operator.checkpoint-store.readable-prefixes": "s3://state"}));
    assert!(scene.launch().from.path().unwrap().ends_with("/chk-10"));
}

#[test]
fn the_folder_that_flink_reported_counts_for_more_than_the_configured_one() {
    let mut scene = running("s3://state", &[]);
    let directory = format!("s3://state/from-code/{}", scene.run().job_id);
    report_checkpoint(&mut scene, 5, &directory);
    // A new leader has only what was stored.
    scene.facts.memory = UnstoredState::default();
    let folders = SnapshotFolders { directory: directory.clone(), name_prefix: "chk-".into() };
    scene.facts.stored_snapshots.push((folders, stored("chk-", &[(7, 8)])));
    lose_cluster(&mut scene, &[], &[]);
    assert_eq!(scene.launch().from, checkpoint(&format!("{directory}/chk-7")));
}

#[test]
fn the_savepoint_of_a_stop_that_was_never_read_is_found() {
    let mut scene = running("s3://state", &[]);
    assert_eq!(scene.upgrade().stop_method(), "savepoint");
    lose_cluster(&mut scene, &[(10, 9)], &[(70, -60), (11, 10)]);
    assert_eq!(scene.launch().from, savepoint(&format!("{SAVEPOINTS}/savepoint-000000-11")));
}

#[test]
fn a_run_without_checkpoints_that_saved_nothing_starts_as_it_began() {
    let mut scene = running("s3://state", &[json!({"job": {"initialSavepointPath": "s3://owner/first"}})]);
    scene.run().without_checkpoints = true;
    lose_cluster(&mut scene, &[], &[(70, -60)]);
    assert_eq!(scene.launch().from, savepoint("s3://owner/first"));
}

#[test]
fn a_store_that_proves_nothing_leaves_the_choice_to_the_owner() {
    let not_retained =
        option("execution.checkpointing.externalized-checkpoint-retention", "DELETE_ON_CANCELLATION");
    for (prefixes, changes, reported, checkpoints, why) in [
        ("s3://state", json!({}), true, &[][..], "the snapshots that the job had taken are not there"),
        ("s3://state", json!({}), true, &[(4, 4)], "the job's newest checkpoint is not there"),
        ("s3://state", json!({}), true, &[(90, 6), (2, 9)], "both runs have left snapshots"),
        ("s3://state", json!({}), false, &[(4, -60)], "older than its last run"),
        ("s3://state", json!({}), false, &[], "may have deleted"),
        ("s3://state", not_retained, false, &[], "may have deleted"),
        ("s3://state/chk", json!({}), false, &[], "may not read the savepoint directory"),
    ] {
        let mut scene = running(prefixes, &[changes]);
        if reported {
            let folder = folder(&mut scene);
            report_checkpoint(&mut scene, 5, &folder);
        }
        lose_cluster(&mut scene, checkpoints, &[]);
        scene.assert_waits(why);
        assert!(scene.error().contains("Manual restore required"), "{why}");
    }
}

#[test]
fn a_job_that_was_never_seen_running_is_held_too() {
    for retention in ["DELETE_ON_CANCELLATION", "RETAIN_ON_CANCELLATION"] {
        let retention = option("execution.checkpointing.externalized-checkpoint-retention", retention);
        let mut scene = running("s3://state", &[retention]);
        scene.run().was_healthy = false;
        lose_cluster(&mut scene, &[], &[]);
        scene.assert_waits("may have deleted");
    }
}

#[test]
fn a_folder_that_flink_does_not_use_as_written_is_not_searched() {
    for change in [
        option("execution.checkpointing.create-subdir", false),
        option("s3.entropy.key", "_entropy_"),
        option("state.checkpoints.dir", "s3://state/${STAGE}"),
    ] {
        let mut scene = running("s3://state", &[change]);
        lose_cluster(&mut scene, &[], &[]);
        scene.assert_waits("Manual restore required");
    }
}

#[test]
fn an_unreadable_store_is_tried_again_and_does_not_hold_a_redeploy_up() {
    let mut scene = running("s3://state", &[]);
    lose_cluster(&mut scene, &[], &[]);
    scene.facts.stored_snapshots[0].1 = Err("access is denied".into());
    scene.assert_waits("cannot read the checkpoint store to find it: access is denied");
    assert!(scene.step().wait.is_some());

    scene.edit(json!({"job": {"initialSavepointPath": "s3://owner/chosen", "savepointRedeployNonce": 1}}));
    assert_eq!(scene.launch().from, savepoint("s3://owner/chosen"));
}

#[test]
fn an_edit_replaces_a_job_manager_that_runs_no_job_but_not_a_silent_one() {
    let mut scene = running("s3://state", &[]);
    scene.silence();
    scene.advance();
    scene.now += 60 * SECOND;
    scene.upgrade().assert_waits("The job is left as it is");

    scene.facts.jobs = Some(Ok(Vec::new()));
    assert_eq!(scene.stop_method(), "remove");
    lose_cluster(&mut scene, &[(10, 9)], &[]);
    assert!(scene.launch().from.path().unwrap().ends_with("/chk-10"));
}

#[test]
fn a_redeploy_of_a_lost_job_can_be_taken_back_to_the_snapshot_in_the_store() {
    let mut scene = running("s3://state", &[]);
    lose_cluster(&mut scene, &[(10, 9)], &[]);
    scene.edit(json!({"job": {"initialSavepointPath": "s3://owner/wrong", "savepointRedeployNonce": 1}}));
    assert_eq!(scene.launch().from, savepoint("s3://owner/wrong"));
    scene.never_come_up();
    scene.edit(json!({"job": {"initialSavepointPath": null, "savepointRedeployNonce": null}}));
    assert!(scene.launch().from.path().unwrap().ends_with("/chk-10"));
}
