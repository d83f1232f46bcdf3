//! The option that an unknown key was probably meant to be.
//!
//! A job may put keys of its own among Flink's, so a key is compared only when it starts like one
//! of Flink's, and a suggestion needs nearly every word to agree.

use std::collections::HashSet;
use std::sync::LazyLock;

use strsim::osa_distance;

use super::table::{NAMES, OptionStatus, Relation, meaning};
use crate::flink::version::Version;

/// A key longer than this is too long to be a misspelt option.
const LONGEST_KEY: usize = 120;

struct Spelling {
    words: Vec<String>,
    letters: String,
    /// One bit for each word. Keys with few bits in common have few words in common.
    bits: u128,
}

impl Spelling {
    fn of(words: Vec<String>) -> Self {
        let bit =
            |word: &String| 1 << (word.bytes().fold(0, |hash, byte| (hash * 31 + u32::from(byte)) % 127));
        Self { letters: words.concat(), bits: words.iter().map(bit).fold(0, |bits, bit| bits | bit), words }
    }

    /// A quick test that bounds the cost of a search. False when two keys certainly share no word, or
    /// one has more than two words that the other lacks.
    fn may_resemble(&self, other: &Self) -> bool {
        let extra = |one: u128, other: u128| (one & !other).count_ones();
        self.bits & other.bits != 0 && extra(self.bits, other.bits) <= 2 && extra(other.bits, self.bits) <= 2
    }
}

static SPELLINGS: LazyLock<Vec<(&str, Spelling)>> =
    LazyLock::new(|| NAMES.keys().map(|name| (*name, Spelling::of(words(name)))).collect());

/// The first segments of all option names, without punctuation. `job` is left out, because jobs use it
/// for keys of their own.
static NAMESPACES: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let first = |name: &&'static str| name.split('.').next().filter(|first| *first != "job");
    let segments: HashSet<_> = NAMES.keys().filter_map(first).collect();
    segments.into_iter().map(|segment| words(segment).concat()).collect()
});

