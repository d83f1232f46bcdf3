//! Rules on option names that are misspelt, belong to another Flink version, or conflict.

use crate::api::deployment::Role;
use crate::flink::catalogue::{self, Meaning, OptionStatus, Relation};
use crate::flink::config::{Config, ConfigLayer, Entry};
use crate::flink::version::Version;
use crate::flink::{keys, operator};
use crate::rules::input::RuleInput;
use crate::rules::report::{Report, option_path};

rules! {
    UNKNOWN = "option-unknown", Warn,
        "Flink ignores a key that it does not know. This one is close to one of its options, lies in a group to which only Flink adds keys, or is a field of the spec that is indented too far.",
        "Correct the key, or remove it.";
    IGNORED = "option-ignored", Warn,
        "The option does nothing in this mode or Flink version, most often because it belongs to an older or a newer one.",
        "Remove the option.";
    CONFLICT = "option-names-disagree", Warn,
        "Two names of one option, or its flat and its nested form, have different values, and Flink reads only one of them.",
        "Keep one of the two.";
    NESTING = "option-not-nestable", Warn,
        "In Flink 2's nested `config.yaml` a key cannot be both a value and a group. Weir writes the file flat, which Flink reads, but tools that nest it fail.",
        "Use the current names of both options.";
}

/// Fields of the spec that wrong indentation turns into nested options.
const SPEC_FIELDS: [&str; 18] = [
    "flinkConfiguration",
    "flinkVersion",
    "imagePullPolicy",
    "ingress.template",
    "job.allowNonRestoredState",
    "job.entryClass",
    "job.initialSavepointPath",
    "job.jarURI",
    "job.upgradeMode",
    "jobManager.podTemplate",
    "jobManager.replicas",
    "jobManager.resource",
    "logConfiguration",
    "podTemplate",
    "restartNonce",
    "taskManager.podTemplate",
    "taskManager.replicas",
    "taskManager.resource",
];

/// Whether the renderer writes this option under the name that the Flink version reads.
fn is_translated(name: &str) -> bool {
    keys::RENAMED.iter().any(|renamed| renamed.key.0.contains(&name))
}

pub fn check(
    input: &RuleInput<'_>,
    name: &str,
    meaning: Option<Meaning>,
    may_search: bool,
    report: &mut Report<'_>,
) {
    match (meaning, input.version) {
        (Some(meaning), Some(version)) if meaning.option.status == OptionStatus::Unread => {
            report.add(IGNORED, option_path(name), format!("Flink {version} no longer reads this option"));
        }
        (Some(_), _) => {}
        (None, Some(version)) if !catalogue::meanings(name).is_empty() => {
            of_another_version(input, name, version, report)
        }
        (None, _) if keys::OPEN_GROUPS.iter().any(|group| name.starts_with(group)) => {
            reporter_class(input, name, report)
        }
        (None, _) if may_search => unknown(input, name, report),
        (None, _) => {}
    }
}

fn of_another_version(input: &RuleInput<'_>, name: &str, version: Version, report: &mut Report<'_>) {
    let meanings = catalogue::meanings(name);
    let related = meanings.iter().filter(|meaning| meaning.relation != Relation::Fallback);
    let mut names = related.flat_map(|meaning| meaning.option.names());
    let is_read = |other: &str| {
        catalogue::meaning(other, Some(version))
            .is_some_and(|other| other.option.status != OptionStatus::Unread)
    };
    let instead = names
        .find(|(other, relation)| *relation != Relation::Fallback && is_read(other))
        .map(|(other, _)| other);
    // A manifest for several versions sets both names.
    if is_translated(name) || instead.is_some_and(|other| input.config.named(other).is_some()) {
        return;
    }
    let message =
        match meanings.iter().map(|meaning| meaning.option.since).filter(|since| *since > version).min() {
            Some(since) => format!("Flink {version} ignores this option, which arrived in {since}"),
            None => format!("Flink {version} ignores this option, which has been removed"),
        };
    let hint = instead.map_or(IGNORED.fix.to_owned(), |other| format!("Use {other}."));
    report.add_hinted(IGNORED, option_path(name), message, hint);
}

fn reporter_class(input: &RuleInput<'_>, name: &str, report: &mut Report<'_>) {
    let names_a_reporter = || {
        let class = input.config.named(name).and_then(|entry| entry.value.as_str()).unwrap_or_default();
        class.starts_with("org.apache.flink.") && class.ends_with("Reporter")
    };
    if name.ends_with(".factory.class") && names_a_reporter() {
        let message = "this is a reporter's class, not its factory's, so Flink does not start it";
        report.add_hinted(IGNORED, option_path(name), message, "Add Factory to the class name.");
    }
    let reporter = name.strip_prefix("metrics.reporter.").and_then(|rest| rest.strip_suffix(".class"));
    if let Some(reporter) = reporter.filter(|reporter| !reporter.contains('.'))
        && let Some(version) = input.version.filter(|version| *version >= Version(1, 17))
    {
        let factory = format!("metrics.reporter.{reporter}.factory.class");
        if input.config.named(&factory).is_none() {
            let message = format!("Flink {version} no longer starts a reporter from its class");
            report.add_hinted(
                IGNORED,
                option_path(name),
                message,
                format!("Name the reporter's factory in {factory}."),
            );
        }
    }
}

