//! A server of its own for each test, and reviews to send to it.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use reqwest::Certificate;
use reqwest::blocking::{Client, RequestBuilder};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const V1ALPHA1: &str = "flink.apache.org/v1alpha1";
pub const V1BETA1: &str = "flink.apache.org/v1beta1";
pub const UID: &str = "705ab4f5-6393-11e8-b7cc-42010a800002";
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Server {
    pub folder: TempDir,
    pub process: Child,
    pub address: String,
    pub ops_address: String,
}

/// `weir serve` in `folder`, cut off from any cluster that the tests themselves run in.
pub fn serve(folder: &TempDir) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_weir"));
    command.arg("serve").current_dir(folder.path()).env_clear();
    command
}

impl Server {
    pub fn start(arguments: &[&str]) -> Self {
        Self::start_in(TempDir::new().unwrap(), arguments)
    }

    pub fn start_in(folder: TempDir, arguments: &[&str]) -> Self {
        let process = serve(&folder)
            .args(["--listen=127.0.0.1:0", "--ops-listen=127.0.0.1:0"])
            .args(arguments)
            .stderr(File::create(folder.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let mut server = Self { folder, process, address: String::new(), ops_address: String::new() };
        let address_after = |prefix| {
            eventually(prefix, || {
                let log = server.log();
                Some(log.split_once(prefix)?.1.split_once([' ', '"', '\n'])?.0.to_owned())
            })
        };
        (server.address, server.ops_address) = (address_after("on https://"), address_after("on http://"));
        server
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub fn certificate_file(&self, name: &str) -> PathBuf {
        self.folder.path().join("certs").join(name)
    }

    /// A new client, which trusts what `ca.crt` holds now and nothing else.
    pub fn client(&self) -> Client {
        let authority = Certificate::from_pem(&fs::read(self.certificate_file("ca.crt")).unwrap()).unwrap();
        let client = Client::builder().tls_built_in_root_certs(false).add_root_certificate(authority);
        client.no_proxy().timeout(PATIENCE).build().unwrap()
    }

    pub fn url(&self, path: &str) -> String {
        format!("https://{}{path}", self.address)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.client().post(self.url(path)).header("content-type", "application/json")
    }

    /// The `response` to a review, once its envelope is checked as the API server would.
    pub fn review(&self, path: &str, review: &Value) -> Value {
        let (status, mut reply) = send(self.post(path).body(review.to_string()));
        assert_eq!(status, 200, "{reply}");
        assert_eq!((&reply["apiVersion"], &reply["kind"]), (&review["apiVersion"], &review["kind"]));
        assert_eq!(reply["response"]["uid"], review["request"]["uid"]);
        reply["response"].take()
    }

    #[track_caller]
    pub fn assert_serving(&self) {
        assert_eq!(self.review("/validate", &admission(&deployment(), None))["allowed"], true);
    }

    pub fn ops(&self, path: &str) -> (u16, String) {
        let reply = self.client().get(format!("http://{}{path}", self.ops_address)).send().unwrap();
        (reply.status().as_u16(), reply.text().unwrap())
    }

    /// A TLS connection that has sent `bytes`.
    pub fn connect(&self, bytes: &str) -> impl Read + Write + use<> {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(self.certificate_file("ca.crt")).unwrap()).unwrap();
        #[expect(deprecated, reason = "ring is the one provider in this build")]
        let config = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
        let connection = ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap()).unwrap();
        let socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut stream = StreamOwned::new(connection, socket);
        stream.write_all(bytes.as_bytes()).unwrap();
        stream
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
        if thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }
    }
}

pub fn send(request: RequestBuilder) -> (u16, Value) {
    let reply = request.send().unwrap();
    (reply.status().as_u16(), reply.json().unwrap())
}

/// What arrives until `end` does, or the server closes the connection.
pub fn read_until(stream: &mut impl Read, end: &str) -> String {
    let (mut received, mut byte) = (Vec::new(), [0]);
    while !received.ends_with(end.as_bytes()) {
        match stream.read(&mut byte) {
            Ok(1) => received.extend(byte),
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => {
                panic!("the connection stayed open")
            }
            _ => break,
        }
    }
    String::from_utf8(received).unwrap()
}

#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

pub fn deployment() -> Value {
    json!({
        "apiVersion": V1BETA1, "kind": "FlinkDeployment",
        "metadata": {"name": "orders", "namespace": "shop"},
        "spec": {
            "image": "flink:1.20", "flinkVersion": "v1_20", "serviceAccount": "flink",
            "jobManager": {"resource": {"memory": "1024m"}},
            "taskManager": {"resource": {"memory": "2048m"}},
            "job": {"jarURI": "local:///opt/flink/usrlib/orders.jar", "parallelism": 2},
        },
    })
}

pub fn admission(object: &Value, old: Option<&Value>) -> Value {
    let operation = if old.is_some() { "UPDATE" } else { "CREATE" };
    json!({
        "apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview",
        "request": {"uid": UID, "operation": operation, "namespace": "shop", "object": object, "oldObject": old},
    })
}

pub fn conversion(objects: &[Value], desired: &str) -> Value {
    json!({
        "apiVersion": "apiextensions.k8s.io/v1", "kind": "ConversionReview",
        "request": {"uid": UID, "desiredAPIVersion": desired, "objects": objects},
    })
}

pub fn head(path: &str, length: usize) -> String {
    format!(
        "POST {path} HTTP/1.1\r\nHost: weir\r\nContent-Type: application/json\r\nContent-Length: {length}\r\n\r\n"
    )
}
