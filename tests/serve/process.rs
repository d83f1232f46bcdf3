//! Start, certificates, logs and shutdown.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::server::{Server, admission, deployment, eventually, read_until, serve};

fn terminate(server: &Server) {
    let kill = Command::new("sh").args(["-c", "kill $0", &server.process.id().to_string()]).status();
    assert!(kill.unwrap().success());
    eventually("the signal to arrive", || server.log().contains("shutting down").then_some(()));
}

#[test]
fn a_first_start_makes_certificates_and_says_so() {
    let server = Server::start(&[]);
    assert!(server.log().contains("made ca.crt, tls.crt and tls.key for localhost and 127.0.0.1 in certs"));
    assert_eq!(fs::metadata(server.certificate_file("tls.key")).unwrap().permissions().mode() & 0o777, 0o600);
    for path in ["/healthz", "/readyz"] {
        for url in [server.url(path), server.url(path).replace("127.0.0.1", "localhost")] {
            assert_eq!(server.client().get(url).send().unwrap().status(), 200);
        }
        assert_eq!(server.ops(path).0, 200);
    }
    assert!(
        server
            .ops("/metrics")
            .1
            .contains(r#"weir_certificate_expiry_timestamp_seconds{certificate="serving"}"#)
    );
}

#[test]
fn changed_files_are_reloaded_and_a_broken_pair_is_not() {
    let (server, donor) = (Server::start(&[]), Server::start(&[]));
    let replace = |name| fs::copy(donor.certificate_file(name), server.certificate_file(name)).unwrap();
    let trusted_by = |truster: &Server| truster.client().get(server.url("/healthz")).send().is_ok();
    replace("tls.crt");
    eventually("the warning", || server.log().contains("no usable pair").then_some(()));
    assert!(trusted_by(&server) && !trusted_by(&donor));
    replace("tls.key");
    eventually("the new certificate", || trusted_by(&donor).then_some(()));
    assert!(!trusted_by(&server));
}

#[test]
fn a_start_that_cannot_work_names_the_cause_and_overwrites_nothing() {
    let (folder, other) = (TempDir::new().unwrap(), Server::start(&[]));
    fs::create_dir(folder.path().join("half")).unwrap();
    fs::write(folder.path().join("half/tls.key"), "precious").unwrap();
    for (argument, cause) in [
        ("--cert-dir=half", "half/tls.crt: No such file"),
        (&format!("--listen={}", other.address), "cannot listen on 127.0.0.1"),
        ("--listen=8443", "expected HOST:PORT"),
        ("--kubeconfig=absent", "cannot use the kubeconfig absent"),
        ("--config=absent.yaml", "absent.yaml"),
        ("--cert-lifetime=90", "a number and a unit"),
    ] {
        let output = serve(&folder).arg(argument).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{argument}: {error}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("half/tls.key")).unwrap(), "precious");
}

#[test]
fn json_logs_are_one_object_a_line() {
    let server = Server::start(&["--log-format=json", "--log-level=weir=debug"]);
    server.assert_serving();
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["name"] == "orders" && line["verdict"] == "allowed"), "{lines:?}");
}

#[test]
fn after_sigterm_it_is_unready_and_answers_but_asks_clients_to_leave() {
    let server = Server::start(&["--drain=1h"]);
    terminate(&server);
    eventually("readiness to fail", || (server.ops("/readyz").0 == 503).then_some(()));
    assert_eq!(server.ops("/healthz").0, 200);
    let reply = server.post("/validate").body(admission(&deployment(), None).to_string()).send().unwrap();
    assert_eq!((reply.status().as_u16(), reply.headers()["connection"].to_str().unwrap()), (200, "close"));
}

#[test]
fn a_request_under_way_is_finished_before_a_clean_exit() {
    let (mut server, body) = (Server::start(&[]), admission(&deployment(), None).to_string());
    let mut connection = server.connect(&format!(
        "POST /validate HTTP/1.1\r\nContent-Type: application/json\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        body.len()
    ));
    assert!(read_until(&mut connection, "\r\n\r\n").starts_with("HTTP/1.1 100"));
    terminate(&server);
    eventually("the port to close", || std::net::TcpStream::connect(&server.address).err());
    connection.write_all(body.as_bytes()).unwrap();
    assert!(read_until(&mut connection, "}}").contains(r#""allowed":true"#));
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn no_text_breaks_a_log_line_or_reaches_the_terminal() {
    const FOLDER: &str = "a\nERROR forged\r\u{1b}[2J\u{9b}2J\u{7f}\u{2028}\u{202e}z";
    for format in ["text", "json"] {
        let log = Server::start(&[&format!("--log-format={format}"), &format!("--cert-dir={FOLDER}")]).log();
        let line = log.lines().find(|line| line.contains("forged")).unwrap();
        assert!(line.contains("made ca.crt") && line.contains(r"\u202ez"), "{line:?}");
        assert!(line.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "{line:?}");
        if format == "json" {
            assert!(
                serde_json::from_str::<Value>(line).unwrap()["message"].as_str().unwrap().ends_with(FOLDER)
            );
        }
    }
}

#[test]
fn a_damaged_block_after_the_certificate_is_neither_reloaded_nor_started_with() {
    let server = Server::start(&[]);
    let mut file = fs::File::options().append(true).open(server.certificate_file("tls.crt")).unwrap();
    file.write_all(b"-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n").unwrap();
    eventually("the warning", || server.log().contains("holds a damaged certificate").then_some(()));
    server.assert_serving();
    let output = serve(&server.folder).arg(format!("--listen={}", server.address)).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("holds a damaged certificate"));
}
