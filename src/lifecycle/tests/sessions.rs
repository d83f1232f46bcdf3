//! Session jobs and their clusters.

use super::scene::*;

#[test]
fn hazard_36_a_submission_of_unknown_outcome_is_looked_up_never_overlapped_and_keeps_its_id() {
    let unsure = |cluster: Value| {
        let mut scene = Scene::session_job(&[], &[cluster]);
        let first = scene.advance().unwrap();
        scene.conclude(&first, Err(Failure::Unsure("timed out".into())));
        scene.assert_waits("whether the last submission took effect");
        scene.now += 60 * SECOND;
        (scene, first)
    };
    let (mut scene, first) = unsure(json!({}));
    assert_eq!(scene.advance(), Some(first));

    let (mut scene, _) = unsure(json!({"flinkVersion": "v1_16"}));
    assert_eq!(scene.advance(), None);
    scene.come_up();
    assert_eq!((scene.advance(), &scene.status.state.phase), (None, &Phase::Running));
}

#[test]
fn hazard_37_an_earlier_copy_in_any_live_state_holds_the_submission() {
    let mut earlier = Scene::session_job(&[], &[]).started();
    earlier.job().state = "FAILING".into();
    earlier.job().id.replace_range(16.., "ffffffffffffffff");
    let mut recreated = Scene { facts: earlier.facts, ..Scene::session_job(&[], &[]) };
    recreated.assert_waits("An earlier copy of this job");
    recreated.job().state = "FAILED".into();
    assert!(matches!(recreated.advance(), Some(Action::Submit(..))));
}

#[test]
fn hazard_38_a_cancel_is_waited_out_in_any_end_and_the_checkpoint_is_read_afterwards() {
    let mut scene = Scene::session_job(&[], &[]).started();
    assert!(matches!(scene.edit(json!({"restartNonce": 1})).advance(), Some(Action::Cancel { .. })));
    scene.job().state = "CANCELLING".into();
    assert_eq!(scene.advance(), None);
    scene.end_job("FAILED");
    scene.checkpoints().completed = snapshot(6, "/chk/6");
    assert_eq!(scene.launch().from, checkpoint("/chk/6"));

    let mut scene = Scene::session_job(&[], &[]).started();
    scene.edit(json!({"job": {"initialSavepointPath": "/sp/1", "savepointRedeployNonce": 1}})).advance();
    scene.job().state = "CANCELLING".into();
    scene.now += 3600 * SECOND;
    assert_eq!(scene.advance(), None, "a redeploy waits too");
}

#[test]
fn hazard_39_a_forgotten_job_is_resubmitted_only_if_stateless_and_a_deletion_waits_for_an_ha_cluster() {
    let forgotten = |name| {
        let mut scene = Scene::session_job(&[mode(name)], &[no_ha()]).started();
        scene.facts.jobs = Some(Ok(Vec::new()));
        scene
    };
    assert_eq!(forgotten("stateless").launch().from, RestorePoint::Empty);
    forgotten("savepoint").assert_waits("will not start it empty");

    for (cluster, action) in [(json!({}), None), (no_ha(), Some(Action::RemoveFinalizer))] {
        let mut scene = Scene { deleting: true, ..Scene::session_job(&[], &[cluster]).started() };
        scene.workload().pods.clear();
        assert_eq!(scene.advance(), action);
    }
}

#[test]
fn hazard_40_a_jobs_own_options_lie_over_its_clusters() {
    for (own, expected) in
        [(json!({}), "/sp"), (option("execution.checkpointing.savepoint-dir", "/own"), "/own")]
    {
        let mut scene = Scene::session_job(&[mode("savepoint"), own], &[]).started();
        let stop = scene.edit(json!({"restartNonce": 1})).advance();
        assert!(
            matches!(stop, Some(Action::Savepoint { directory: Some(directory), .. }) if directory == expected)
        );
    }
}

#[test]
fn a_session_cluster_restarts_only_when_its_jobs_state_survives_that() {
    let hosting = |changes: Value| {
        let mut scene = Scene::running(&[json!({"job": null}), changes]);
        scene.facts.session_jobs =
            Some(vec![SessionJob { name: "guest".into(), holds_state: true, busy_since: None }]);
        scene
    };
    hosting(no_ha()).upgrade().assert_waits("would lose the state of the session job guest");
    let mut slow = hosting(no_ha());
    slow.silence();
    slow.upgrade().assert_waits("would lose the state");
    hosting(json!({})).edit(json!({"flinkVersion": "v2_2"})).assert_waits("would lose the state");

    let mut scene = hosting(json!({}));
    scene.upgrade().advance();
    scene.facts.workload = Some(Workload::default());
    assert!(matches!(scene.advance(), Some(Action::ResetHaLeader { drop_graph: false, .. })));
}

#[test]
fn a_session_cluster_lets_a_jobs_start_or_stop_finish_first_but_not_for_ever() {
    let mut scene = Scene::running(&[json!({"job": null})]);
    scene.facts.session_jobs =
        Some(vec![SessionJob { busy_since: Some(scene.now), ..SessionJob::default() }]);
    assert_eq!((scene.upgrade().advance(), &scene.status.state.phase), (None, &Phase::Running));
    scene.now += 121 * SECOND;
    assert!(matches!(scene.advance(), Some(Action::RemoveWorkload { .. })));
}

