//! What a rule and a finding are, and the macro that declares rules.

use serde::Serialize;

use super::line::short_line;
use crate::settings::{Level, Settings};

/// A path to the longest key that Kubernetes allows for a label fits in this.
const PATH_BYTES: usize = 512;
const TEXT_BYTES: usize = 1024;

#[derive(Debug, PartialEq, Eq)]
pub struct Rule {
    /// The rule's stable name, in kebab case.
    pub id: &'static str,
    /// The level unless the settings give another.
    pub level: Level,
    /// What goes wrong.
    pub reason: &'static str,
    /// How to fix what the rule finds.
    pub fix: &'static str,
}

impl Rule {
    /// The severity of the rule's findings under these settings, or `None` when the rule is off.
    pub fn severity(&self, settings: &Settings) -> Option<Severity> {
        match settings.rules.get(self.id).unwrap_or(&self.level) {
            Level::Deny => Some(Severity::Error),
            Level::Warn => Some(Severity::Warning),
            Level::Off => None,
        }
    }
}

/// Declares a file's rules, and lists them as its `RULES`.
macro_rules! rules {
    ($($constant:ident = $id:literal, $level:ident, $reason:literal, $fix:literal;)*) => {
        $(pub const $constant: &$crate::rules::rule::Rule = &$crate::rules::rule::Rule {
            id: $id,
            level: $crate::settings::Level::$level,
            reason: $reason,
            fix: $fix,
        };)*
        pub const RULES: &[&$crate::rules::rule::Rule] = &[$($constant),*];
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub rule: &'static str,
    pub severity: Severity,
    /// The field's path, such as `spec.job.upgradeMode` or
    /// `spec.flinkConfiguration[state.savepoints.dir]`.
    pub path: String,
    /// The cause, on one line.
    pub message: String,
    /// The fix, on one line.
    pub hint: String,
}

impl Finding {
    /// A finding whose texts are each one line of bounded length. They quote names from the resource, and
    /// one long name can be part of a hundred findings.
    pub fn new(rule: &Rule, severity: Severity, path: String, message: String, hint: String) -> Self {
        let (message, hint) = (short_line(message, TEXT_BYTES), short_line(hint, TEXT_BYTES));
        Self { rule: rule.id, severity, path: short_line(path, PATH_BYTES), message, hint }
    }
}
