//! The commands that read no manifest.

use crate::support::Folder;

#[test]
fn explain_lists_the_rules_and_gives_one_in_full() {
    let folder = Folder::with(&[]);
    assert!(folder.weir("explain").stdout.lines().any(|line| line.starts_with("wrong-type ")));
    let one = folder.weir("explain wrong-type").stdout;
    assert!(one.starts_with("wrong-type (deny)\n") && one.contains("\nFix: "), "{one}");
    folder.weir("explain wrongtype").refuses("did you mean \"wrong-type\"?");
}

#[test]
fn explain_gives_each_cause_of_a_problem_with_its_remedy() {
    let folder = Folder::with(&[]);
    let text = folder.weir("explain UpgradeBlocked").stdout;
    assert!(text.starts_with("UpgradeBlocked\n") && text.matches("\nFix: ").count() > 3, "{text}");
    assert!(text.contains("would lose the state of its jobs.\nFix: Suspend the jobs"), "{text}");
    folder.weir("explain UpgradeBlokced").refuses("did you mean \"UpgradeBlocked\"?");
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
