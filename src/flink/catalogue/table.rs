//! Reads `flink.tsv` and `operator.tsv`, and looks options up by name.
//!
//! A row of the tables has these columns:
//!
//! 1. the key;
//! 2. the minors for which the row holds, such as `1.17-2.3`, or `all`;
//! 3. `current`, `deprecated`, or `unread` when it is deprecated and nothing reads it;
//! 4. its type;
//! 5. its default;
//! 6. the names that Flink falls back on. `~` marks one that is not merely this option's old name,
//!    as `kubernetes.service-account` serves both roles.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::flink::version::Version;

#[derive(Debug)]
pub struct OptionDefinition {
    pub key: &'static str,
    pub since: Version,
    pub until: Version,
    pub status: OptionStatus,
    pub(super) kind: &'static str,
    /// The default value, or an empty string when the option has none.
    pub default: &'static str,
    fallbacks: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OptionStatus {
    Current,
    Deprecated,
    Unread,
}

/// Whether a name is an option's key, an older name of the option, or another key that Flink falls back
/// on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    Key,
    OldName,
    Fallback,
}

#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub option: &'static OptionDefinition,
    pub relation: Relation,
}

static OPTIONS: LazyLock<Vec<OptionDefinition>> =
    LazyLock::new(|| rows().filter_map(OptionDefinition::parse).collect());

/// The options that each name can refer to, with the one that takes precedence first.
pub static NAMES: LazyLock<HashMap<&str, Vec<Meaning>>> = LazyLock::new(|| {
    let mut names: HashMap<_, Vec<_>> = HashMap::with_capacity(OPTIONS.len());
    for option in OPTIONS.iter() {
        for (name, relation) in option.names() {
            names.entry(name).or_default().push(Meaning { option, relation });
        }
    }
    for meanings in names.values_mut() {
        meanings.sort_by_key(|meaning| (meaning.option.status, meaning.relation));
    }
    names
});

fn rows() -> impl Iterator<Item = &'static str> {
    let tables = [include_str!("flink.tsv"), include_str!("operator.tsv")];
    tables.into_iter().flat_map(str::lines).filter(|line| !line.starts_with('#'))
}

impl OptionDefinition {
    fn parse(row: &'static str) -> Option<Self> {
        let version = |text: &str| {
            let (major, minor) = text.split_once('.')?;
            Some(Version(major.parse().ok()?, minor.parse().ok()?))
        };
        let mut columns = row.split('\t');
        let key = columns.next()?;
        let (since, until) = match columns.next()?.split_once('-') {
            Some((since, until)) => (version(since)?, version(until)?),
            None => (Version::OLDEST_ADMITTED, Version::NEWEST_KNOWN),
        };
        let status = match columns.next()? {
            "current" => OptionStatus::Current,
            "deprecated" => OptionStatus::Deprecated,
            _ => OptionStatus::Unread,
        };
        let kind = columns.next()?;
        let (default, fallbacks) = (columns.next().unwrap_or_default(), columns.next().unwrap_or_default());
        Some(Self { key, since, until, status, kind, default, fallbacks })
    }

    /// The option's names, in the order in which Flink looks them up.
    pub fn names(&self) -> impl Iterator<Item = (&'static str, Relation)> + use<> {
        let fallbacks = self.fallbacks.split_whitespace().map(|name| match name.strip_prefix('~') {
            Some(name) => (name, Relation::Fallback),
            None => (name, Relation::OldName),
        });
        std::iter::once((self.key, Relation::Key)).chain(fallbacks)
    }

    /// Whether that Flink version has the option. True when no version is given.
    pub fn is_in(&self, version: Option<Version>) -> bool {
        version.is_none_or(|version| (self.since..=self.until).contains(&version))
    }
}

/// The options that a name refers to in any Flink version.
pub fn meanings(name: &str) -> &'static [Meaning] {
    NAMES.get(name).map_or(&[], Vec::as_slice)
}

/// The option that a name refers to in one Flink version.
pub fn meaning(name: &str, version: Option<Version>) -> Option<Meaning> {
    meanings(name).iter().copied().find(|meaning| meaning.option.is_in(version))
}

/// Whether a name is an entry of a map option, such as `kubernetes.jobmanager.labels.team`.
pub fn is_map_entry(name: &str) -> bool {
    // No map option's key has more than eight segments.
    let mut prefixes = name.match_indices('.').take(8).filter_map(|(end, _)| name.get(..end));
    prefixes.any(|prefix| meanings(prefix).iter().any(|meaning| meaning.option.kind == "map"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::flink::operator::OPERATOR_OPTIONS;

    #[test]
    fn every_row_is_read_and_the_tables_reach_the_newest_version() {
        assert_eq!(OPTIONS.len(), rows().count());
        assert!(meaning("parallelism.default", Some(Version::NEWEST_KNOWN)).is_some());
    }

    #[test]
    fn flink_can_parse_its_own_defaults() {
        for option in OPTIONS.iter().filter(|option| !option.default.is_empty()) {
            assert_eq!(option.expects(&json!(option.default), option.until), None, "{option:?}");
        }
    }

    #[test]
    fn every_operator_option_has_a_type() {
        for name in OPERATOR_OPTIONS.iter().flat_map(|option| option.key.0) {
            assert!(!meanings(name).is_empty(), "add {name} to operator.tsv");
        }
    }

    #[test]
    fn a_name_means_what_its_version_says() {
        let key = |minor| meaning("state.checkpoints.dir", Some(Version(1, minor))).unwrap().option.key;
        assert_eq!((key(19), key(20)), ("state.checkpoints.dir", "execution.checkpointing.dir"));
        assert!(meaning("execution.checkpointing.dir", Some(Version(1, 19))).is_none());
    }
}
