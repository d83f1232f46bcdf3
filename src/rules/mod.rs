//! Validation of a resource, shared by the webhook, the command line and the reconciler. May import
//! `api`, `flink` and `settings`.
//!
//! `input` parses the resource once, `report` collects the findings, and `registry` lists every rule.
//! Each topic has a file or a folder that declares its rules with `rules!` and checks them.

#[macro_use]
mod rule;

mod cluster;
pub mod grammar;
mod image;
mod input;
mod job;
mod memory;
mod options;
mod pods;
pub mod registry;
mod report;
mod requirements;
mod session_job;
pub mod shape;
mod state_loss;
mod storage;
#[cfg(test)]
mod tests;
mod transitions;

use std::collections::HashSet;

use serde_json::Value;

use crate::settings::Settings;
use input::RuleInput;
pub use input::SessionClusterLookup;
use report::Report;
pub use rule::{Finding, Rule, Severity};

/// A create or an update, in v1beta1 form.
#[derive(Clone, Copy, Debug)]
pub struct ValidationRequest<'a> {
    pub object: &'a Value,
    pub old: Option<&'a Value>,
    pub cluster: SessionClusterLookup<'a>,
}

/// Every finding, errors first. The write is allowed when none is an error.
///
/// An update that leaves the spec alone has no findings, and an error that the old object had too
/// is only a warning.
pub fn validate(review: ValidationRequest<'_>, settings: &Settings) -> Vec<Finding> {
    if review.old.is_some_and(|old| old["spec"] == review.object["spec"]) {
        return Vec::new();
    }
    let mut report = Report::new(settings);
    let new = RuleInput::read(review.object, review.cluster, &mut report);
    check(&new, &mut report);
    if let Some(old) = review.old.filter(|old| !is_canary(old)) {
        let mut inherited = Report::new(settings);
        let old = RuleInput::read(old, review.cluster, &mut inherited);
        if report.has_errors() {
            check(&old, &mut inherited);
            ratchet(&mut report, &inherited);
        }
        transitions::check(&old, &new, &mut report);
        state_loss::check_update(&old, &new, &mut report);
    } else {
        state_loss::check_creation(&new, &mut report);
    }
    report.finish()
}

/// Whether this is one of the Apache operator's canaries: a probe with no spec, and nothing to run.
pub fn is_canary(object: &Value) -> bool {
    object["metadata"]["labels"]["flink.apache.org/canary"] == "true"
        && object["spec"].as_object().map_or(object["spec"].is_null(), |spec| spec.is_empty())
}

/// The rules that need no old object.
fn check(input: &RuleInput<'_>, report: &mut Report<'_>) {
    if is_canary(input.object) {
        return;
    }
    let pods = input.deployment().map(|_| pods::Pods::of(input));
    if let Some((spec, pods)) = input.deployment().zip(pods.as_ref()) {
        cluster::check(input, spec, report);
        image::check(input, spec, pods, report);
        memory::check(input, spec, report);
    }
    if let Some(spec) = input.session_job() {
        session_job::check(input, spec, report);
    }
    requirements::check(input, report);
    if let Some(job) = input.job() {
        job::check(input, job, report);
        state_loss::check_options(input, job, report);
    }
    options::check(input, report);
    if let Some(pods) = &pods {
        pods.check(input, report);
    }
    storage::check(input, pods.as_ref(), report);
}

/// The message is part of a fault's identity, so trading one bad value for another is a new fault.
fn ratchet(report: &mut Report<'_>, inherited: &Report<'_>) {
    let known: HashSet<_> =
        inherited.findings.iter().map(|old| (old.rule, &old.path, &old.message)).collect();
    for finding in &mut report.findings {
        if finding.severity == Severity::Error
            && known.contains(&(finding.rule, &finding.path, &finding.message))
        {
            finding.severity = Severity::Warning;
            finding.message.push_str(" (allowed because it was so before)");
        }
    }
}
