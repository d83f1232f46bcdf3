//! `weir check` on single files.

use std::fs;

use serde_json::json;

use crate::support::{Folder, JOB, OTHER_KIND, SESSION_JOB, SOUND, misspelt};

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
fn a_forgotten_separator_is_refused_whichever_object_comes_last() {
    let list = "apiVersion: v1\nkind: List\nitems: []\n";
    for (first, second) in [(SOUND, OTHER_KIND), (OTHER_KIND, SOUND), (SOUND, SESSION_JOB), (SOUND, list)] {
        let folder = Folder::with(&[("a.yaml", &format!("{first}{second}"))]);
        for command in ["check a.yaml", "convert a.yaml", "plan a.yaml a.yaml"] {
            let run = folder.weir(command);
            run.refuses(&format!("a.yaml:{}:1: ", first.lines().count() + 1));
            run.refuses("put a line with `---` before it");
        }
    }
}

#[test]
fn an_equal_duplicate_and_an_option_that_yaml_changes_are_warnings() {
    let text = format!("{SOUND}  image: 'flink:1.20'\n  flinkConfiguration: {{my.version: 1.10}}\n");
    let folder = Folder::with(&[("a.yaml", &text)]);
    let warnings = ["warning spec.image", "warning spec.flinkConfiguration[my.version]"].map(String::from);
    assert_eq!(folder.weir("check a.yaml --output json").verdict(), (0, warnings.into()));
    assert_eq!(folder.weir("check a.yaml --strict").code, 1);
}

#[test]
fn each_rule_of_the_schema_and_of_the_text_stops_at_100_findings() {
    let fields: String = (0..150).map(|index| format!("  f{index}: 1\n  f{index}: 1\n")).collect();
    let (code, findings) =
        Folder::with(&[("a.yaml", &format!("{SOUND}{fields}"))]).weir("check . --output json").verdict();
    let count = |severity| findings.iter().filter(|finding| finding.starts_with(severity)).count();
    assert_eq!((code, count("error"), count("warning")), (1, 100, 100));
}

#[test]
fn old_is_matched_by_namespace_and_loosely_only_when_that_is_certain() {
    let within =
        |namespace: &str| SOUND.replace("name: orders", &format!("name: orders\n  namespace: {namespace}"));
    let standalone = |text: String| text + "  mode: standalone\n";
    let old = format!("{}---\n{}", within("a"), standalone(within("b")));
    for (new, code) in [(within("a"), 1), (within("b"), 0), (within("c"), 0), (SOUND.to_owned(), 0)] {
        let folder = Folder::with(&[("new", &standalone(new.clone())), ("old", &old), ("loose", SOUND)]);
        assert_eq!(folder.weir("check new --old old").code, code, "{new}");
        assert_eq!(folder.weir("check new --old loose").code, 1, "{new}");
    }
}
