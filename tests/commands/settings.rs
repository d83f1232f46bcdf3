//! The file behind `--config`.

use crate::support::{Folder, SOUND, misspelt};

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
fn every_default_option_that_cannot_be_read_is_an_error() {
    let settings = "flinkConfiguration:\n  kubernetes.operator.job.savepoint-on-deletion: ture\n  taskmanager:\n    numberOfTaskSlots: many\n";
    let folder = Folder::with(&[("a.yaml", SOUND), ("settings", settings)]);
    // With settings that pass, `serve` would stop at the kubeconfig.
    for command in ["check a.yaml", "plan a.yaml a.yaml", "serve --kubeconfig absent"] {
        let run = folder.weir(&format!("{command} --config settings"));
        run.refuses(
            "settings:2:3: flinkConfiguration[kubernetes.operator.job.savepoint-on-deletion]: \"ture\"",
        );
        run.refuses("settings:4:5: flinkConfiguration[taskmanager.numberOfTaskSlots]: \"many\"");
    }
    assert_eq!(folder.weir("explain option-value --config settings").code, 0);
}

#[test]
fn an_unknown_or_changed_default_option_is_a_warning() {
    let settings = "flinkConfiguration:\n  taskmanager.numberOfTaskSlot: 2\n  my.version: 1.10\n";
    let folder = Folder::with(&[("a.yaml", SOUND), ("settings", settings)]);
    for (command, code) in [("check a.yaml", 0), ("plan a.yaml a.yaml", 0), ("serve --kubeconfig absent", 2)]
    {
        let run = folder.weir(&format!("{command} --config settings"));
        assert_eq!(run.code, code, "{}", run.stderr);
        assert!(
            run.stderr.contains("[option-unknown]") && run.stderr.contains("settings:3:15: "),
            "{}",
            run.stderr
        );
        assert_eq!(run.stderr.contains("cannot use the kubeconfig"), code == 2, "{}", run.stderr);
    }
}
