//! Where a start takes its state.

use super::scene::*;

fn initial(path: &str) -> Value {
    json!({"job": {"initialSavepointPath": path}})
}

fn state(name: &str) -> Value {
    json!({"job": {"state": name}})
}

#[test]
fn hazard_07_an_ended_job_restores_from_its_snapshot_though_ha_data_lingers() {
    let mut scene = Scene::running(&[]);
    scene.end_job("FAILED");
    assert_eq!(scene.upgrade().launch().from, checkpoint("/chk/5"));
    assert_eq!(*scene.ha(), HaData::default());
}

#[test]
fn hazard_08_ha_data_that_vanishes_gives_way_to_its_checkpoint_or_is_unknown_and_never_empty() {
    let suspended_at = |checkpoint| {
        let mut scene = Scene::running(&[initial("/sp/old")]);
        scene.edit(state("suspended")).advance();
        (scene.facts.workload, scene.ha().checkpoint) = (Some(Workload::default()), checkpoint);
        scene.advance();
        *scene.ha() = HaData::default();
        scene
    };
    assert_eq!(suspended_at(Some(5)).edit(state("running")).launch().from, checkpoint("/chk/5"));
    let mut scene = suspended_at(Some(7));
    let newer = format!("/chk/{}/chk-7", scene.run().job_id);
    assert_eq!(scene.edit(state("running")).launch().from, checkpoint(&newer));

    let mut scene = Scene::running(&[initial("/sp/old")]);
    scene.edit(state("suspended")).advance();
    (scene.facts.workload, *scene.ha()) = (Some(Workload::default()), HaData::default());
    scene.edit(state("running")).assert_waits("The last snapshot seen was /chk/5");
    assert_eq!(
        (scene.lifecycle(), &scene.status.state.lineage.restore),
        (LifecycleState::Failed, &RestorePoint::Unknown)
    );
}

#[test]
fn hazard_09_the_highest_id_wins_and_a_checkpoint_that_is_not_kept_is_refused() {
    let hidden = Some(Snapshot { id: 9, ..Snapshot::default() });
    let table = [
        ("FAILED", snapshot(3, "/chk/3"), None, None, checkpoint("/chk/3")),
        ("FAILED", snapshot(3, "/chk/3"), snapshot(4, "/chk/4"), snapshot(5, "/sp/5"), savepoint("/sp/5")),
        ("CANCELED", None, snapshot(6, "/chk/6"), snapshot(5, "/sp/5"), checkpoint("/chk/6")),
        ("FAILED", None, hidden, snapshot(5, "/sp/5"), RestorePoint::Unknown),
        ("FINISHED", None, snapshot(6, "/chk/6"), None, RestorePoint::Unknown),
    ];
    for (end, restored, completed, saved, point) in table {
        let mut scene = Scene::running(&[]);
        let checkpoints = scene.checkpoints();
        (checkpoints.restored, checkpoints.completed, checkpoints.savepoint) = (restored, completed, saved);
        scene.end_job(end);
        scene.advance();
        assert_eq!(scene.status.state.lineage.restore, point);
    }
}

#[test]
fn hazard_10_the_initial_path_holds_until_the_job_has_run_and_never_after() {
    let mut scene = Scene::new(&[initial("/sp/typo")]);
    let first = scene.launch();
    assert_eq!((first.from, first.force_no_claim), (savepoint("/sp/typo"), true));
    scene.never_come_up();
    assert_eq!(scene.upgrade().launch().from, savepoint("/sp/typo"));
    scene.never_come_up();
    assert_eq!(scene.edit(initial("/sp/right")).launch().from, savepoint("/sp/right"));

    scene.come_up();
    assert_eq!(scene.edit(initial("/sp/other")).advance(), None);
    assert_eq!(scene.upgrade().launch().from, RestorePoint::HaData);
}

#[test]
fn hazard_11_an_automatic_restart_restores_as_an_upgrade_would() {
    for (name, point) in [("savepoint", checkpoint("/chk/5")), ("stateless", RestorePoint::Empty)] {
        let mut scene = Scene::running(&[mode(name), option(".job.restart.failed", true)]);
        scene.end_job("FAILED");
        scene.workload().pods.truncate(1);
        scene.assert_waits("The job failed: boom");
        scene.now += 2 * SECOND;
        assert_eq!(scene.launch().from, point);
    }
}

