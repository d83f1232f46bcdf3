//! What a running cluster needs beside its Deployment is made again when it is deleted.

use serde_json::{Value, json};

use super::{all, polled_every_second, stateful_without_ha};
use crate::lifecycle::counter::Counter;
use crate::lifecycle::flink;
use crate::support::{eventually, kubectl};

/// An object's data or spec, without the address that Kubernetes gives a Service.
fn content(object: &str) -> Result<Value, String> {
    let mut object: Value =
        serde_json::from_str(&kubectl(&["get", object, "--output=json"]).result()?).unwrap();
    if let Some(spec) =
        object["spec"].as_object_mut().filter(|it| it.get("clusterIP") != Some(&json!("None")))
    {
        spec.retain(|name, _| !name.starts_with("clusterIP"));
    }
    Ok(json!([object["data"], object["spec"]]))
}

#[test]
fn config_maps_services_and_the_ingress_come_back() {
    let ingress = json!({"ingress": {"template": "{{name}}.flink.example"}});
    // Only without HA does a native cluster have the Service that bears its bare name.
    let job = Counter::create(
        "mended",
        &flink("2.2"),
        all([stateful_without_ha(), polled_every_second(), ingress]),
    );
    job.until_state("STABLE");
    let pods = [job.pods("jobmanager"), job.pods("taskmanager")];
    for object in [
        "configmap/flink-config-mended",
        "configmap/pod-template-mended",
        "service/mended-rest",
        "service/mended",
        "ingress/mended",
    ] {
        let before = eventually(object, 60, || content(object));
        kubectl(&["delete", object, "--wait=false"]).succeeds();
        assert_eq!(eventually(&format!("{object} to come back"), 60, || content(object)), before);
    }
    job.until_event("ObjectRecreated");
    assert_eq!([job.pods("jobmanager"), job.pods("taskmanager")], pods);
    job.delete();
}
