//! What one request or one client can take, and that others are served meanwhile.

use std::fs;
use std::io::Write;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::server::{Server, V1ALPHA1, admission, conversion, deployment, eventually, head, read_until};

/// About 7 kB, and a megabyte once its options are flat.
fn swelling() -> Value {
    let group: Value = (0..250).map(|index| (format!("o{index}"), json!(1))).collect();
    let mut object = deployment();
    object["spec"]["flinkConfiguration"] = json!({"g".repeat(4000): group});
    object
}

#[test]
fn a_long_name_is_not_repeated_in_full() {
    let template = |item: &str| json!({"n".repeat(100_000): vec![json!({"name": item}); 100]});
    let mut object = deployment();
    object["spec"]["podTemplate"] = template("common");
    object["spec"]["taskManager"]["podTemplate"] = template("own");
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("weir.yaml"), "rules: {pod-merge-replaces: deny}").unwrap();
    let server = Server::start_in(folder, &["--config=weir.yaml"]);
    let response = server.review("/validate", &admission(&object, None));
    let causes = response["status"]["details"]["causes"].as_array().unwrap();
    assert!(causes.len() > 10 && causes.iter().all(|cause| cause["field"].as_str().unwrap().len() <= 512));
    assert!(causes[1]["field"].as_str().unwrap().ends_with("n[1]"));
    assert!(response.to_string().len() < 128 << 10);
}

#[test]
fn a_full_port_closes_its_stalest_connection_for_a_new_one() {
    const PROBE: &str = "GET /healthz HTTP/1.1\r\nHost: weir\r\n\r\n";
    rlimit::increase_nofile_limit(4096).unwrap();
    let server = Server::start(&[]);
    let open = |_| {
        let mut connection = server.connect(PROBE);
        read_until(&mut connection, "ok\n");
        connection
    };
    let mut connections: Vec<_> = (0..1024).map(open).collect();
    server.assert_serving();
    let mut answers = |index: usize| {
        let connection = &mut connections[index];
        connection.write_all(PROBE.as_bytes()).is_ok() && !read_until(connection, "ok\n").is_empty()
    };
    assert!(!answers(0) && answers(1023));
}

#[test]
fn callers_that_trickle_lose_the_memory_to_one_that_waits() {
    let server = Server::start(&[]);
    let start =
        |mebibytes: usize| server.connect(&(head("/convert", mebibytes << 20) + &" ".repeat(200 << 10)));
    let mut slow = [start(256), start(32)];
    let mut large = deployment();
    large["spec"]["image"] = json!("x".repeat(1 << 20));
    let review = conversion(&[large], V1ALPHA1);
    // The review may come before the slow callers have their shares, so it is sent until one is gone.
    eventually("a slow caller to be cut off", || {
        assert_eq!(server.review("/convert", &review)["result"]["status"], "Success");
        slow.iter_mut().find_map(|caller| caller.write_all(b" ").and_then(|()| caller.flush()).err())
    });
    assert!(!server.ops("/metrics").1.contains("Timeout"), "it kept the memory until its time was up");
}

#[test]
fn a_small_request_with_a_large_reply_is_answered_and_counted_once() {
    let server = Server::start(&[]);
    let response = server.review("/convert", &conversion(&[swelling(), swelling()], V1ALPHA1));
    assert_eq!(response["convertedObjects"][1]["spec"]["flinkConfiguration"].as_object().unwrap().len(), 250);
    assert!(server.ops("/metrics").1.contains("weir_converted_objects_total 2\n"));
}
