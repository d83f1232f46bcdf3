//! `weir plan`.

use crate::support::{Folder, SOUND};

#[test]
fn plan_prefers_the_same_namespace_and_lets_an_absent_one_match_any() {
    let within =
        |namespace: &str| SOUND.replace("name: orders", &format!("name: orders\n  namespace: {namespace}"));
    let standalone = format!("{SOUND}  mode: standalone\n");
    for (old, new, says) in [
        (format!("{standalone}---\n{}", within("a")), within("a"), "Nothing restarts"),
        (format!("{standalone}---\n{}", within("a")), within("b"), "denied"),
        (within("a"), SOUND.to_owned(), "Nothing restarts"),
        (within("a"), within("b"), "will start"),
    ] {
        let plan = Folder::with(&[("old", &old), ("new", &new)]).weir("plan old new").stdout;
        assert!(plan.contains(says), "{old}\n{new}\n{plan}");
    }
}
