//! What a rule and a finding are, and the macro that declares rules.

use serde::Serialize;

use crate::settings::{Level, Settings};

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