#[test]
fn hazard_12_a_resume_restores_by_how_the_job_was_stopped() {
    let mut scene = Scene::running(&[mode("savepoint")]);
    scene.edit(state("suspended")).stop_with_savepoint("/sp/1");
    scene.advance();
    let launch = scene.edit(mode("last-state")).edit(state("running")).launch();
    assert_eq!((launch.from, launch.force_no_claim), (savepoint("/sp/1"), false));
}

#[test]
fn hazard_13_the_job_id_stays_for_ha_data_alone_and_is_recorded_first() {
    for (name, kept) in [("last-state", true), ("savepoint", false), ("stateless", false)] {
        let mut scene = Scene::running(&[mode(name)]);
        let old = scene.run().job_id.clone();
        scene.upgrade();
        if name == "savepoint" {
            scene.stop_with_savepoint("/sp/1");
        }
        let new = scene.launch().job_id;
        assert_eq!((new == old, &scene.run().job_id), (kept, &new));
    }
}

#[test]
fn hazard_15_a_start_is_repeated_for_the_same_run_and_an_old_deployment_is_never_taken_for_it() {
    let mut scene = Scene::new(&[]);
    let unrecorded = scene.advance();
    assert!(matches!(unrecorded, Some(Action::CreateCluster(_))));
    scene.bring_up_cluster();
    scene.workload().job_manager.as_mut().unwrap().replicas = 0;
    scene.workload().pods.clear();
    assert_eq!(scene.advance(), unrecorded);

    let mut scene = Scene::running(&[]);
    scene.workload().job_manager.as_mut().unwrap().run = Some("an earlier run".into());
    assert!(matches!(scene.advance(), Some(Action::RemoveWorkload { .. })));
}

#[test]
fn hazard_19_a_job_manager_that_never_came_up_leaves_the_savepoint_usable_and_one_that_did_does_not() {
    for came_up in [false, true] {
        let mut scene = Scene::running(&[mode("savepoint")]);
        scene.upgrade().stop_with_savepoint("/sp/1");
        scene.launch();
        scene.never_come_up();
        scene.workload().job_manager.as_mut().unwrap().was_available = came_up;
        // Long enough for a TaskManager to have come and gone unseen.
        scene.now += 60 * SECOND;
        if came_up {
            scene.upgrade().assert_waits("neither a retained checkpoint nor usable HA data");
        } else {
            assert_eq!(scene.upgrade().launch().from, savepoint("/sp/1"));
        }
    }
}

#[test]
fn hazard_34_leftover_ha_data_is_wiped_before_a_first_start() {
    let mut scene = Scene::new(&[]);
    scene.ha().objects.push(HaObject::default());
    assert!(matches!(scene.advance(), Some(Action::DeleteHaData { .. })));
}

#[test]
fn hazard_45_an_entry_without_a_checkpoint_falls_back_on_where_the_run_began() {
    let mut scene = Scene::running(&[initial("/sp/0")]);
    scene.forget_checkpoints();
    assert_eq!(scene.upgrade().launch().from, savepoint("/sp/0"));

    let mut scene = Scene::running(&[initial("/sp/0")]);
    (scene.ha().checkpoint, scene.facts.workload) = (None, Some(Workload::default()));
    scene.assert_waits("The last snapshot seen was /chk/5");
}

#[test]
fn hazard_46_ha_data_to_restore_loses_its_graph_and_nothing_else() {
    let mut scene = Scene::running(&[]);
    scene.upgrade().advance();
    scene.facts.workload = Some(Workload::default());
    assert!(matches!(scene.advance(), Some(Action::ResetHaLeader { drop_graph: true, .. })));
    // A JobManager that shows up again is removed, and the data stays.
    scene.bring_up_cluster();
    assert_eq!(scene.launch().from, RestorePoint::HaData);
    assert_eq!(scene.ha().checkpoint, Some(5));
}

#[test]
fn each_strategy_picks_its_point() {
    let table = [
        ("latest-state", true, checkpoint("/chk/5")),
        ("latest-state", false, savepoint("/sp/0")),
        ("latest-savepoint", true, savepoint("/sp/0")),
        ("none", true, RestorePoint::Empty),
    ];
    for (strategy, retained, point) in table {
        let mut scene = Scene::running(&[
            mode("stateless"),
            no_ha(),
            initial("/sp/0"),
            json!({"job": {"restoreStrategy": strategy}}),
        ]);
        scene.checkpoints().kept_on_cancel = retained;
        assert_eq!(scene.upgrade().launch().from, point, "{strategy} {retained}");
    }
}

