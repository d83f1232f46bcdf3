//! A spec that leaves no room for its copies in the status.

use serde_json::{Value, json};

use crate::admission::assert_finding;
use crate::lifecycle::counter::manifest;
use crate::lifecycle::weir;
use crate::support::kubectl_with;

/// 600 KiB in a file that Flink does not read.
pub fn ballast() -> Value {
    json!({"logConfiguration": {"logback-console.xml": "x".repeat(600 << 10)}})
}

#[test]
fn a_spec_that_is_too_large_is_denied() {
    weir();
    let answer = kubectl_with(&["create", "--dry-run=server"], &manifest("bulky", "2.2", ballast()));
    assert_finding(&answer.fails(), "spec", "spec-too-large");
}
