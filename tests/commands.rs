//! The offline commands, through the binary.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

const SOUND: &str = "\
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
const JOB: &str = "  job:\n    jarURI: local:///opt/job.jar\n    parallelism: 1\n";
const SESSION_JOB: &str = "\
apiVersion: flink.apache.org/v1beta1
kind: FlinkSessionJob
metadata: {name: report}
spec: {deploymentName: orders, job: {jarURI: 'https://example.org/job.jar', parallelism: 1}}
";
const OTHER_KIND: &str = "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: a}\ndata: {b: 'yes'}\n";

struct Folder(TempDir);

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        Self(folder)
    }

    fn weir(&self, arguments: &str) -> Run {
        self.weir_reading(arguments, "")
    }

    fn weir_reading(&self, arguments: &str, input: &str) -> Run {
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
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.stderr))
    }

    /// The exit code, and every finding as `severity path`.
    fn verdict(&self) -> (i32, Vec<String>) {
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
    fn refuses(&self, cause: &str) {
        assert!(self.code == 2 && self.stderr.contains(cause), "{}: {}", self.code, self.stderr);
    }
}

fn misspelt() -> String {
    format!("{SOUND}  imagePullPolcy: Always\n")
}

#[test]
fn check_allows_a_sound_manifest_from_standard_input() {
    let run = Folder::with(&[]).weir_reading("check -", &format!("{OTHER_KIND}---\n{SOUND}"));
    assert_eq!((run.code, run.stdout.as_str()), (0, "1 resource: 1 allowed, 0 denied, 0 warnings\n"));
}

#[test]
fn text_shows_the_source_line_and_no_colour_in_a_pipe() {
    let run = Folder::with(&[("a.yaml", &misspelt())]).weir("check a.yaml");
    let expected = "\
error[unknown-field]: spec.imagePullPolcy: no such field
  --> a.yaml:11:3
   |
11 |   imagePullPolcy: Always
   |   ^^^^^^^^^^^^^^ in FlinkDeployment orders
   |
   = help: Did you mean `imagePullPolicy`?

1 resource: 0 allowed, 1 denied, 0 warnings
";
    assert_eq!((run.code, run.stdout.as_str()), (1, expected));
}

#[test]
fn no_format_shows_a_secret() {
    let block = format!("{SOUND}  s3.secret-key: hunter2\n");
    let flow = format!("{SOUND}  ingress: {{annotations: {{password: hunter2}}, tempalte: a}}\n");
    let folder = Folder::with(&[("a.yaml", &block), ("b.yaml", &flow)]);
    for format in ["text", "json", "sarif", "github"] {
        let run = folder.weir(&format!("check . --output {format}"));
        assert!(run.stdout.contains("s3.secret-key") && run.stdout.contains("tempalte"), "{}", run.stdout);
        assert!(!run.stdout.contains("hunter2"), "{}", run.stdout);
    }
}

#[test]
fn json_sarif_and_github_give_the_same_place() {
    let folder = Folder::with(&[("x/a,b c.yaml", &misspelt())]);
    let finding = json!({
        "rule": "unknown-field", "severity": "error", "path": "spec.imagePullPolcy", "message": "no such field",
        "hint": "Did you mean `imagePullPolicy`?", "line": 11, "column": 3,
    });
    assert_eq!(
        folder.weir("check x --output json").json()["results"],
        json!([{"file": "x/a,b c.yaml", "kind": "FlinkDeployment", "namespace": null, "name": "orders", "allowed": false, "findings": [finding]}])
    );
    let sarif = &folder.weir("check . --output sarif").json()["runs"][0];
    assert_eq!(sarif["tool"]["driver"]["rules"][0]["id"], sarif["results"][0]["ruleId"]);
    assert_eq!(
        sarif["results"][0]["locations"][0]["physicalLocation"],
        json!({"artifactLocation": {"uri": "x/a%2Cb%20c.yaml"}, "region": {"startLine": 11, "startColumn": 3}})
    );
    assert_eq!(
        folder.weir("check . --output github").stdout,
        "::error file=x/a%2Cb c.yaml,line=11,col=3,title=unknown-field::FlinkDeployment orders: \
         spec.imagePullPolcy: no such field%0ADid you mean `imagePullPolicy`?\n"
    );
}

#[test]
fn an_unreadable_file_is_named_and_the_others_are_still_checked() {
    let folder = Folder::with(&[
        ("a.yaml", "kind: {{ .Values.kind }}"),
        ("b.yaml", &format!("{SOUND}  image: other\n")),
        ("c/d.YML", SOUND),
        ("e.yaml", &format!("{OTHER_KIND}data: {{}}\n")),
        (".git/f.yaml", "["),
        ("README.md", "["),
    ]);
    let run = folder.weir("check . absent.yaml --output json");
    run.refuses("a.yaml:1:7: `{{` starts an unrendered Helm template");
    run.refuses("b.yaml:11:3: duplicate key \"image\", first set on line 6");
    run.refuses("absent.yaml: No such file");
    assert_eq!(run.json()["unreadable"].as_array().unwrap().len(), 3);
    assert_eq!(run.json()["results"][0]["file"], "./c/d.YML");
}

#[test]
fn a_file_past_the_cap_is_refused() {
    let folder = Folder::with(&[]);
    fs::File::create(folder.0.path().join("a.yaml")).unwrap().set_len(33 << 20).unwrap();
    folder.weir("check a.yaml").refuses("limit of 32 MiB");
}

