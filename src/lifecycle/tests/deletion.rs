//! Deletion.

use super::scene::*;

#[test]
fn hazard_32_a_savepoint_on_deletion_shows_what_blocks_it_takes_an_opt_out_and_is_published() {
    let deleting =
        || Scene { deleting: true, ..Scene::running(&[option(".job.savepoint-on-deletion", true)]) };
    let mut scene = deleting();
    scene.job().state = "RESTARTING".into();
    scene.assert_waits("set kubernetes.operator.job.savepoint-on-deletion to false");
    assert_eq!(scene.edit(option(".job.savepoint-on-deletion", false)).stop_method(), "discard");

    let mut scene = deleting();
    scene.stop_with_savepoint("/sp/last");
    assert_eq!(scene.advance(), Some(Action::PublishFinalPath { path: "/sp/last".into() }));
}

#[test]
fn hazard_33_deletion_needs_no_status_no_valid_spec_and_no_answer() {
    let mut scene = Scene {
        deleting: true,
        spec: json!({"job": 7}),
        validation_error: Some("unreadable".into()),
        ..Scene::new(&[])
    };
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));

    let mut scene = Scene { deleting: true, ..Scene::running(&[]) };
    scene.silence();
    assert!(matches!(scene.advance(), Some(Action::RemoveWorkload { .. })));

    let mut scene = Scene { deleting: true, ..Scene::session_job(&[], &[]).started() };
    scene.session_cluster.as_mut().unwrap().spec = None;
    scene.facts.workload = Some(Workload::default());
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
}

#[test]
fn hazard_34_ha_data_goes_after_the_job_manager_and_before_the_finalizer() {
    let mut scene = Scene { deleting: true, ..Scene::running(&[]) };
    assert!(matches!(scene.advance(), Some(Action::Cancel { .. })));
    scene.job().state = "CANCELED".into();
    assert!(matches!(scene.advance(), Some(Action::RemoveWorkload { .. })));
    scene.facts.workload = Some(Workload::default());
    assert!(matches!(scene.advance(), Some(Action::DeleteHaData { .. })));
    *scene.ha() = HaData::default();
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
}

#[test]
fn hazard_35_a_session_cluster_waits_for_its_jobs_and_they_still_cancel() {
    let mut cluster = Scene { deleting: true, ..Scene::running(&[json!({"job": null})]) };
    cluster.facts.session_jobs = Some(vec![SessionJob { name: "guest".into(), ..SessionJob::default() }]);
    cluster.assert_waits("the session job guest to be deleted");
    cluster.facts.session_jobs = Some(Vec::new());
    cluster.silence();
    cluster.assert_waits("the JobManager to list its jobs");
    cluster.facts.jobs = Some(Ok(Vec::new()));
    assert!(matches!(cluster.advance(), Some(Action::RemoveWorkload { .. })));

    let mut job = Scene { deleting: true, ..Scene::session_job(&[], &[]).started() };
    job.session_cluster.as_mut().unwrap().deleting = true;
    assert!(matches!(job.advance(), Some(Action::Cancel { .. })));
}

#[test]
fn a_session_cluster_that_is_deleted_between_two_runs_keeps_its_ha_data_for_its_jobs() {
    let mut cluster = Scene::running(&[json!({"job": null})]);
    cluster.facts.session_jobs =
        Some(vec![SessionJob { name: "guest".into(), holds_state: true, busy_since: None }]);
    assert!(matches!(cluster.upgrade().advance(), Some(Action::RemoveWorkload { .. })));
    (cluster.deleting, cluster.facts.workload) = (true, Some(Workload::default()));
    cluster.assert_waits("the session job guest to be deleted");
    cluster.facts.session_jobs = Some(Vec::new());
    assert!(matches!(cluster.advance(), Some(Action::DeleteHaData { .. })));
}

#[test]
fn a_cluster_that_a_deletion_still_needs_is_guarded_until_the_end() {
    let is_guarded = |scene: &mut Scene| scene.workload().job_manager.as_ref().unwrap().guarded;
    assert!(!is_guarded(&mut Scene::running(&[])));
    let mut cluster = Scene::running(&[json!({"job": null})]);
    assert!(!is_guarded(&mut cluster));
    cluster.facts.session_jobs = Some(vec![SessionJob::default()]);
    assert!(matches!(cluster.step().action, Some(Action::AddGuard { .. })));
    cluster.facts.session_jobs = Some(Vec::new());
    assert_eq!(cluster.step().action, Some(Action::RemoveGuard));

    let mut scene = Scene { deleting: true, ..Scene::running(&[option(".job.savepoint-on-deletion", true)]) };
    assert!(is_guarded(&mut scene));
    scene.stop_with_savepoint("/sp/last");
    let publish = scene.advance().unwrap();
    scene.conclude(&publish, Ok(None));
    (scene.facts.workload, *scene.ha()) = (Some(Workload::default()), HaData::default());
    assert_eq!(scene.advance(), Some(Action::RemoveGuard));
    scene.conclude(&Action::RemoveGuard, Ok(None));
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
}

