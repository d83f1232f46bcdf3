//! Sample manifests, and a folder in which to run the binary.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const SOUND: &str = "\
apiVersion: flink.apache.org/v1beta1
kind: FlinkDeployment
metadata:
  name: orders
spec:
  image: flink:1.20
  flinkVersion: v1_20
  serviceAccount: flink
  jobManager: {resource: {memory: 2g}}
  taskManager: {resource: {memory: 2g}}
";
pub const JOB: &str = "  job:\n    jarURI: local:///opt/job.jar\n    parallelism: 1\n";
pub const SESSION_JOB: &str = "\
apiVersion: flink.apache.org/v1beta1
kind: FlinkSessionJob
metadata: {name: report}
spec: {deploymentName: orders, job: {jarURI: 'https://example.org/job.jar', parallelism: 1}}
";
pub const OTHER_KIND: &str = "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: a}\ndata: {b: 'yes'}\n";

pub struct Folder(pub TempDir);

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        Self(folder)
    }

    pub fn weir(&self, arguments: &str) -> Run {
        self.weir_reading(arguments, "")
    }

    pub fn weir_reading(&self, arguments: &str, input: &str) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_weir"));
        command.args(arguments.split(' ')).current_dir(self.0.path()).env_clear();
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { code: output.status.code().unwrap(), stdout, stderr }
    }
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.stderr))
    }

    /// The exit code, and every finding as `severity path`.
    pub fn verdict(&self) -> (i32, Vec<String>) {
        let report = self.json();
        let findings = report["results"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|result| result["findings"].as_array().unwrap());
        let brief =
            |finding: &Value| ["severity", "path"].map(|field| finding[field].as_str().unwrap()).join(" ");
        (self.code, findings.map(brief).collect())
    }

    #[track_caller]
    pub fn refuses(&self, cause: &str) {
        assert!(self.code == 2 && self.stderr.contains(cause), "{}: {}", self.code, self.stderr);
    }
}

pub fn misspelt() -> String {
    format!("{SOUND}  imagePullPolcy: Always\n")
}
