//! Makes the findings that do not come from `rules::validate`, up to the same number for each rule.

use std::collections::BTreeMap;

use crate::rules::{Finding, Rule};
use crate::settings::Settings;

/// Findings are compared with each other and shown with their lines, so their number must be bounded.
const MAX_FINDINGS_OF_A_RULE: usize = 100;

pub struct FindingLimit<'a> {
    settings: &'a Settings,
    counts: BTreeMap<&'static str, usize>,
}

impl<'a> FindingLimit<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self { settings, counts: BTreeMap::new() }
    }

    pub fn is_reached(&self, rule: &Rule) -> bool {
        self.counts.get(rule.id).is_some_and(|count| *count >= MAX_FINDINGS_OF_A_RULE)
    }

    /// The finding, unless its rule is off or has reached the limit.
    pub fn finding(&mut self, rule: &Rule, path: &str, message: &str, hint: &str) -> Option<Finding> {
        if self.is_reached(rule) {
            return None;
        }
        *self.counts.entry(rule.id).or_default() += 1;
        let severity = rule.severity(self.settings)?;
        let path = path.replace(char::is_control, " ");
        Some(Finding::new(rule, severity, path, message.into(), hint.into()))
    }
}