#[test]
fn without_a_savepoint_on_deletion_the_ha_data_stays_and_its_checkpoint_is_named() {
    for suspended in [true, false] {
        let mut scene = Scene::running(&[option(".job.savepoint-on-deletion", true)]);
        if suspended {
            scene.edit(json!({"job": {"state": "suspended"}})).advance();
        }
        scene.facts.workload = Some(Workload::default());
        scene.deleting = true;
        let publish = scene.advance().unwrap();
        assert_eq!(publish, Action::PublishFinalPath { path: "/chk/5".into() });
        assert!(scene.event("FinalSavepointSkipped").contains("/chk/5"));
        scene.conclude(&publish, Ok(None));
        assert_eq!(scene.advance(), Some(Action::RemoveGuard));
    }
}

#[test]
fn a_session_job_whose_cluster_has_gone_in_the_same_deletion_names_its_checkpoint() {
    let final_savepoint = option(".job.savepoint-on-deletion", true);
    let mut scene = Scene { deleting: true, ..Scene::session_job(&[final_savepoint], &[no_ha()]).started() };
    (scene.session_cluster.as_mut().unwrap().deleting, scene.facts.workload) =
        (true, Some(Workload::default()));
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
    assert!(scene.event("FinalSavepointSkipped").contains("The last snapshot seen was /chk/5"));
}

#[test]
fn a_status_that_cannot_be_read_does_not_cost_a_running_job_its_savepoint_on_deletion() {
    let damages = [
        json!({"weir": {"format": 2}}),
        json!({"weir": 7, "reconciliationStatus": {"lastReconciledSpec": "{"}}),
        json!({"weir": 7, "reconciliationStatus": 7, "jobStatus": {"savepointInfo": 7}}),
    ];
    let final_savepoint = [option(".job.savepoint-on-deletion", true)];
    for damage in damages {
        for mut scene in
            [Scene::running(&final_savepoint), Scene::session_job(&final_savepoint, &[]).started()]
        {
            let mut status = json!(scene.status.write());
            json_patch::merge(&mut status, &damage);
            scene.deleting = true;
            scene.status = StoredStatus::salvage(&status, &scene.resource());
            scene.stop_with_savepoint("/sp/last");
            assert_eq!(
                scene.advance(),
                Some(Action::PublishFinalPath { path: "/sp/last".into() }),
                "{damage}"
            );
        }
    }
}

#[test]
fn the_state_before_a_redeploy_is_named_and_not_published_once_the_new_run_has_come_up() {
    let mut scene = Scene::running(&[no_ha(), option(".job.savepoint-on-deletion", true)]);
    scene.edit(json!({"job": {"initialSavepointPath": "/sp/owner", "savepointRedeployNonce": 1}})).launch();
    scene.bring_up_cluster();
    *scene.checkpoints() = Checkpoints { restored: snapshot(1, "/sp/owner"), ..Checkpoints::default() };
    scene.deleting = true;
    scene.end_job("FAILED");
    assert!(matches!(scene.advance(), Some(Action::RemoveWorkload { .. })));
    let warning = scene.event("FinalSavepointSkipped");
    assert!(warning.contains("was /sp/owner") && warning.ends_with("its state was at /chk/5"), "{warning}");
}

#[test]
fn ha_data_that_a_redeploy_has_only_set_aside_outlives_a_deletion_that_wants_the_state() {
    let mut scene = Scene::running(&[option(".job.savepoint-on-deletion", true)]);
    scene.edit(json!({"job": {"state": "suspended"}})).advance();
    scene.facts.workload = Some(Workload::default());
    scene.advance();
    scene.edit(json!({"job": {"initialSavepointPath": "/sp/owner", "savepointRedeployNonce": 1}})).advance();
    scene.deleting = true;
    let publish = scene.advance().unwrap();
    scene.conclude(&publish, Ok(None));
    assert_eq!(scene.advance(), Some(Action::RemoveGuard));
}
