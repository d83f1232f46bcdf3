//! What a release has stored must open whole. The files here are never edited: a new format gets a
//! new file, and the old one a migration.

use super::scene::*;
use crate::api::status::Status;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/lifecycle/tests/format-1");

fn stored(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(format!("{FOLDER}/{name}.json")).unwrap()).unwrap()
}

/// The status as it is written today, less the fields of `status.weir` that the release did not have.
fn without_later_fields(status: &StoredStatus) -> Value {
    let mut written = json!(status.write());
    json_patch::merge(
        &mut written["weir"],
        &json!({"observed": null, "reported": null, "snapshots": null, "reconciledAt": null}),
    );
    written
}

fn scene_of(name: &str) -> Scene {
    let object = stored(name);
    let mut scene = Scene { spec: object["spec"].clone(), ..Scene::new(&[]) };
    scene.generation = object["metadata"]["generation"].as_i64().unwrap();
    scene.session_cluster = object["spec"]["deploymentName"].as_str().map(|name| SessionCluster {
        name: name.into(),
        uid: "uid".into(),
        spec: read_spec(&stored("session-cluster")["spec"]).ok(),
        ..SessionCluster::default()
    });
    scene.status =
        StoredStatus::read(serde_json::from_value(object["status"].clone()).unwrap(), &scene.resource())
            .unwrap();
    scene.now = scene.run().started_at + 10 * SECOND;
    scene
}

#[test]
fn every_status_that_the_release_stored_is_written_back_as_it_was() {
    let files: Vec<_> = std::fs::read_dir(FOLDER).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(files.len() >= 11, "{files:?}");
    for name in files.iter().map(|file| file.file_stem().unwrap().to_str().unwrap()) {
        let status = scene_of(name).status;
        assert!(!status.state.reported.foreign_write, "{name}");
        assert_eq!(without_later_fields(&status), stored(name)["status"], "{name}");
    }
}

#[test]
fn the_public_status_that_the_release_stored_is_adopted_into_the_state() {
    for name in ["running", "session-job", "suspended-savepoint", "cancelled", "upgrade-stopping"] {
        let mut scene = scene_of(name);
        let (resource, state) = (scene.resource(), &scene.status.state);
        let specs = Specs::of(&resource, state);
        let cx = Context::new(&resource, state, &specs, 0, "");
        let computed =
            super::super::status::public_status(&cx, state, super::super::decision::Readiness::Changing, &[]);
        let times = |status: &Status| {
            status.conditions.iter().flatten().map(|it| it.last_transition_time.clone()).collect::<Vec<_>>()
        };
        assert_eq!(times(&computed), times(&scene.status.public), "{name}");
        let Status { lifecycle_state, conditions, .. } = scene.status.public.clone();
        assert_eq!(
            Status { lifecycle_state, conditions, ..computed },
            std::mem::take(&mut scene.status.public),
            "{name}"
        );
    }
}

#[test]
fn what_the_release_left_running_is_not_restarted() {
    for name in ["running", "session-cluster", "session-job"] {
        let mut scene = scene_of(name);
        let run = scene.run().id.clone();
        scene.come_up();
        assert_eq!((scene.advance(), scene.lifecycle()), (None, LifecycleState::Stable), "{name}");
        assert_eq!((scene.run().id.clone(), scene.events), (run, vec![]), "{name}");
    }
}

#[test]
fn what_the_release_left_stopped_starts_from_its_restore_point() {
    let table = [
        ("suspended-savepoint", "savepoint"),
        ("suspended-ha-data", "ha-data"),
        ("suspended-checkpoint", "checkpoint"),
        ("suspended-stateless", "empty"),
        ("cancelled", "checkpoint"),
        ("upgrade-stopped", "savepoint"),
        ("upgrade-starting", "savepoint"),
    ];
    for (name, kind) in table {
        let mut scene = scene_of(name);
        scene.ha().checkpoint = Some(1);
        let from = json!(scene.edit(json!({"job": {"state": "running"}})).launch().from);
        assert_eq!(
            (&from["kind"], &from),
            (&json!(kind), &stored(name)["status"]["weir"]["restore"]),
            "{name}"
        );
    }
}

#[test]
fn a_stop_that_the_release_began_is_finished() {
    let mut scene = scene_of("upgrade-stopping");
    let Phase::Stopping(stop) = scene.status.state.phase.clone() else { panic!("it is not stopping") };
    scene.bring_up_cluster();
    scene.workload().pods[0].uid = stop.job_manager_instance.split('/').next().unwrap().into();
    scene.come_up_job();
    scene.stop_with_savepoint("/sp/1");
    assert_eq!(scene.launch().from, savepoint("/sp/1"));
}

/// The recorded objects do not have the rarer fields and variants, so these are laid over one of them.
#[test]
fn every_field_and_variant_of_format_1_opens_whole() {
    let patches: Vec<Value> = serde_json::from_str(include_str!("format-1-variants.json")).unwrap();
    for patch in patches {
        let mut status = stored("running")["status"].take();
        json_patch::merge(&mut status["weir"], &patch);
        // The release stored a nonce only together with its trigger.
        for info in ["savepointInfo", "checkpointInfo"] {
            status["jobStatus"][info]["triggerId"] = json!("t");
        }
        let read =
            StoredStatus::read(serde_json::from_value(status.clone()).unwrap(), &Scene::new(&[]).resource())
                .unwrap();
        assert!(!read.state.reported.foreign_write, "{patch}");
        let mut written = without_later_fields(&read)["weir"].take();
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
    scene.facts.ha[0].0 = store(&["own", "applications"]);
    let mut scene = scene.started();
    scene.edit(json!({"job": {"state": "suspended"}})).advance();
    scene.facts.workload = Some(Workload::default());
    assert_eq!((scene.advance(), scene.lifecycle()), (None, LifecycleState::Suspended));
    scene.status.state.run.as_mut().unwrap().ha =
        Some(store(&["jobgraphs", "execution-plans", "applications"]));
    assert_eq!(scene.edit(json!({"job": {"state": "running"}})).launch().from, RestorePoint::HaData);
}
