//! Writes the table at the end of `docs/recovery.md` from the problems.

use std::fmt::Write;
use std::{env, fs};

use crate::lifecycle::PROBLEMS;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/recovery.md");
const MARK: &str = "<!-- The rest is written by `UPDATE_GENERATED=1 cargo test`. -->\n";

#[test]
fn the_page_on_recovery_is_current() {
    let committed = fs::read_to_string(PAGE).unwrap();
    let mut current = format!(
        "{}{MARK}\n| Reason | Cause | Remedy |\n|---|---|---|\n",
        committed.split_once(MARK).unwrap().0
    );
    let mut problems: Vec<_> = PROBLEMS.iter().collect();
    problems.sort_by_key(|problem| problem.reason.to_string());
    for problem in problems {
        writeln!(current, "| `{}` | {} | {} |", problem.reason, problem.cause, problem.remedy).unwrap();
    }
    if env::var_os("UPDATE_GENERATED").is_some() {
        return fs::write(PAGE, current).unwrap();
    }
    assert!(committed == current, "docs/recovery.md is stale; run `UPDATE_GENERATED=1 cargo test`");
}