/// Splits at punctuation and at the capitals of camel case, into lower case.
fn words(key: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(key.len() + 4);
    let mut after_lower = false;
    for character in key.chars() {
        if after_lower && character.is_ascii_uppercase() {
            spaced.push(' ');
        }
        after_lower = character.is_ascii_lowercase();
        spaced.push(if character.is_alphanumeric() { character.to_ascii_lowercase() } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

fn is_within(one: &str, other: &str, edits: usize) -> bool {
    one.len().abs_diff(other.len()) <= edits && osa_distance(one, other) <= edits
}

/// Whether two texts differ by at most one edit. Common prefixes and suffixes are compared first, which
/// rules out most pairs cheaply.
fn is_one_typo(one: &str, other: &str) -> bool {
    let is_equal = |(one, other): &(u8, u8)| one == other;
    let start = one.bytes().zip(other.bytes()).take_while(is_equal).count();
    let end = one.bytes().rev().zip(other.bytes().rev()).take_while(is_equal).count();
    start + end + 2 >= one.len().max(other.len()) && is_within(one, other, 1)
}

/// Whether two words are equal except for a typo or an ending, as `checkpoint` and `checkpointing` are.
fn is_alike(one: &str, other: &str) -> bool {
    let (short, long) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    let stem = short.strip_suffix('s').unwrap_or(short);
    let is_abbreviation = ["dir", "max", "min", "num", "mem", "opt", "env"].contains(&stem);
    let is_near_start = short.bytes().take(2).any(|byte| long.bytes().take(2).any(|other| other == byte));
    one == other
        || (long.starts_with(stem) && (is_abbreviation || (stem.len() >= 4 && long.len() - short.len() <= 3)))
        || (is_near_start && long.len() >= 4 && is_within(short, long, if short.len() >= 8 { 2 } else { 1 }))
}

fn starts_like_flink(key: &str, words: &[String]) -> bool {
    let first = key.split('.').next().unwrap_or_default().replace(['-', '_'], "").to_ascii_lowercase();
    let is_typo = |namespace: &String| {
        namespace.len() >= 4
            && (first.starts_with(namespace)
                || is_one_typo(&first, namespace)
                || (namespace.len() >= 9 && is_alike(&first, namespace)))
    };
    match words {
        [job, second, ..] if job == "job" && is_alike(second, "autoscaler") => true,
        [one, two, ..] => {
            [&first, one, &format!("{one}{two}")].into_iter().any(|start| NAMESPACES.contains(start))
                || NAMESPACES.iter().any(is_typo)
        }
        _ => NAMESPACES.contains(&first),
    }
}

/// Counts the words of `given` that have a similar word in `known`, in any order, and those that have an
/// equal word.
fn agreement(given: &[String], known: &[String]) -> (usize, usize) {
    let equal = given.iter().filter(|word| known.contains(word)).count();
    let mut spare: Vec<_> = known.iter().filter(|word| !given.contains(word)).collect();
    let mut alike = 0;
    for word in given.iter().filter(|word| !known.contains(word)) {
        if let Some(position) = spare.iter().position(|other| is_alike(word, other)) {
            spare.swap_remove(position);
            alike += 1;
        }
    }
    ((equal + alike).min(known.len()), equal)
}

/// How far a key is from a known option, where lower is closer. `None` when the key is not a likely typo
/// of the option.
fn distance(given: &Spelling, known: &Spelling) -> Option<usize> {
    let (count, known_count) = (given.words.len(), known.words.len());
    if given.letters == known.letters {
        return Some(0);
    }
    if given.letters.len() >= 12 && is_one_typo(&given.letters, &known.letters) {
        return Some(1);
    }
    if !given.may_resemble(known) {
        return None;
    }
    let equal = given.words.iter().filter(|word| known.words.contains(word)).count();
    if equal == 0 || equal + 2 < count.max(known_count) {
        return None;
    }
    let (agreeing, equal) = agreement(&given.words, &known.words);
    let typos = agreeing.saturating_sub(equal);
    let has_same_start = given.words.first() == known.words.first();
    match (count - agreeing, known_count - agreeing) {
        (0, 0) => Some(1 + typos),

        (0, 1) if agreeing >= 3 && has_same_start => Some(4 + typos),
        (1, 0) if agreeing >= 3 && has_same_start && !given.letters.starts_with(&known.letters) => {
            Some(5 + typos)
        }
        (1, 1) if equal >= 3 && given.words.get(1..) == known.words.get(1..) => Some(6),
        _ => None,
    }
}

/// The option name in this Flink version with the lowest score. At a tie, a current name wins over an
/// old one.
fn best<Score: Ord>(
    version: Option<Version>,
    score: impl Fn(&str, &Spelling) -> Option<Score>,
) -> Option<&'static str> {
    let ranked = SPELLINGS.iter().filter_map(|(name, known)| {
        let score = score(name, known)?;
        let meaning =
            meaning(name, version).filter(|meaning| meaning.option.status != OptionStatus::Unread)?;
        Some((score, meaning.relation != Relation::Key, *name))
    });
    ranked.min().map(|(_, _, name)| name)
}

/// The option of which this key is a likely misspelling.
pub fn resembling(key: &str, version: Option<Version>) -> Option<&'static str> {
    let words = Some(key).filter(|key| key.len() <= LONGEST_KEY).map(words)?;
    if !starts_like_flink(key, &words) {
        return None;
    }
    let given = Spelling::of(words);
    best(version, |name, known| Some((distance(&given, known)?, osa_distance(key, name))))
}

/// The option that shares most words with a key known to be wrong, if at most two words differ.
pub fn nearest(key: &str, version: Option<Version>) -> Option<&'static str> {
    let given = Some(key).filter(|key| key.len() <= LONGEST_KEY).map(words).map(Spelling::of)?;
    best(version, |name, known| {
        if !given.may_resemble(known) {
            return None;
        }
        let given = &given.words;
        let (agreeing, _) = agreement(given, &known.words);
        let has_last = given.last().is_some_and(|last| known.words.iter().any(|word| is_alike(last, word)));
        let unmatched = given.len() + known.words.len() - 2 * agreeing;
        (has_last && agreeing >= 2 && unmatched <= 2).then(|| (unmatched, osa_distance(key, name)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION: Option<Version> = Some(Version(1, 20));

    #[test]
    fn slips_of_many_kinds_lead_to_their_option() {
        for (typed, meant) in [
            ("execution.checkpoint.interval", "execution.checkpointing.interval"),
            ("exection.checkpointing.interval", "execution.checkpointing.interval"),
            ("taskmanager.numberoftaskslots", "taskmanager.numberOfTaskSlots"),
            ("taskmanager.numberOfTaskSlot", "taskmanager.numberOfTaskSlots"),
            ("taskmanager.numberOfSlots", "taskmanager.numberOfTaskSlots"),
            ("taskManager.numberOfTaskSlots", "taskmanager.numberOfTaskSlots"),
            ("jobmanager.numberOfTaskSlots", "taskmanager.numberOfTaskSlots"),
            ("high-availability.storage-dir", "high-availability.storageDir"),
            ("high_availability.type", "high-availability.type"),
            ("high-availabilty.type", "high-availability.type"),
            ("securityssl.rest.enabled", "security.ssl.rest.enabled"),
            ("state.checkpoint.dir", "state.checkpoints.dir"),
            ("state.savepoints.directory", "state.savepoints.dir"),
            ("state.backed.type", "state.backend.type"),
            ("taskmanager.process.memory.size", "taskmanager.memory.process.size"),
            ("restart-strategy.fixed-delay.attempt", "restart-strategy.fixed-delay.attempts"),
            ("parallelism.defualt", "parallelism.default"),
            ("paralellism.default", "parallelism.default"),
            ("job.autoscaler.enable", "job.autoscaler.enabled"),
            ("kubernetes.operater.job.restart.failed", "kubernetes.operator.job.restart.failed"),
        ] {
            assert_eq!(resembling(typed, VERSION), Some(meant), "{typed}");
        }
    }

    #[test]
    fn a_jobs_own_keys_resemble_nothing() {
        for key in [
            "kafka.bootstrap.servers",
            "checkpoint.interval",
            "job.name",
            "job.parallelism",
            "env",
            "env.name",
            "pipeline.owner",
            "table.name",
            "client.id",
            "security.protocol",
            "rest.endpoint",
            "state.ttl",
            "table.exec.state.ttl.hours",
            "metrics.enabled",
            "license.accept",
            "",
        ] {
            assert_eq!(resembling(key, VERSION), None, "{key}");
        }
    }
}
