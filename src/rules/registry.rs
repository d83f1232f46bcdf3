//! Every rule by id, for `weir explain`, SARIF, the settings file and the manual.

use super::Severity;
use crate::settings::{Level, Settings};

#[derive(Debug, PartialEq, Eq)]
pub struct Rule {
    /// Stable, in kebab case.
    pub id: &'static str,
    /// The level unless the settings give another.
    pub level: Level,
    /// What goes wrong.
    pub reason: &'static str,
    /// What to do about it.
    pub fix: &'static str,
}

/// Declares a file's rules, and lists them as its `RULES`.
macro_rules! rules {
    ($($constant:ident = $id:literal, $level:ident, $reason:literal, $fix:literal;)*) => {
        $(pub const $constant: &$crate::rules::registry::Rule = &$crate::rules::registry::Rule {
            id: $id,
            level: $crate::settings::Level::$level,
            reason: $reason,
            fix: $fix,
        };)*
        pub const RULES: &[&$crate::rules::registry::Rule] = &[$($constant),*];
    };
}

/// The rules under the headings of the manual.
pub(super) const SECTIONS: &[(&str, &[&Rule])] = &[
    ("Shape", super::shape::RULES),
    ("Clusters", super::cluster::RULES),
    ("Requirements", super::requirements::RULES),
    ("Memory", super::memory::RULES),
    ("Option values", super::options::values::RULES),
    ("Option names", super::options::names::RULES),
    ("Options and fields", super::options::overridden::RULES),
    ("Operator options", super::options::operator::RULES),
    ("Credentials", super::options::credentials::RULES),
    ("Storage", super::storage::RULES),
    ("Pods", super::pods::RULES),
    ("Images", super::image::RULES),
    ("Jobs", super::job::RULES),
    ("Session jobs", super::session_job::RULES),
    ("Updates that cannot be carried out", super::transitions::RULES),
    ("Risks to state", super::state_loss::RULES),
];

pub fn all() -> impl Iterator<Item = &'static Rule> {
    SECTIONS.iter().flat_map(|(_, rules)| rules.iter().copied())
}

pub fn find(id: &str) -> Option<&'static Rule> {
    all().find(|rule| rule.id == id)
}

/// The ids in the settings that name no rule.
pub fn unknown_ids(settings: &Settings) -> Vec<&str> {
    settings.rules.keys().map(String::as_str).filter(|id| find(id).is_none()).collect()
}

impl Rule {
    /// The severity of its findings under these settings; none when it is off.
    pub fn severity(&self, settings: &Settings) -> Option<Severity> {
        match settings.rules.get(self.id).unwrap_or(&self.level) {
            Level::Deny => Some(Severity::Error),
            Level::Warn => Some(Severity::Warning),
            Level::Off => None,
        }
    }
}
