//! No command lets a file's name or text forge a line or command the terminal.

use crate::support::{Folder, SOUND, misspelt};

/// A line break before a workflow command, and both forms of a terminal's escape sequence.
const RAW: &str = "a\n::error::forged\u{1B}[2J\u{9B}2J\r";
const IN_YAML: &str = r"a\n::error::forged\e[2J\x9B2J\r";

#[test]
fn no_command_prints_a_control_character_from_its_input() {
    let named = SOUND.replace("orders", &format!("\"{IN_YAML}\""));
    let keyed = format!("{named}  \"{IN_YAML}\": 1\n  imagePullPolcy: a # \u{202E}\n");
    let folder = Folder::with(&[
        (&format!("broken/{RAW}.yaml"), "["),
        (&format!("faulty/{RAW}.yaml"), &misspelt()),
        (&format!("faulty/{RAW}.yml"), &keyed),
        ("settings", &format!("\"{IN_YAML}\": 1")),
        ("options", &format!("flinkConfiguration: {{\"kubernetes.operator.{IN_YAML}\": 1}}")),
    ]);
    assert_eq!(folder.weir("check faulty").code, 1, "both files can be read");
    let checks =
        ["text", "json", "sarif", "github"].map(|format| format!("check broken faulty --output {format}"));
    let others = [
        "plan faulty faulty",
        "plan broken faulty",
        "convert faulty",
        "convert faulty --output json",
        "convert broken",
        "check faulty --config settings",
        "serve --kubeconfig absent --config options",
    ];
    let with_name = ["explain ", "migrate --kubeconfig ", "check --", "check . --output "]
        .map(|start| format!("{start}{RAW}"));
    for command in checks.into_iter().chain(others.map(String::from)).chain(with_name) {
        let run = folder.weir(&command);
        let printed = run.stdout + &run.stderr;
        assert!(printed.contains("forged"), "{command:?}: {printed:?}");
        assert!(
            !printed.contains(|it: char| it.is_control() && it != '\n' || it == '\u{202E}'),
            "{command:?}: {printed:?}"
        );
        assert!(
            !printed.lines().any(|line| line.trim().starts_with("::error::")),
            "{command:?}: {printed:?}"
        );
    }
}

#[test]
fn json_keeps_the_true_name_of_a_file() {
    let name = format!("{RAW}.yaml");
    let report = Folder::with(&[(&name, SOUND)]).weir("check . --output json").json();
    assert_eq!(report["results"][0]["file"], format!("./{name}"));
}