#[test]
fn latest_state_takes_the_checkpoint_that_the_run_began_with_over_an_empty_start() {
    let strategy = json!({"job": {"restoreStrategy": "latest-state"}});
    let mut scene = Scene::running(&[mode("stateless"), no_ha(), strategy]);
    scene.status.state.run.as_mut().unwrap().from = checkpoint("/chk/1");
    scene.checkpoints().kept_on_cancel = false;
    assert_eq!(scene.upgrade().launch().from, checkpoint("/chk/1"));
}

#[test]
fn a_redeploy_gets_out_of_every_state() {
    let stuck: [fn(&mut Scene); 4] = [
        |_| {},
        |scene| scene.silence(),
        |scene| scene.end_job("FINISHED"),
        |scene| {
            scene.facts.workload = Some(Workload::default());
            scene.assert_waits("will not start it empty");
        },
    ];
    for situation in stuck {
        let mut scene = Scene::running(&[mode("savepoint"), no_ha()]);
        situation(&mut scene);
        assert_eq!(
            scene.edit(initial("/sp/9")).edit(json!({"job": {"savepointRedeployNonce": 1}})).launch().from,
            savepoint("/sp/9")
        );
    }
}

#[test]
fn a_missing_deployment_is_recovered_only_when_that_is_safe_and_allowed() {
    let missing = |changes: &[Value]| {
        let mut scene = Scene::running(changes);
        scene.facts.workload = Some(Workload::default());
        scene
    };
    let mut scene = missing(&[]);
    assert_eq!(scene.launch().from, RestorePoint::HaData);
    assert!(scene.events.iter().any(|event| event.reason == Reason::Missing && event.warning));
    assert_eq!(missing(&[mode("stateless"), no_ha()]).launch().from, RestorePoint::Empty);
    missing(&[mode("savepoint"), no_ha()]).assert_waits("will not start it empty");
    missing(&[option(".jm-deployment-recovery.enabled", false)]).assert_waits("change spec.restartNonce");
    missing(&[json!({"flinkVersion": "v1_14"})]).assert_waits("Before Flink 1.15");
}

#[test]
fn hazard_09_a_job_that_has_lost_its_graph_is_not_taken_for_one_without_state() {
    let mut scene = Scene::running(&[mode("savepoint"), no_ha()]);
    scene.checkpoints().completed = None;
    (scene.job().state, scene.job().graphless) = ("CREATED".into(), true);
    scene.upgrade().assert_waits("neither a retained checkpoint nor usable HA data");
    scene.end_job("FAILED");
    scene.advance();
    assert_eq!(scene.status.state.lineage.restore, RestorePoint::Unknown);
}

#[test]
fn ha_data_that_another_cluster_is_using_is_never_wiped() {
    let mut scene = Scene::new(&[
        option("high-availability.type", "zookeeper"),
        option("high-availability.zookeeper.quorum", "zk:2181"),
    ]);
    let resource = scene.resource();
    let store = HaStore::of(&resource.config(resource.spec.as_ref().unwrap()), "orders").unwrap();
    scene.facts.ha = vec![(
        store,
        Ok(HaData { objects: vec![HaObject::default()], leader_held: true, ..HaData::default() }),
    )];
    scene.assert_waits("Another JobManager is using /flink/orders");

    let mut scene = Scene::running(&[mode("savepoint")]);
    scene.edit(json!({"job": {"state": "suspended"}})).stop_with_savepoint("/sp/1");
    scene.step();
    scene.workload().job_manager = Some(Deployment {
        role: Some(crate::api::deployment::Role::JobManager),
        run: Some("other".into()),
        ..Deployment::default()
    });
    assert_eq!(scene.advance(), None);
}

#[test]
fn latest_state_prefers_the_checkpoint_that_a_lost_run_began_with_to_an_older_savepoint() {
    let mut scene = Scene::running(&[
        no_ha(),
        json!({"job": {"upgradeMode": "stateless", "restoreStrategy": "latest-state"}}),
    ]);
    scene.run().from = checkpoint("/chk/1");
    scene.status.state.lineage.latest_savepoint = Some("/sp/older".into());
    scene.facts.workload = Some(Workload::default());
    assert_eq!(scene.launch().from, checkpoint("/chk/1"));
}
