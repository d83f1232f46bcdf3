//! The operator's default options change while a run goes on.

use super::scene::*;

#[test]
fn a_new_default_slot_count_scales_no_running_task_managers() {
    let mut scene = Scene::new(&[json!({"mode": "standalone", "job": {"parallelism": 4}})]);
    scene.launch();
    scene.come_up();
    scene.workload().task_managers.as_mut().unwrap().replicas = 4;
    assert_eq!(scene.advance(), None);
    assert_eq!(scene.set_defaults(json!({"taskmanager.numberOfTaskSlots": 4})).advance(), None);
    assert_eq!(scene.edit(option("taskmanager.numberOfTaskSlots", 4)).stop_method(), "remove");
}

#[test]
fn a_job_manager_is_called_on_the_port_that_it_was_launched_with() {
    let mut scene = Scene::running(&[mode("stateless")]);
    let action = scene.set_defaults(json!({"rest.port": 9090})).upgrade().advance();
    assert!(matches!(&action, Some(Action::Cancel { endpoint, .. }) if endpoint.port == 8081), "{action:?}");
    scene.launch();
    scene.come_up();
    let action = scene.upgrade().advance();
    assert!(matches!(&action, Some(Action::Cancel { endpoint, .. }) if endpoint.port == 9090), "{action:?}");
}

#[test]
fn ha_data_is_recovered_from_the_quorum_that_holds_it() {
    let quorum = |name: &str| json!({"high-availability.zookeeper.quorum": name});
    for kind in [json!({"job": null}), json!({})] {
        let mut scene = Scene::new(&[kind, option("high-availability.type", "zookeeper")]);
        let store_with = |scene: &mut Scene, name| {
            let resource = scene.set_defaults(quorum(name)).resource();
            HaStore::of(&resource.config(resource.spec.as_ref().unwrap()), "orders").unwrap()
        };
        let (new, old) = (store_with(&mut scene, "new:2181"), store_with(&mut scene, "old:2181"));
        scene.facts.ha = vec![(old.clone(), Ok(HaData::default())), (new, Ok(HaData::default()))];
        let mut scene = scene.started();
        scene.set_defaults(quorum("new:2181")).facts.workload = Some(Workload::default());
        let action = scene.advance();
        assert!(matches!(&action, Some(Action::ResetHaLeader { store, .. }) if *store == old), "{action:?}");
        scene.launch();
        assert_eq!(scene.run().ha, Some(old));
    }
}

#[test]
fn a_version_newer_than_weir_knows_is_recorded_as_written() {
    let mut scene = Scene::running(&[json!({"flinkVersion": "v2_4"})]);
    assert_eq!(scene.run().flink_version, "2.4");
    assert_eq!(scene.edit(json!({"flinkVersion": "v2_5"})).stop_method(), "savepoint");
}
