//! The files of `examples/` are what they say they are.

use super::*;
use crate::manifest;

/// The rules that fire on a file, whose first resource is the cluster of any session job in it.
fn rules_that_fire(path: &Path) -> Vec<&'static str> {
    let settings = Settings::default();
    let contents = manifest::parse(&fs::read(path).unwrap());
    let submit = |document: &manifest::Document| DryRun::new(document.value.clone(), &settings);
    let resources: Vec<_> =
        contents.documents.iter().filter(|document| document.is_flink()).map(submit).collect();
    assert!(contents.errors.is_empty() && !resources.is_empty(), "{}", path.display());
    let findings =
        resources.iter().flat_map(|resource| resource.validate(None, resources.first(), &settings));
    let mut rules: Vec<_> = findings.map(|finding| finding.rule).collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

#[test]
fn a_good_example_has_no_finding() {
    for path in files_in("examples") {
        assert_eq!(rules_that_fire(&path), [""; 0], "{}", path.display());
    }
}

#[test]
fn a_faulty_example_has_the_findings_that_it_lists() {
    for path in files_in("examples/faulty") {
        let text = fs::read_to_string(&path).unwrap();
        let listed = text.lines().find_map(|line| line.strip_prefix("# Rules: "));
        assert_eq!(Some(rules_that_fire(&path).join(", ").as_str()), listed, "{}", path.display());
    }
}