fn unknown(input: &RuleInput<'_>, name: &str, report: &mut Report<'_>) {
    if catalogue::is_map_entry(name) {
        return;
    }
    let is_in =
        |field: &&str| name.strip_prefix(*field).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
    if let Some(field) = SPEC_FIELDS.into_iter().find(is_in) {
        let message = format!("{field} is a field of the spec, and has no effect as an option");
        return report.add_hinted(UNKNOWN, option_path(name), message, format!("Move it to spec.{field}."));
    }
    let is_directly_in = |group: &&str| name.strip_prefix(group).is_some_and(|rest| !rest.contains('.'));
    let is_closed = keys::CLOSED_GROUPS.iter().any(|group| name.starts_with(group))
        || keys::SHALLOW_GROUPS.iter().any(is_directly_in);
    let meant =
        catalogue::resembling(name, input.version).map(str::to_owned).or_else(|| in_an_open_group(name));
    match meant.or_else(|| is_closed.then(|| catalogue::nearest(name, input.version))?.map(str::to_owned)) {
        Some(meant) => {
            report.add(UNKNOWN, option_path(name), format!("no such option; did you mean {meant}?"))
        }
        None if is_closed => report.add(UNKNOWN, option_path(name), "Flink has no such option"),
        None => {}
    }
}

/// The key with the misspelt name of its group corrected.
fn in_an_open_group(name: &str) -> Option<String> {
    if let Some(variable) = name.strip_prefix("containerized.jobmanager.env.") {
        return Some(format!("{}{variable}", keys::environment_prefix(Role::JobManager)));
    }
    keys::OPEN_GROUPS.iter().filter(|group| group.len() > 14 && name.get(..2) == group.get(..2)).find_map(
        |group| {
            let (end, _) = name.match_indices('.').nth(group.matches('.').count() - 1)?;
            let (start, rest) = name.split_at(end + 1);
            (start.len().abs_diff(group.len()) <= 1 && strsim::osa_distance(start, group) <= 1)
                .then(|| format!("{group}{rest}"))
        },
    )
}

pub fn check_aliases(
    input: &RuleInput<'_>,
    name: &str,
    entry: &Entry<'_>,
    meaning: Meaning,
    report: &mut Report<'_>,
) {
    // The renderer maps all names of a translated option to one, so they conflict in every Flink
    // version.
    let meaning = match meaning.relation {
        Relation::OldName => Some(meaning),
        Relation::Key if is_translated(name) => catalogue::meaning(name, Some(Version::NEWEST_KNOWN)),
        _ => None,
    };
    let Some(Meaning { option, relation: Relation::OldName }) = meaning else { return };
    let preferred = option.names().map(|(other, _)| other).take_while(|other| *other != name);
    let mut set = preferred.filter_map(|other| Some((other, input.config.named(other)?)));
    let Some((winner, theirs)) = set.find(|(_, theirs)| theirs.layer == ConfigLayer::Resource) else {
        return;
    };
    let plain = |entry: &Entry<'_>| match entry.text().trim() {
        factory if factory.ends_with(".KubernetesHaServicesFactory") => "kubernetes".to_owned(),
        text => text.to_owned(),
    };
    if !option.same(&plain(entry), &plain(theirs)) {
        report.add(
            CONFLICT,
            option_path(name),
            format!("this is an older name of {winner}, whose other value wins"),
        );
    }
}

/// Reports an option that is written both flat and nested.
pub fn check_spellings(input: &RuleInput<'_>, report: &mut Report<'_>) {
    let Some(options) = input.options_as_written() else { return };
    if !options.as_object().is_some_and(|options| options.values().any(serde_json::Value::is_object)) {
        return;
    }
    for (name, entry) in Config::as_written(options) {
        let Some(winner) = input.config.named(&name).filter(|winner| winner.value != entry.value) else {
            continue;
        };
        let (one, other) = (entry.text(), winner.text());
        let is_same = one.trim() == other.trim()
            || catalogue::meaning(&name, input.version)
                .is_some_and(|it| it.option.same(one.trim(), other.trim()));
        if !is_same {
            let message = "this option is written twice with different values, and the flatter form wins";
            report.add(CONFLICT, option_path(&name), message);
        }
    }
}

pub fn check_nesting(input: &RuleInput<'_>, report: &mut Report<'_>) {
    if input.deployment().is_none() || !input.version.is_some_and(Version::uses_standard_yaml) {
        return;
    }
    let names: Vec<_> = input.config.entries().map(|(name, _)| name).collect();
    for (position, name) in names.iter().enumerate() {
        let is_below = |other: &&&str| other.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'));
        // Names are sorted, so the names that start with `name` follow it directly.
        let mut extensions = names.iter().skip(position + 1).take_while(|other| other.starts_with(name));
        if let Some(below) =
            extensions.find(is_below).filter(|_| !is_translated(name) && !name.starts_with(operator::PREFIX))
        {
            let newer = catalogue::meaning(name, input.version)
                .filter(|meaning| meaning.relation == Relation::OldName);
            let hint = newer.map_or(NESTING.fix.to_owned(), |newer| format!("Use {}.", newer.option.key));
            let message = format!("this key and {below} cannot both be nested in Flink 2's config.yaml");
            report.add_hinted(NESTING, option_path(name), message, hint);
        }
    }
}
