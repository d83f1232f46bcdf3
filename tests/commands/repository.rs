//! Folders that hold kustomize patches, Helm charts and files to leave out.

use serde_json::json;

use crate::support::{Folder, SOUND, misspelt};

const PATCH: &str = "\
apiVersion: flink.apache.org/v1beta1
kind: FlinkDeployment
metadata: {name: orders}
spec: {image: 'flink:1.20.1'}
";
const TEMPLATE: &str = "{{- if .Values.enabled }}\nkind: FlinkDeployment\n{{- end }}\n";

fn repository() -> Folder {
    Folder::with(&[
        ("base/kustomization.yaml", "resources: [orders.yaml]"),
        ("base/orders.yaml", SOUND),
        ("prod/kustomization.yaml", "resources: [../base]\npatches: [{path: patches/image.yaml}]"),
        ("prod/patches/image.yaml", PATCH),
        ("chart/Chart.yaml", "apiVersion: v2\nname: orders"),
        ("chart/templates/jobs/orders.yaml", TEMPLATE),
        ("chart/charts/inner/Chart.yaml", "apiVersion: v2\nname: inner"),
        ("chart/charts/inner/templates/orders.yaml", TEMPLATE),
    ])
}

#[test]
fn a_sound_repository_passes_and_what_is_passed_over_is_counted() {
    let folder = repository();
    let run = folder.weir("check . --strict");
    let summary =
        "1 resource: 1 allowed, 0 denied, 0 warnings; passed over 1 kustomize patch and 2 Helm templates\n";
    assert_eq!((run.code, run.stdout.as_str()), (0, summary));
    assert!(
        run.stderr.contains("kubectl kustomize") && run.stderr.contains("helm template"),
        "{}",
        run.stderr
    );
    let sarif = folder.weir("check . --output sarif").json();
    assert_eq!(sarif["runs"][0]["invocations"][0]["toolExecutionNotifications"][2]["level"], "note");
    let plan = folder.weir("plan . .").stdout;
    assert!(
        plan.starts_with("This plan is incomplete: it leaves out 1 kustomize patch and 2 Helm"),
        "{plan}"
    );
    assert!(plan.ends_with("\nFlinkDeployment orders: Nothing restarts.\n"), "{plan}");
}

#[test]
fn a_patch_or_a_template_is_passed_over_when_it_is_named_too() {
    let folder = repository();
    let run = folder.weir("check prod/patches/image.yaml chart/templates/jobs --output json");
    let skipped = json!([
        {"file": "prod/patches/image.yaml", "reason": "kustomize-patch"},
        {"file": "chart/templates/jobs/orders.yaml", "reason": "helm-template"},
    ]);
    assert_eq!((run.code, &run.json()["skipped"]), (0, &skipped));
    assert_eq!(folder.weir_reading("check -", PATCH).code, 1);
}

#[test]
fn every_way_to_name_a_patch_is_known() {
    for (name, kustomization) in [
        ("kustomization.yaml", "patches: [{patch: inline}, {path: ./p.yaml}]"),
        ("kustomization.yml", "patchesStrategicMerge: [p.yaml]"),
        ("Kustomization", "patchesJson6902: [{path: p.yaml}]"),
        ("component/kustomization.yaml", "kind: Component\npatches: [{path: ../p.yaml}]"),
        ("kustomization.yaml", "transformers: [t/merge.yaml]"),
        ("kustomization.yaml", "transformers: [t]"),
        ("kustomization.yaml", "transformers: ['{kind: PatchTransformer, path: p.yaml}']"),
    ] {
        let folder = Folder::with(&[
            (name, kustomization),
            ("p.yaml", PATCH),
            ("t/kustomization.yaml", "resources: [merge.yaml]"),
            ("t/merge.yaml", "kind: PatchStrategicMergeTransformer\npaths: [p.yaml]"),
        ]);
        assert_eq!(folder.weir("check .").code, 0, "{kustomization}");
    }
}

#[test]
fn what_only_looks_like_a_patch_or_a_template_is_checked() {
    let code = |files: &[(&str, &str)]| Folder::with(files).weir("check .").code;
    assert_eq!(code(&[("patch.yaml", PATCH), ("kustomization.yaml", "patches: [{path: other.yaml}]")]), 1);
    assert_eq!(
        code(&[("p.yaml", PATCH), ("kustomization.yaml", "{resources: [p.yaml], patches: [p.yaml]}")]),
        1
    );
    assert_eq!(code(&[("templates/a.yaml", TEMPLATE)]), 2);
    assert_eq!(code(&[("templates/a.yaml", &misspelt()), ("Chart.yaml", "name: a")]), 1);
}

#[test]
fn exclude_takes_names_and_paths() {
    let folder = Folder::with(&[("a/good.yaml", SOUND), ("a/old/bad.yaml", "[")]);
    for (arguments, code) in [
        (". --exclude old", 0),
        (". --exclude old/", 0),
        (". --exclude ./a/old", 0),
        (". --exclude x --exclude b*.yaml", 0),
        (". --exclude a/**/bad.yaml", 0),
        ("a --exclude old/*", 0),
        ("a/good.yaml a/old/bad.yaml --exclude old", 0),
        ("a/good.yaml a/old/../old/bad.yaml --exclude .*", 2),
        (". --exclude ol", 2),
        (". --exclude a/b*.yaml", 2),
    ] {
        let run = folder.weir(&format!("check {arguments}"));
        assert!(run.code == code && run.stdout.starts_with("1 resource"), "{arguments}: {}", run.stdout);
    }
    assert_eq!(folder.weir("convert . --exclude old").stdout, SOUND);
    folder.weir("check . --exclude [").refuses("--exclude");
}
