//! Writes the reference at the end of `docs/rules.md` from the rules.

use std::env;
use std::fmt::Write;

use super::*;

const MARK: &str = "<!-- The rest is written by `UPDATE_GENERATED=1 cargo test`. -->\n";

fn reference() -> String {
    let cell = |text: &str| text.replace('|', "\\|").replace("*)", "\\*)");
    let mut page = String::new();
    for (heading, rules) in registry::SECTIONS {
        write!(page, "\n### {heading}\n\n| Rule | Default | Reason | Fix |\n|---|---|---|---|\n").unwrap();
        for rule in *rules {
            let level = format!("{:?}", rule.level).to_lowercase();
            let (id, reason, fix) = (rule.id, cell(rule.reason), cell(rule.fix));
            writeln!(page, "| <a id=\"{id}\"></a>`{id}` | {level} | {reason} | {fix} |").unwrap();
        }
    }
    page
}

#[test]
fn the_manual_is_current() {
    let path = repository("docs/rules.md");
    let committed = fs::read_to_string(&path).unwrap();
    let current = format!("{}{MARK}{}", committed.split_once(MARK).unwrap().0, reference());
    if env::var_os("UPDATE_GENERATED").is_some() {
        return fs::write(path, current).unwrap();
    }
    assert!(committed == current, "docs/rules.md is stale; run `UPDATE_GENERATED=1 cargo test`");
}
