//! What the simulation's model assumes of Flink (`docs/simulation.md`), asked of real Flink.

use std::fs;
use std::io::Write;
use std::net::TcpStream;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::multipart::Form;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

use super::counter::{Counter, both, options, patience};
use super::jars::{brittle_jar, counter_jar};
use super::{flink, on_node};
use crate::support::{eventually, get, holds, kubectl};

const CLUSTER: &str = "model";
const ADDRESS: &str = "model-rest.default.svc.cluster.local:8081";
const STATISTICS_CACHE: Duration = Duration::from_millis(3100);

fn request(method: Method, path: &str) -> RequestBuilder {
    let client = Client::builder().no_proxy().timeout(Duration::from_secs(patience())).build().unwrap();
    client.request(method, format!("http://{ADDRESS}{path}"))
}

fn answer(request: RequestBuilder) -> (u16, Value) {
    let reply = request.send().unwrap();
    (reply.status().as_u16(), reply.json().unwrap_or_default())
}

fn ask(path: &str) -> (u16, Value) {
    answer(request(Method::GET, path))
}

fn post(path: &str, body: Value) -> (u16, Value) {
    answer(request(Method::POST, path).json(&body))
}

fn cancel(job: &str) -> u16 {
    answer(request(Method::PATCH, &format!("/jobs/{job}?mode=cancel"))).0
}

fn id(digit: char) -> String {
    digit.to_string().repeat(32)
}

/// Returns the path that runs it.
fn upload(jar: &Path) -> String {
    let form = Form::new().file("jarfile", jar).unwrap();
    let uploaded = answer(request(Method::POST, "/jars/upload").multipart(form)).1;
    format!("/jars/{}/run", uploaded["filename"].as_str().unwrap().rsplit('/').next().unwrap())
}

fn submit(job: &str, from: Option<&str>) -> (u16, Value) {
    post(&upload(&counter_jar(&flink("1.20"))), json!({"jobId": job, "savepointPath": from}))
}

fn listed(overview: &Value, job: &str) -> Value {
    overview["jobs"].as_array().unwrap().iter().find(|it| it["jid"] == job).cloned().unwrap_or_default()
}

#[track_caller]
fn until_listed(job: &str, state: &str, running_tasks: u64) {
    eventually(state, patience(), || {
        let entry = listed(&ask("/jobs/overview").1, job);
        holds(entry["state"] == state && entry["tasks"]["running"] == running_tasks, entry)
    });
}

fn outcome(operation: &str) -> Value {
    eventually(operation, patience(), || {
        let mut progress = ask(operation).1;
        holds(progress["status"]["id"] == "COMPLETED", &progress).map(|()| progress["operation"].take())
    })
}

fn trigger(job: &str, route: &str, trigger: char) -> Value {
    assert_eq!(post(&format!("/jobs/{job}/{route}"), json!({"triggerId": id(trigger)})).0, 202);
    let kind = if route == "stop" { "savepoints" } else { route };
    outcome(&format!("/jobs/{job}/{kind}/{}", id(trigger)))
}

fn latest(job: &str) -> Value {
    sleep(STATISTICS_CACHE);
    ask(&format!("/jobs/{job}/checkpoints")).1["latest"].take()
}

fn exists(snapshot: &Value) -> bool {
    on_node(snapshot["external_path"].as_str().unwrap()).join("_metadata").exists()
}

fn until_ha_data_is_gone(job: &str) {
    eventually("the job's HA data to go", 60, || {
        let maps = get(&["configmaps", "--selector", &format!("app={CLUSTER}")]).to_string();
        holds(!maps.contains(job), "its entry or its graph is left")
    });
}

/// Returns the savepoint that the stop left.
fn a_job_that_is_stopped(job: &str) -> String {
    assert_eq!(submit(job, None).0, 200);
    // No TaskManager is up yet.
    until_listed(job, "RUNNING", 0);
    assert!(trigger(job, "savepoints", '1')["failure-cause"].is_object());
    until_listed(job, "RUNNING", 1);
    assert!(submit(job, None).1.to_string().contains("Job has already been submitted"));
    let parallelism = &ask(&format!("/jobs/{job}/config")).1["execution-config"]["job-parallelism"];
    assert_eq!(parallelism, 1, "the cluster's default does not reach a submitted job");

    let first = trigger(job, "savepoints", '2');
    assert_eq!(trigger(job, "savepoints", '2'), first, "a known trigger id starts nothing");
    assert_eq!(on_node(&format!("/data/savepoints/{CLUSTER}")).read_dir().unwrap().count(), 1);
    assert_eq!(ask(&format!("/jobs/{job}/savepoints/{}", id('9'))).0, 404);

    trigger(job, "checkpoints", '3');
    let stopped = trigger(job, "stop", '4')["location"].as_str().unwrap().to_owned();
    until_listed(job, "FINISHED", 0);
    until_ha_data_is_gone(job);
    let last = latest(job);
    assert_eq!(last["savepoint"]["external_path"], stopped);
    assert!(!exists(&last["completed"]), "a finished job's checkpoint is deleted: {last}");
    assert_eq!((cancel(job), cancel(&id('9'))), (409, 404));
    until_listed(job, "FINISHED", 0);
    stopped
}

