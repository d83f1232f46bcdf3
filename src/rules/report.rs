//! Collects findings, each with the severity that the settings give its rule.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;

use super::rule::{Finding, Rule, Severity};
use crate::settings::Settings;

/// This limit keeps the response to a huge invalid object small and quick.
pub const MAX_FINDINGS_OF_A_RULE: usize = 100;

pub struct Report<'a> {
    pub settings: &'a Settings,
    pub findings: Vec<Finding>,
    /// The paths of fields that could not be parsed. Rules see those fields as absent, so further
    /// findings on them are dropped.
    pub unreadable: Vec<String>,
    /// By path, the faulty values that a message leaves out because they may be secret.
    pub unquoted: BTreeMap<String, String>,
    counts: BTreeMap<&'static str, usize>,
}

impl<'a> Report<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            findings: Vec::new(),
            unreadable: Vec::new(),
            unquoted: BTreeMap::new(),
            counts: BTreeMap::new(),
        }
    }

    /// Adds a finding whose hint is the rule's general fix.
    #[cold]
    pub fn add(&mut self, rule: &'static Rule, path: impl Display, message: impl Display) {
        self.add_hinted(rule, path, message, rule.fix);
    }

    /// Adds a finding with a hint of its own. Reporting is marked cold, because most checks find nothing.
    #[cold]
    pub fn add_hinted(
        &mut self,
        rule: &'static Rule,
        path: impl Display,
        message: impl Display,
        hint: impl Display,
    ) {
        let Some(severity) = rule.severity(self.settings) else { return };
        let count = self.counts.entry(rule.id).or_default();
        *count += 1;
        if *count > MAX_FINDINGS_OF_A_RULE {
            return;
        }
        let path = path.to_string();
        let is_within = |field: &String| {
            path.strip_prefix(field).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        if !self.unreadable.iter().any(is_within) {
            self.findings.push(Finding::new(rule, severity, path, message.to_string(), hint.to_string()));
        }
    }

    /// Adds a finding whose message does not show the value, so that an update can tell another value from it.
    #[cold]
    pub fn add_unquoted(
        &mut self,
        rule: &'static Rule,
        path: impl Display,
        message: impl Display,
        value: &str,
    ) {
        self.add(rule, &path, message);
        self.unquoted.insert(path.to_string(), value.into());
    }

    pub fn has_errors(&self) -> bool {
        self.findings.iter().any(|finding| finding.severity == Severity::Error)
    }

    /// The findings without duplicates. A fault in the common pod template is found once for each role.
    pub fn finish(mut self) -> Vec<Finding> {
        let mut seen = HashSet::new();
        self.findings
            .retain(|finding| seen.insert((finding.rule, finding.path.clone(), finding.message.clone())));
        self.findings
    }
}

/// The path of an option.
#[cold]
pub fn option_path(name: &str) -> String {
    format!("spec.flinkConfiguration[{name}]")
}

/// A user's text in quotes, cut to a length that suits a message. Never pass text that may be secret.
#[cold]
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(64).and_then(|(end, _)| text.get(..end)) {
        Some(start) => format!("\"{start}...\""),
        None => format!("\"{text}\""),
    }
}
