//! `weir convert`.

use serde_json::json;

use crate::support::{Folder, OTHER_KIND, SESSION_JOB, SOUND};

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

const COMMENTED: &str = "\
# The orders job.
---
kind: FlinkDeployment
apiVersion: flink.apache.org/v1alpha1 # Ask the platform team.
metadata:
    name: orders

spec:
    # Pinned.
    image: 'flink:1.20'
    flinkVersion: v1_20
";

#[test]
fn convert_keeps_comments_order_and_layout() {
    let run = Folder::with(&[("a.yaml", COMMENTED), ("b.yaml", OTHER_KIND)]).weir("convert .");
    let expected =
        format!("{}    serviceAccount: default\n---\n{OTHER_KIND}", COMMENTED.replace("v1alpha1", "v1beta1"));
    assert_eq!((run.stdout, run.stderr), (expected, String::new()));
    let json = Folder::with(&[("a.yaml", COMMENTED)]).weir("convert a.yaml --output json").stdout;
    assert!(json.starts_with("{\n  \"kind\": \"FlinkDeployment\",\n  \"apiVersion\""), "{json}");
}

#[test]
fn convert_writes_an_option_as_it_was_typed() {
    let options = "  flinkConfiguration:\n    v: 1.10 # new\n    land: NO\n    zip: 012345\n    n.a: 2\n    web.submit.enable: no\n";
    let folder = Folder::with(&[("a.yaml", &format!("{SOUND}{options}"))]);
    let run = folder.weir("convert a.yaml");
    assert!(
        run.stdout.contains("    v: \"1.10\" # new\n    land: \"NO\"\n    zip: \"012345\"\n"),
        "{}",
        run.stdout
    );
    assert_eq!(run.stderr.matches("is now in quotes").count(), 3, "{}", run.stderr);
    assert_eq!(
        folder.weir("convert a.yaml --to v1alpha1 --output json").json()["spec"]["flinkConfiguration"],
        json!({"v": "1.10", "land": "NO", "zip": "012345", "n.a": "2", "web.submit.enable": "false"})
    );
}

#[test]
fn convert_gives_a_patch_no_account() {
    let folder = Folder::with(&[("a.yaml", COMMENTED), ("kustomization.yaml", "patches: [{path: a.yaml}]")]);
    let run = folder.weir("convert .");
    assert_eq!(run.stdout, COMMENTED.replace("v1alpha1", "v1beta1"));
    assert_eq!(run.stderr, "note: left out 1 document with no `kind`\n");
}