fn a_job_that_loses_its_job_manager(cluster: &Counter, job: &str, from: &str, ended: &str) {
    assert_eq!(submit(job, Some(from)).0, 200);
    until_listed(job, "RUNNING", 1);
    let checkpoint = trigger(job, "checkpoints", '5')["checkpointId"].as_u64().unwrap();
    trigger(job, "savepoints", '6');
    let restored = &latest(job)["restored"];
    assert_eq!((&restored["external_path"], &restored["id"]), (&json!(from), &json!(checkpoint - 1)));

    let map = get(&["configmap", &format!("{CLUSTER}-cluster-config-map")]);
    let lease = map["metadata"]["annotations"]["control-plane.alpha.kubernetes.io/leader"].as_str().unwrap();
    let lease: Value = serde_json::from_str(lease).unwrap();
    assert!(lease["leaseDuration"] == 15.0 || lease["leaseDuration"] == "PT15S", "{lease}");

    kubectl(&["delete", "pod", "--selector", &format!("app={CLUSTER},component=jobmanager")]).succeeds();
    cluster.until("a JobManager", |status| status["jobManagerDeploymentStatus"] == "READY");
    let first_answer = cluster.rest("/jobs/overview", None);
    assert!(
        listed(&first_answer, job).is_object() && listed(&first_answer, ended).is_null(),
        "{first_answer}"
    );
    assert_eq!(ask(&format!("/jobs/{job}/savepoints/{}", id('6'))).0, 404);
    until_listed(job, "RUNNING", 1);
    assert_eq!(latest(job)["restored"]["id"], checkpoint, "neither the path nor the later savepoint");

    trigger(job, "checkpoints", '7');
    assert_eq!(cancel(job), 202);
    until_listed(job, "CANCELED", 0);
    until_ha_data_is_gone(job);
    assert!(exists(&latest(job)["completed"]), "retention keeps it");
}

fn a_savepoint_that_is_gone(job: &str, path: &str) {
    fs::remove_dir_all(on_node(path)).unwrap();
    let disposal = post("/savepoint-disposal", json!({"savepoint-path": path})).1;
    let failure = outcome(&format!("/savepoint-disposal/{}", disposal["request-id"].as_str().unwrap()));
    assert!(failure["failure-cause"].to_string().contains("FileNotFoundException"), "{failure}");

    submit(job, Some(path));
    until_listed(job, "FAILED", 0);
    let statistics = ask(&format!("/jobs/{job}/checkpoints")).1;
    assert!(statistics["latest"]["restored"].is_null() && statistics["latest"]["completed"].is_null());
}

fn a_job_that_loses_its_submitter_and_fails_during_its_stop(job: &str) {
    let jar = brittle_jar(CLUSTER, &flink("1.20"));
    let run = upload(&on_node(jar.trim_start_matches("local://")));
    let body = json!({"jobId": job, "entryClass": "Brittle"}).to_string();
    let head = format!("Host: {ADDRESS}\r\nContent-Type: application/json\r\nContent-Length: {}", body.len());
    let whole = format!("POST {run} HTTP/1.1\r\n{head}\r\n\r\n{body}");
    TcpStream::connect(ADDRESS).unwrap().write_all(whole.as_bytes()).unwrap();
    until_listed(job, "RUNNING", 1);

    let failure = trigger(job, "stop", '8');
    let trace = failure["failure-cause"]["stack-trace"].as_str().unwrap_or_default();
    let named = trace.split_once("StopWithSavepointStoppingException: A savepoint has been created at: ");
    let path = named.and_then(|(_, rest)| rest.split_once(", but the corresponding job"));
    assert!(path.is_some_and(|(path, _)| on_node(path).join("_metadata").exists()), "{failure}");
    until_listed(job, "FAILED", 0);
}

#[test]
fn flink_replies_as_the_simulation_assumes() {
    let by_hand = options(json!({
        "execution.checkpointing.interval": "1 d",
        "execution.checkpointing.min-pause": "1 d",
        "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
        "parallelism.default": 2,
        "resourcemanager.taskmanager-timeout": 600_000,
        "rest.async.store-duration": "1 min",
    }));
    let cluster = Counter::create(CLUSTER, &flink("1.20"), both(json!({"job": null}), by_hand));
    cluster.until_state("STABLE");
    cluster.rest("/jobs/overview", None);
    let savepoint = a_job_that_is_stopped(&id('a'));
    a_job_that_loses_its_job_manager(&cluster, &id('b'), &savepoint, &id('a'));
    a_savepoint_that_is_gone(&id('c'), &savepoint);
    a_job_that_loses_its_submitter_and_fails_during_its_stop(&id('d'));
    eventually("an operation's result to expire", patience(), || {
        let (status, reply) = ask(&format!("/jobs/{}/checkpoints/{}", id('b'), id('7')));
        holds(status == 404, reply)
    });
    cluster.delete();
}
