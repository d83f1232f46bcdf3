use std::io::{self, Read, Write};
use std::net::TcpStream;

use reqwest::blocking::Body;
use serde_json::{Value, json};

use crate::server::{
    Server, UID, V1ALPHA1, V1BETA1, admission, conversion, deployment, head, read_until, send,
};

/// The message of a refusal, whether it came as a `Status`, an `AdmissionReview` or a
/// `ConversionReview`.
fn message(reply: &Value) -> &str {
    let places = [reply, &reply["response"]["status"], &reply["response"]["result"]];
    places.iter().find_map(|status| status["message"].as_str()).unwrap()
}

#[test]
fn a_body_that_is_no_review_is_told_why() {
    let server = Server::start(&[]);
    for path in ["/validate", "/mutate", "/convert"] {
        for (body, cause, uid) in [
            (&b""[..], "EOF while parsing", None),
            (b"\xff", "not UTF-8", None),
            (b"7", "Review at line 1", None),
            (b"{}", "missing field `apiVersion`", None),
            (br#"{"request":{"uid":"u1","name":"#, "EOF while parsing", Some("u1")),
            (
                br#"{"apiVersion":"v9","kind":"Other","request":{"uid":"u2","desiredAPIVersion":""}}"#,
                "k8s.io/v1",
                Some("u2"),
            ),
        ] {
            let (status, reply) = send(server.post(path).body(body));
            assert_eq!((status, reply["response"]["uid"].as_str()), (400, uid), "{path}: {reply}");
            assert!(message(&reply).contains(cause), "{path}: {reply}");
        }
    }
    server.assert_serving();
}

#[test]
fn an_unknown_kind_or_version_is_denied() {
    let server = Server::start(&[]);
    for (object, cause) in [
        (json!({"apiVersion": "v1", "kind": "Pod"}), "unknown kind \"Pod\""),
        (json!({"apiVersion": "flink.apache.org/v2", "kind": "FlinkDeployment"}), "unknown version"),
        (json!({"apiVersion": V1ALPHA1, "kind": "FlinkSessionJob"}), "unknown version"),
        (Value::Null, "request.object is missing"),
    ] {
        for path in ["/validate", "/mutate"] {
            let response = server.review(path, &admission(&object, None));
            assert_eq!(response["allowed"], false);
            assert!(response["status"]["message"].as_str().unwrap().starts_with(cause), "{response}");
        }
    }
}

#[test]
fn a_wrong_method_type_or_path_is_named() {
    let (server, review) = (Server::start(&[]), admission(&deployment(), None).to_string());
    let (client, url) = (server.client(), server.url("/validate"));
    for (request, expected, cause, uid) in [
        (client.get(&url), 405, "POST", None),
        (client.put(&url).body(review.clone()), 405, "POST", Some(UID)),
        (
            client.post(&url).header("content-type", "text/plain").body(review.clone()),
            415,
            "application/json",
            Some(UID),
        ),
        (client.post(server.url("/admit")), 404, "/validate", None),
    ] {
        let (status, reply) = send(request);
        assert_eq!((status, reply["response"]["uid"].as_str()), (expected, uid), "{reply}");
        assert!(message(&reply).contains(cause), "{reply}");
    }
    let with_charset = client.post(&url).header("content-type", "Application/JSON; charset=utf-8");
    assert_eq!(send(with_charset.body(review)).0, 200);
}

#[test]
fn a_body_past_its_cap_is_refused_before_it_is_sent() {
    let server = Server::start(&[]);
    for (path, mebibytes) in [("/validate", 7), ("/mutate", 7), ("/convert", 256)] {
        let reply = read_until(&mut server.connect(&head(path, (mebibytes << 20) + 1)), "}");
        assert!(reply.starts_with("HTTP/1.1 413") && reply.contains(&format!("{mebibytes} MiB")), "{reply}");
    }
}

#[test]
fn a_client_that_sends_past_the_cap_still_reads_the_refusal() {
    let server = Server::start(&[]);
    let spaces = || io::repeat(b' ').take((7 << 20) + 1000);
    for body in [Body::sized(spaces(), spaces().limit()), Body::new(spaces())] {
        assert_eq!(send(server.post("/validate").body(body)).0, 413);
    }
    server.assert_serving();
}

#[test]
fn a_tree_too_deep_or_too_wide_is_refused() {
    let server = Server::start(&[]);
    let object = json!({"apiVersion": V1BETA1, "kind": "FlinkDeployment", "spec": "TREE"});
    let deep = "[".repeat(50_000) + &"]".repeat(50_000);
    let wide = format!("[0{}]", r#",{"":0}"#.repeat(400_000));
    for (tree, cause) in [(deep, "nested deeper than 127"), (wide, "more than 192 MiB as a tree")] {
        for (path, review) in [
            ("/validate", admission(&object, None)),
            ("/convert", conversion(std::slice::from_ref(&object), V1ALPHA1)),
        ] {
            let (_, reply) = send(server.post(path).body(review.to_string().replace("\"TREE\"", &tree)));
            assert_eq!(reply["response"]["uid"], UID);
            assert!(message(&reply).contains(cause), "{reply}");
        }
    }
    server.assert_serving();
}

#[test]
fn slow_clients_are_cut_off_while_others_are_served_and_an_idle_one_is_kept() {
    const PROBE: &str = "GET /healthz HTTP/1.1\r\nHost: weir\r\n\r\n";
    rlimit::increase_nofile_limit(4096).unwrap();
    let server = Server::start(&[]);
    let [mut idle, mut slow_second_head] = [(); 2].map(|()| server.connect(PROBE));
    read_until(&mut idle, "ok\n");
    read_until(&mut slow_second_head, "ok\n");
    slow_second_head.write_all(b"POST /val").unwrap();
    let mut slow_head = server.connect("POST /validate HTTP/1.1\r\nHo");
    let mut slow_body = server.connect(&(head("/convert", 256 << 20) + "{"));
    let mut silent: Vec<_> = (0..1000).map(|_| TcpStream::connect(&server.address).unwrap()).collect();

    server.assert_serving();
    let mut large = deployment();
    large["spec"]["image"] = json!("x".repeat(1 << 20));
    assert_eq!(server.review("/convert", &conversion(&[large], V1ALPHA1))["result"]["status"], "Success");

    assert!(read_until(&mut slow_body, "}").starts_with("HTTP/1.1 408"));
    assert_eq!(read_until(&mut slow_head, "\n"), "");
    assert_eq!(read_until(&mut slow_second_head, "\n"), "");
    assert!(silent.iter_mut().all(|socket| read_until(socket, "\n").is_empty()));
    idle.write_all(PROBE.as_bytes()).unwrap();
    assert!(read_until(&mut idle, "ok\n").starts_with("HTTP/1.1 200"));
}