#[test]
fn settings_change_severities_and_strict_fails_on_a_warning() {
    let (warn, off) = ("rules: {unknown-field: warn}", "rules: {unknown-field: off}");
    let folder =
        Folder::with(&[("a.yaml", &misspelt()), ("warn", warn), ("off", off), ("empty", "# none\n")]);
    let check = |flags: &str| folder.weir(&format!("check a.yaml --output json --config {flags}")).verdict();
    assert_eq!(check("empty"), (1, vec!["error spec.imagePullPolcy".into()]));
    assert_eq!(check("warn"), (0, vec!["warning spec.imagePullPolcy".into()]));
    assert_eq!(check("warn --strict").0, 1);
    assert_eq!(check("off --strict"), (0, vec![]));
}

#[test]
fn faulty_settings_are_refused_with_their_cause() {
    for (settings, cause) in [
        ("rules: {unknown-feild: warn}", "did you mean \"unknown-field\"?"),
        ("rules: {unknown-field: ignore}", "rules.unknown-field: unknown variant `ignore`"),
        ("rule: {}", "unknown field `rule`"),
        ("flinkConfiguration: text", "must be a map of options"),
        ("rules: {}\n---\nrules: {}", "one YAML document"),
    ] {
        Folder::with(&[("a.yaml", SOUND), ("settings", settings)])
            .weir("check a.yaml --config settings")
            .refuses(cause);
    }
}

#[test]
fn old_makes_it_an_update_of_the_resource_with_that_name() {
    let stored = SOUND.replace("name: orders", "name: orders\n  namespace: shop");
    let folder = Folder::with(&[
        ("new", &format!("{SOUND}  mode: standalone\n")),
        ("old", &stored),
        ("other", &SOUND.replace("orders", "bills")),
        ("broken", "["),
    ]);
    assert_eq!(
        folder.weir("check new --old old --output json").verdict(),
        (1, vec!["error spec.mode".into()])
    );
    let unrelated = folder.weir("check new --old other --output json");
    assert_eq!(unrelated.verdict(), (0, vec![]));
    assert!(unrelated.stderr.contains("validated as new"));
    folder.weir("check new --old broken").refuses("broken:1:");
    folder.weir("check - --old -").refuses("only once");
}

#[test]
fn a_session_job_is_validated_with_its_cluster_when_that_is_certain() {
    let application = format!("{SOUND}{JOB}");
    let elsewhere = application.replace("name: orders", "name: orders\n  namespace: shop");
    let folder = Folder::with(&[
        ("job", SESSION_JOB),
        ("session", SOUND),
        ("application", &application),
        ("elsewhere", &elsewhere),
    ]);
    let check = |files: &str| folder.weir(&format!("check {files} --output json")).verdict();
    assert_eq!(check("job application"), (1, vec!["error spec.deploymentName".into()]));
    for files in ["job", "job session", "job elsewhere", "job application session"] {
        assert_eq!(check(files), (0, vec![]), "{files}");
    }
}

#[test]
fn convert_writes_out_the_account_and_leaves_other_kinds_alone() {
    let old = SOUND.replace("v1beta1", "v1alpha1").replace("  serviceAccount: flink\n", "");
    let folder = Folder::with(&[("a.yaml", &format!("{OTHER_KIND}---\n{old}"))]);
    let items = &folder.weir("convert a.yaml --output json").json()["items"];
    assert_eq!(items[0]["data"], json!({"b": "yes"}));
    assert_eq!(items[1]["apiVersion"], "flink.apache.org/v1beta1");
    assert_eq!(items[1]["spec"]["serviceAccount"], "default");
}

#[test]
fn convert_round_trips_through_yaml() {
    let folder = Folder::with(&[(
        "a.yaml",
        &format!("{SOUND}  mode: native\n  flinkConfiguration: {{a: {{b: on, c: '010'}}}}\n"),
    )]);
    let old = folder.weir("convert a.yaml --to v1alpha1").stdout;
    assert!(old.starts_with("apiVersion: flink.apache.org/v1alpha1\n"), "{old}");
    assert_eq!(
        folder.weir_reading("convert - --output json", &old).json(),
        folder.weir("convert a.yaml --output json").json()
    );
}

#[test]
fn convert_prints_nothing_unless_it_can_print_all() {
    let run = Folder::with(&[("a.yaml", SOUND), ("b.yaml", SESSION_JOB)]).weir("convert . --to v1alpha1");
    run.refuses("b.yaml:1:1: FlinkSessionJob has no version");
    assert_eq!(run.stdout, "");
}

#[test]
fn explain_lists_the_rules_and_gives_one_in_full() {
    let folder = Folder::with(&[]);
    assert!(folder.weir("explain").stdout.lines().any(|line| line.starts_with("wrong-type ")));
    let one = folder.weir("explain wrong-type").stdout;
    assert!(one.starts_with("wrong-type (deny)\n") && one.contains("\nFix: "), "{one}");
    folder.weir("explain wrongtype").refuses("did you mean \"wrong-type\"?");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::with(&[]).weir(&format!("completions {shell}")).stdout;
        assert!(script.contains("migrate") && script.contains("strict"), "{shell}");
    }
}

#[test]
fn migrate_names_a_kubeconfig_that_it_cannot_read() {
    Folder::with(&[]).weir("migrate --kubeconfig absent").refuses("absent");
}
