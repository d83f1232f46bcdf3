//! Objects that the API server accepts and Weir's libraries cannot parse, and events that repeat.

use serde_json::json;

use super::restart_with;
use crate::lifecycle::counter::Counter;
use crate::lifecycle::weir;
use crate::support::{eventually, get, holds, kubectl, kubectl_with};

const YEAR_9999: &str = "9999-12-31T23:59:59Z";

fn patch(object: &str, subresource: &[&str], patch: serde_json::Value) {
    kubectl(&[&["patch", object, "--type=merge", "--patch", &patch.to_string()], subresource].concat())
        .succeeds();
}

#[test]
fn the_year_9999_stops_nothing_and_a_repeated_event_is_counted() {
    weir();
    let labels = json!({"type": "flink-native-kubernetes", "app": "late", "component": "taskmanager"});
    let spec = json!({"schedulingGates": [{"name": "never"}], "containers": [{"name": "idle", "image": "pause:local"}]});
    let pod = json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "late", "labels": labels}, "spec": spec});
    kubectl_with(&["create"], &pod).succeeds();
    patch("pod/late", &["--subresource=status"], json!({"status": {"startTime": YEAR_9999}}));
    // A new process has the pod in its first list.
    restart_with(json!({}));

    let job = Counter::create("punctual", "1.20", json!({"job": {"state": "suspended"}}));
    let fields = format!("--field-selector=involvedObject.uid={},reason=AnotherOperator", job.uid);
    for count in 1..=2 {
        job.until("Weir's record", |status| status["weir"].is_object());
        patch("flinkdep/punctual", &["--subresource=status"], json!({"status": {"weir": null}}));
        eventually("one event with the count", 30, || {
            let events = &get(&["events", &fields])["items"];
            holds(events[0]["count"] == count && events[1].is_null(), events)
        });
    }
    // Its image does not exist, so the test needs no JVM.
    let beside = Counter::create(
        "beside",
        "1.20",
        json!({"image": "missing:local", "job": {"upgradeMode": "stateless"}}),
    );
    eventually("a JobManager pod", 60, || holds(!beside.pods("jobmanager").is_empty(), beside.status()));
    beside.delete();
    assert!(!crate::support::weir::log().contains(YEAR_9999), "an object has gone to the log");
    kubectl(&["delete", "pod/late", "--wait=false"]).succeeds();
    job.delete();
}
