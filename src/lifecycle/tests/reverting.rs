//! Reverting a bad edit brings the job back with its state.

use super::scene::*;

fn redeploy(path: impl Into<Value>, nonce: impl Into<Value>) -> Value {
    json!({"job": {"initialSavepointPath": path.into(), "savepointRedeployNonce": nonce.into()}})
}

/// The present run's JobManager answers, its job fails before it has a graph, and it exits.
fn fail_while_initialising(scene: &mut Scene) {
    scene.bring_up_cluster();
    scene.workload().pods.truncate(1);
    let job = Job { id: scene.run().job_id.clone(), graphless: true, ..Job::default() };
    (scene.facts.jobs, *scene.checkpoints()) = (Some(Ok(vec![job])), Checkpoints::default());
    scene.end_job("FAILED");
    *scene.ha() = HaData::default();
    scene.silence();
    scene.workload().pods[0].restarts += 1;
    scene.advance();
}

#[test]
fn the_checkpoint_in_ha_data_is_known_after_a_failed_start_has_erased_that_data() {
    let mut scene = Scene::running(&[]);
    assert_eq!(scene.upgrade().launch().from, RestorePoint::HaData);
    fail_while_initialising(&mut scene);
    assert_eq!(scene.upgrade().launch().from, checkpoint("/chk/5"));
}

#[test]
fn a_redeploy_that_is_taken_back_returns_to_the_restore_point_before_it() {
    for old_path in [Value::Null, json!("/sp/0")] {
        let mut scene = Scene::running(&[mode("savepoint"), redeploy(old_path.clone(), Value::Null)]);
        scene.edit(json!({"job": {"state": "suspended"}})).stop_with_savepoint("/sp/1");
        scene.advance();
        scene.edit(redeploy("/sp/typo", 1)).advance();
        scene.workload().pods.truncate(1);
        scene.advance();
        scene.edit(redeploy(old_path, Value::Null)).edit(json!({"job": {"state": "running"}}));
        assert_eq!(scene.launch().from, savepoint("/sp/1"));
    }
}

#[test]
fn a_running_job_keeps_its_checkpoint_until_its_redeploy_has_worked() {
    for cluster in [json!({}), no_ha()] {
        let mut scene = Scene::running(&[mode("savepoint"), cluster]);
        assert_eq!(scene.edit(redeploy("/sp/typo", 1)).launch().from, savepoint("/sp/typo"));
        fail_while_initialising(&mut scene);
        assert_eq!(scene.edit(redeploy(Value::Null, Value::Null)).launch().from, checkpoint("/chk/5"));
    }
}

#[test]
fn a_job_with_an_ha_entry_and_no_checkpoint_starts_from_its_savepoint() {
    let mut scene = Scene::running(&[mode("savepoint")]);
    scene.forget_checkpoints();
    scene.edit(json!({"job": {"savepointTriggerNonce": 1}})).advance();
    scene.answer(Progress::Done { location: Some("/sp/1".into()) });
    scene.advance();
    scene.facts.workload = Some(Workload::default());
    assert_eq!(scene.launch().from, savepoint("/sp/1"));
}

#[test]
fn a_job_manager_that_came_up_and_never_got_a_task_manager_leaves_the_savepoint_usable() {
    let mut scene = Scene::running(&[mode("savepoint"), no_ha()]);
    scene.upgrade().stop_with_savepoint("/sp/1");
    scene.launch();
    scene.bring_up_cluster();
    scene.workload().pods.truncate(1);
    scene.silence();
    for restarts in 0..3 {
        (scene.workload().pods[0].restarts, scene.workload().pods[0].has_ended) = (restarts, restarts > 0);
        scene.advance();
        scene.now += 5 * SECOND;
    }
    assert!(matches!(scene.upgrade().advance(), Some(Action::RemoveWorkload { .. })));
    scene.workload().job_manager.as_mut().unwrap().replicas = 0;
    scene.workload().pods.clear();
    assert_eq!(scene.launch().from, savepoint("/sp/1"));
}

#[test]
fn a_job_that_fails_while_initialising_keeps_its_savepoint_though_its_job_manager_then_exits() {
    for cluster in [json!({}), no_ha(), json!({"mode": "standalone"})] {
        let mut scene = Scene::running(&[mode("savepoint"), cluster]);
        scene.upgrade().stop_with_savepoint("/sp/1");
        scene.launch();
        fail_while_initialising(&mut scene);
        assert_eq!(scene.upgrade().launch().from, savepoint("/sp/1"));
    }
}

#[test]
fn a_restore_by_hand_comes_with_the_newest_known_snapshot_and_the_command() {
    let mut scene = Scene::running(&[mode("savepoint"), no_ha(), redeploy("/sp/0", 4)]);
    scene.checkpoints().completed = snapshot(6, "/chk/it's/6");
    scene.advance();
    scene.facts.workload = Some(Workload::default());
    scene.assert_waits("/chk/it's/6");
    scene.assert_waits(
        r#"kubectl --namespace default patch flinkdeployment orders --type merge --patch '{"spec":{"job":{"initialSavepointPath":"/chk/it'\''s/6","savepointRedeployNonce":5}}}'"#,
    );
}

#[test]
fn a_job_that_fails_while_initialising_is_rolled_back_with_or_without_ha() {
    for cluster in [json!({}), no_ha()] {
        let mut scene = Scene::running(&[mode("savepoint"), cluster]);
        scene.upgrade().edit(option(".deployment.rollback.enabled", true)).stop_with_savepoint("/sp/1");
        scene.launch();
        fail_while_initialising(&mut scene);
        scene.now += 301 * SECOND;
        let launch = scene.launch();
        assert_eq!((launch.spec.image.as_deref(), launch.from), (Some("flink:1.20"), savepoint("/sp/1")));
    }
}
