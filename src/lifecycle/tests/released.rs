//! What a release has stored must open whole. The files here are never edited: a new format gets a
//! new file, and the old one a migration.

use super::scene::*;

#[test]
fn every_field_and_variant_of_format_1_opens_whole() {
    let file: Value = serde_json::from_str(include_str!("format-1.json")).unwrap();
    let scene = Scene::new(&[]);
    for patch in file["ledgerPatches"].as_array().unwrap() {
        let mut status = file["status"].clone();
        json_patch::merge(&mut status["weir"], patch);
        let record = Record::read(serde_json::from_value(status.clone()).unwrap(), &scene.subject()).unwrap();
        assert!(!record.contested, "{patch}");
        let mut written = record.write().weir.unwrap();
        written["seal"] = status["weir"]["seal"].clone();
        assert_eq!(written, status["weir"]);
    }
}

#[test]
fn zookeeper_data_is_resumed_from_though_its_record_lists_fewer_nodes_for_graphs() {
    let mut scene = Scene::new(&[
        option("high-availability.type", "zookeeper"),
        option("high-availability.zookeeper.quorum", "zk:2181"),
        option("recovery.zookeeper.path.jobgraphs", "/own"),
    ]);
    let store = |graphs: &[&str]| HaStore::Zookeeper {
        quorum: "zk:2181".into(),
        path: "/flink/orders".into(),
        graphs: graphs.iter().map(|node| (*node).to_owned()).collect(),
    };
    scene.world.ha[0].0 = store(&["own", "applications"]);
    let mut scene = scene.started();
    scene.edit(json!({"job": {"state": "suspended"}})).advance();
    scene.world.workload = Some(Workload::default());
    assert_eq!((scene.advance(), scene.lifecycle()), (None, LifecycleState::Suspended));
    scene.record.ledger.run.as_mut().unwrap().ha =
        Some(store(&["jobgraphs", "execution-plans", "applications"]));
    assert_eq!(scene.edit(json!({"job": {"state": "running"}})).launch().from, RestorePoint::HaData);
}
