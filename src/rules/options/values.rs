//! Rules on option values that Flink cannot parse, or parses and then refuses.

use std::time::Duration;

use crate::api::deployment::Mode;
use crate::flink::catalogue::{self, Meaning, OptionStatus};
use crate::flink::config::Entry;
use crate::flink::keys;
use crate::flink::schedule::Schedule;
use crate::flink::version::Version;
use crate::rules::input::RuleInput;
use crate::rules::report::{Report, option_path, quoted};

rules! {
    UNPARSABLE = "option-value", Deny,
        "Flink fails when it reads a value that is not of the option's type, or not one that the option allows.",
        "Write a value of the option's type.";
    SCHEDULE = "schedule", Deny,
        "A periodic interval that cannot be read takes no snapshot, ever.",
        "Write a duration such as 6 h, or a Quartz cron expression such as \"0 0 3 * * ?\".";
    NEVER = "schedule-never-fires", Warn,
        "The schedule names a day that no month has, or only years that are over, so it takes no snapshot.",
        "Name a day that will come, or remove the option.";
    REACTIVE = "reactive-mode", Deny,
        "Flink's reactive mode runs only on a standalone application cluster; any other JobManager exits at start.",
        "Set spec.mode: standalone, or use jobmanager.scheduler: adaptive instead.";
}

pub fn check(
    input: &RuleInput<'_>,
    name: &str,
    entry: &Entry<'_>,
    meaning: Option<Meaning>,
    report: &mut Report<'_>,
) {
    if let Some(option) =
        meaning.map(|meaning| meaning.option).filter(|option| option.status != OptionStatus::Unread)
    {
        let version = input.version.unwrap_or(Version::NEWEST_KNOWN);
        let suits_another_version = || {
            let mut options = catalogue::meanings(name).iter().map(|meaning| meaning.option);
            input.version.is_none()
                && options.any(|option| option.expects(entry.value, option.until).is_none())
        };
        if option.is_schedule() {
            schedule(name, &entry.text(), report);
        } else if let Some(expected) =
            option.expects(entry.value, version).filter(|_| !suits_another_version())
        {
            let value = if option.is_plain() { quoted(&entry.text()) } else { "the value".to_owned() };
            let hint = match option.default {
                "" => UNPARSABLE.fix.to_owned(),
                default => format!("Correct the value, or remove the option for its default, {default}."),
            };
            report.add_hinted(UNPARSABLE, option_path(name), format!("{value} is not {expected}"), hint);
        } else {
            keyword(input, option.key, name, entry, report);
            not_a_number(option.key, name, entry, report);
        }
    }
}

fn schedule(name: &str, text: &str, report: &mut Report<'_>) {
    match Schedule::parse(text) {
        Err(fault) => report.add(SCHEDULE, option_path(name), format!("{} {fault}", quoted(text))),
        Ok(Some(schedule)) if schedule.never_fires() => {
            report.add(NEVER, option_path(name), format!("{} is never due", quoted(text)));
        }
        Ok(_) => {}
    }
}

/// Flink parses `NaN`, but fails when it sizes a pod with it.
fn not_a_number(key: &str, name: &str, entry: &Entry<'_>, report: &mut Report<'_>) {
    if entry.value.as_str().is_some_and(|text| text.trim_end().ends_with("NaN"))
        && (key.ends_with(".limit-factor") || keys::TASKMANAGER_CORES.0.contains(&key))
    {
        report.add_hinted(UNPARSABLE, option_path(name), "no pod can be sized with NaN", "Write a number.");
    }
}

/// Checks an option that is declared as a string, but for which Flink knows only a few words.
fn keyword(input: &RuleInput<'_>, key: &str, name: &str, entry: &Entry<'_>, report: &mut Report<'_>) {
    let Some(keys::Keywords { words, aliases, takes_class }) = keys::keywords(key, input.version) else {
        return;
    };
    let text = entry.text();
    let word = text.trim();
    let is_known = words.iter().chain(aliases).any(|known| known.eq_ignore_ascii_case(word));
    if !(is_known || word.is_empty() || (takes_class && word.contains('.'))) {
        let message = format!("{} is not one of {}", quoted(word), words.join(", "));
        report.add_hinted(UNPARSABLE, option_path(name), message, "Use one of these words.");
    }
}

pub fn check_bounds(input: &RuleInput<'_>, report: &mut Report<'_>) {
    let config = &input.config;
    let mut refuse = |key, message: &str| {
        if input.own(key).is_some() {
            report.add_hinted(
                UNPARSABLE,
                input.path_of(key),
                message,
                "Raise the value, or remove the option.",
            );
        }
    };
    for key in [keys::CHECKPOINT_INTERVAL, keys::CHECKPOINT_TIMEOUT] {
        if config.duration(key).is_some_and(|time| time < Duration::from_millis(10)) {
            refuse(key, "Flink needs at least 10 ms here, and reads a bare number as milliseconds");
        }
    }
    if config.integer(keys::CONCURRENT_CHECKPOINTS).is_some_and(|count| count < 1) {
        refuse(keys::CONCURRENT_CHECKPOINTS, "must be at least 1");
    }
    if config.flag(keys::UNALIGNED_CHECKPOINTS) == Some(true)
        && config.integer(keys::CONCURRENT_CHECKPOINTS).is_some_and(|count| count > 1)
    {
        let message = "unaligned checkpoints cannot be concurrent";
        report.add_hinted(
            UNPARSABLE,
            input.path_of(keys::CONCURRENT_CHECKPOINTS),
            message,
            "Use 1, or aligned checkpoints.",
        );
    }
    if input.deployment().is_some() {
        heartbeats(input, report);
        ports(input, report);
    }
    if config.is_reactive()
        && input.deployment().is_some_and(|spec| spec.mode() == Mode::Native || spec.job.is_none())
    {
        report.add(
            REACTIVE,
            input.path_of(keys::SCHEDULER_MODE),
            "reactive mode needs a standalone application cluster",
        );
    }
}

fn heartbeats(input: &RuleInput<'_>, report: &mut Report<'_>) {
    let config = &input.config;
    let read = |key, default| {
        if config.has(key) { config.duration(key) } else { Some(Duration::from_secs(default)) }
    };
    if let Some((interval, timeout)) =
        read(keys::HEARTBEAT_INTERVAL, 10).zip(read(keys::HEARTBEAT_TIMEOUT, 50))
        && timeout < interval
        && let Some(key) = [keys::HEARTBEAT_TIMEOUT, keys::HEARTBEAT_INTERVAL]
            .into_iter()
            .find(|key| input.own(*key).is_some())
    {
        let (interval, timeout) = (interval.as_millis(), timeout.as_millis());
        let message =
            format!("heartbeat.timeout, {timeout} ms, is shorter than heartbeat.interval, {interval} ms");
        report.add_hinted(
            UNPARSABLE,
            input.path_of(key),
            message,
            "Raise the timeout, or lower the interval.",
        );
    }
}

fn ports(input: &RuleInput<'_>, report: &mut Report<'_>) {
    for key in keys::PORTS.into_iter().filter(|key| input.own(*key).is_some()) {
        if let Some(port) = input.config.integer(key).filter(|port| *port > u16::MAX.into()) {
            report.add_hinted(
                UNPARSABLE,
                input.path_of(key),
                format!("{port} is not a port"),
                "Use at most 65535.",
            );
        }
    }
}