#[test]
fn of_a_cluster_and_a_job_that_begin_together_the_cluster_gives_way() {
    let mut cluster = Scene::running(&[json!({"job": null})]);
    cluster.facts.session_jobs = Some(Vec::new());
    assert!(matches!(cluster.upgrade().advance(), Some(Action::RemoveWorkload { .. })));
    cluster.facts.session_jobs =
        Some(vec![SessionJob { busy_since: Some(cluster.now), ..SessionJob::default() }]);
    assert_eq!((cluster.advance(), &cluster.status.state.phase), (None, &Phase::Running));

    let mut upgrading = Scene::session_job(&[], &[]).started();
    upgrading.edit(json!({"restartNonce": 1}));
    for mut job in [Scene::session_job(&[], &[]), upgrading] {
        job.session_cluster.as_mut().unwrap().stopping = true;
        assert_eq!(job.advance(), None);
        assert!(matches!(job.status.state.phase, Phase::Starting | Phase::Stopping(_)));
        job.session_cluster.as_mut().unwrap().stopping = false;
        assert!(matches!(job.advance(), Some(Action::Submit(..) | Action::Cancel { .. })));
    }
}

#[test]
fn a_cancel_that_a_failover_overtook_waits_until_the_job_is_recovered() {
    let mut scene = Scene::session_job(&[], &[]).started();
    assert!(matches!(scene.edit(json!({"restartNonce": 1})).advance(), Some(Action::Cancel { .. })));
    scene.workload().pods[0].restarts += 1;
    let recovered = std::mem::take(scene.checkpoints());
    (scene.job().graphless, scene.job().all_tasks_up) = (true, false);
    assert_eq!(scene.advance(), None);
    (*scene.checkpoints(), scene.job().graphless) = (recovered, false);
    assert!(matches!(scene.advance(), Some(Action::Cancel { .. })));
}

#[test]
fn a_job_that_its_stop_ended_is_not_taken_for_finished_when_its_cluster_loses_the_savepoint() {
    let mut scene = Scene::session_job(&[mode("savepoint")], &[no_ha()]).started();
    scene.edit(json!({"job": {"state": "suspended"}})).advance();
    scene.answer(Progress::UnderWay);
    scene.job().state = "FINISHED".into();
    scene.edit(json!({"job": {"state": "running"}})).advance();
    scene.answer(Progress::Unknown);
    (scene.facts.jobs, scene.workload().pods[0].restarts) = (Some(Err("refused".into())), 1);
    scene.advance();
    scene.facts.jobs = Some(Ok(Vec::new()));
    scene.assert_waits("will not start it empty");
}

#[test]
fn a_stateless_resume_that_is_taken_back_while_the_cluster_is_down_keeps_the_state() {
    let mut scene = Scene::session_job(&[mode("savepoint")], &[]);
    scene.launch();
    scene.come_up_job();
    scene.edit(json!({"job": {"state": "suspended"}})).stop_with_savepoint("/sp/1");
    scene.advance();
    let listed = scene.facts.jobs.clone();
    scene.silence();
    scene.edit(json!({"job": {"state": "running", "upgradeMode": "stateless"}})).assert_waits("to answer");
    scene.facts.jobs = listed;
    assert_eq!(scene.edit(mode("savepoint")).launch().from, savepoint("/sp/1"));
}

#[test]
fn a_session_job_whose_status_cannot_be_read_is_taken_to_hold_state() {
    let holds_state = |status: Value| {
        let (kind, mut facts) = (crate::api::Kind::SessionJob, Facts::default());
        let raw =
            serde_json::from_value(json!({"metadata": {"name": "a"}, "spec": {}, "status": status})).unwrap();
        add_resources(
            &mut facts,
            Related::Children(kind),
            &[(kind, std::sync::Arc::new(raw))],
            &Default::default(),
        );
        facts.session_jobs.unwrap()[0].holds_state
    };
    assert!(holds_state(json!({"weir": {"format": 2}})));
    assert!(!holds_state(json!({})));
}

#[test]
fn a_suspended_job_is_cancelled_when_a_cluster_whose_deletion_waits_for_it_comes_back() {
    let mut scene = Scene::session_job(&[mode("stateless")], &[]).started();
    let pods = std::mem::take(&mut scene.workload().pods);
    scene.session_cluster.as_mut().unwrap().deleting = true;
    assert_eq!(scene.edit(json!({"job": {"state": "suspended"}})).advance(), None);
    scene.now += 120 * SECOND;
    assert_eq!(scene.advance(), None);
    scene.workload().pods = pods;
    assert!(matches!(scene.advance(), Some(Action::Cancel { .. })));
}

#[test]
fn a_job_is_not_submitted_to_a_job_manager_that_is_scaled_down() {
    let mut scene = Scene::session_job(&[], &[]);
    scene.workload().job_manager.as_mut().unwrap().replicas = 0;
    assert_eq!(scene.advance(), None);
    scene.workload().job_manager.as_mut().unwrap().replicas = 1;
    assert!(matches!(scene.advance(), Some(Action::Submit(..))));
}
