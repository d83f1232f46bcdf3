//! Weir changes and deletes only what is provably the resource's own.

use super::scene::*;
use crate::api::deployment::{Mode, Role};

fn with_found_checkpoint(changes: &[Value]) -> Scene {
    let mut scene = Scene::new(changes);
    scene.ha().objects.push(HaObject { name: "orders-cluster-config-map".into(), ..HaObject::default() });
    scene.ha().other_jobs.push((JOB.into(), Some(7)));
    scene
}

fn in_zookeeper(scene: fn(&[Value]) -> Scene, owner: Option<&str>) -> Scene {
    let mut scene = scene(&[
        option("high-availability.type", "zookeeper"),
        option("high-availability.zookeeper.quorum", "zk:2181"),
    ]);
    let resource = scene.resource();
    scene.facts.ha[0].0 = HaStore::of(&resource.config(resource.spec.as_ref().unwrap()), "orders").unwrap();
    scene.ha().node = owner.map(|owner| HaNode {
        owner: Some(owner.into()).filter(|it: &String| !it.is_empty()),
        has_children: true,
        ..HaNode::default()
    });
    scene
}

#[test]
fn a_first_start_is_held_by_a_checkpoint_in_ha_data_until_its_owner_decides() {
    let found = format!("/chk/{JOB}/chk-7");
    let old_redeploy = json!({"job": {"initialSavepointPath": "/sp/old", "savepointRedeployNonce": 3}});
    let decisions = [
        (json!({"job": {"initialSavepointPath": found}}), savepoint(&found)),
        (json!({"job": {"savepointRedeployNonce": 4}}), savepoint("/sp/old")),
        (json!({"job": {"upgradeMode": "stateless", "initialSavepointPath": null}}), RestorePoint::Empty),
    ];
    for (decision, point) in decisions {
        let mut scene = with_found_checkpoint(std::slice::from_ref(&old_redeploy));
        scene.assert_waits(&format!(r#""initialSavepointPath":"{found}","savepointRedeployNonce":4"#));
        scene.assert_waits("delete configmap orders-cluster-config-map");
        assert_eq!(scene.edit(decision).launch().from, point);
        assert!(scene.event("HaDataRemoved").contains("orders-cluster-config-map"));
    }
    with_found_checkpoint(&[json!({"job": null})]).assert_waits(&found);
}

#[test]
fn deleting_a_resource_that_never_ran_leaves_the_ha_data_that_it_found() {
    let mut scene = with_found_checkpoint(&[]);
    scene.advance();
    scene.deleting = true;
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
}

#[test]
fn a_node_in_zookeeper_is_marked_before_a_start_and_another_ones_is_never_touched() {
    assert!(matches!(in_zookeeper(Scene::new, None).advance(), Some(Action::MarkHaData { seen: None, .. })));
    for owner in ["", "another uid"] {
        let mut scene = in_zookeeper(Scene::new, Some(owner));
        scene.ha().objects.push(HaObject::default());
        scene
            .edit(mode("stateless"))
            .assert_waits("The node /flink/orders in ZooKeeper is not this resource's");
        scene.deleting = true;
        assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
    }
}

#[test]
fn a_childless_node_that_holds_another_programs_data_is_not_marked() {
    let mut scene = in_zookeeper(Scene::new, None);
    scene.ha().node = Some(HaNode { has_content: true, ..HaNode::default() });
    scene.assert_waits("is not this resource's");
}

#[test]
fn a_start_goes_through_when_the_new_quorum_is_the_old_one_spelt_otherwise() {
    let mut scene = in_zookeeper(Scene::new, None).started();
    scene
        .edit(option("high-availability.zookeeper.quorum", "zk.example.org:2181"))
        .stop_with_savepoint("/sp/1");
    let only_the_mark =
        HaData { node: Some(HaNode { owner: Some("uid".into()), ..HaNode::default() }), ..HaData::default() };
    let resource = scene.resource();
    let new = HaStore::of(&resource.config(resource.spec.as_ref().unwrap()), "orders").unwrap();
    scene.facts.ha.push((new, Ok(only_the_mark.clone())));
    scene.step();
    (scene.facts.workload, *scene.ha()) = (Some(Workload::default()), only_the_mark);
    assert!(matches!(scene.advance(), Some(Action::CreateCluster(_))));
}

#[test]
fn a_slow_deletion_still_tries_to_remove_its_node_and_a_failing_one_ends() {
    let mut scene = Scene { deleting: true, ..in_zookeeper(Scene::new, None).started() };
    scene.end_job("CANCELED");
    (scene.facts.workload, scene.ha().leader_held) = (Some(Workload::default()), false);
    scene.now += 600 * SECOND;
    for _ in 0..5 {
        let wipe = scene.advance().filter(|action| matches!(action, Action::DeleteHaData { .. })).unwrap();
        scene.conclude(&wipe, Err(Failure::Unsure("no rights".into())));
    }
    assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
    assert!(scene.event("CleanupFailed").contains("could not be removed"));
}

#[test]
fn a_cluster_restored_from_a_backup_has_its_ownerless_objects_replaced() {
    for owner in [None, Some("uid".to_owned())] {
        let mut scene = Scene::running(&[]);
        scene.workload().job_manager.as_mut().unwrap().owner.clone_from(&owner);
        assert_eq!(scene.upgrade().launch().replaces_ownerless, owner.is_none());
    }
}

#[test]
fn a_suspended_job_does_not_wipe_the_node_that_a_namesake_has_taken_since() {
    for owner in [None, Some("another uid".to_owned())] {
        let mut scene = in_zookeeper(Scene::new, None).started();
        scene
            .edit(mode("savepoint"))
            .edit(json!({"job": {"state": "suspended"}}))
            .stop_with_savepoint("/sp/1");
        scene.step();
        scene.facts.workload = Some(Workload::default());
        *scene.ha() = HaData {
            objects: vec![HaObject::default()],
            other_jobs: vec![(JOB.into(), Some(1))],
            node: Some(HaNode { owner, has_children: true, ..HaNode::default() }),
            ..HaData::default()
        };
        assert_eq!((scene.advance(), scene.lifecycle()), (None, LifecycleState::Suspended));
    }
}

#[test]
fn a_deployment_is_another_ones_unless_it_has_this_resources_uid() {
    let deployment = |role, owner: &str| {
        Some(Deployment {
            name: "taken".into(),
            role: Some(role),
            owner: Some(owner.into()),
            replicas: 1,
            ..Deployment::default()
        })
    };
    let workloads = [
        Workload { job_manager: deployment(Role::TaskManager, "shop"), ..Workload::default() },
        Workload { job_manager: deployment(Role::JobManager, "an earlier uid"), ..Workload::default() },
        Workload { task_managers: deployment(Role::JobManager, "shop"), ..Workload::default() },
    ];
    for workload in workloads {
        let mut scene = Scene::new(&[json!({"mode": "standalone"})]);
        scene.facts.workload = Some(workload);
        scene.assert_waits("A Deployment named taken exists and belongs to something else");
        scene.deleting = true;
        assert_eq!(scene.advance(), Some(Action::RemoveFinalizer));
    }
}

#[test]
fn a_neighbour_between_two_runs_keeps_the_name_of_its_deployment() {
    let mut scene = Scene::new(&[json!({"mode": "standalone"})]);
    scene.facts.neighbours.push(("orders-taskmanager".into(), Some(Mode::Native)));
    scene.assert_waits("A Deployment named orders-taskmanager");
}

#[test]
fn a_pod_that_only_has_the_clusters_labels_is_waited_for_and_never_deleted() {
    let mut scene = Scene::new(&[]);
    scene.workload().pods.push(Pod { name: "other".into(), role: Role::TaskManager, ..Pod::default() });
    assert_eq!(scene.advance(), None);
    scene.now += 121 * SECOND;
    scene.assert_waits("Waiting for the pod other to end");
}

#[test]
fn a_session_job_is_not_submitted_to_another_cluster_of_its_hosts_name() {
    let mut scene = Scene::session_job(&[], &[]);
    scene.workload().job_manager.as_mut().unwrap().owner = Some("another uid".into());
    assert_eq!(scene.advance(), None);
}
