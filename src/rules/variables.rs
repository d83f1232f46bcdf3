//! Rules on variables that nothing expands, and on variables that cannot change Flink's settings.

use std::cell::LazyCell;

use super::input::RuleInput;
use super::job::JAR_PATH;
use super::pods::{Pods, Template};
use super::report::{Report, option_path, quoted};
use crate::api::deployment::{Mode, Role};
use crate::api::job::JobSpec;
use crate::flink::variables::{Environment, Reference, Syntax, references};
use crate::flink::{catalogue, keys};

rules! {
    UNEXPANDED = "variable-unexpanded", Warn,
        "Flink expands no environment variable in an option or an argument. Only a standalone job's arguments get `$(NAME)` expanded, and only when the JobManager's container defines it.",
        "Write the value itself, or let the job read the variable.";
    NOT_APPLIED = "setting-not-applied", Warn,
        "The image's entrypoint applies `FLINK_PROPERTIES` and its like by editing Flink's configuration file, which is mounted read-only.",
        "Move the settings to spec.flinkConfiguration, and remove the variable.";
}

/// Variables that the official image's entrypoint tries to write into the configuration file.
const WRITTEN_TO_THE_FILE: [&str; 3] =
    ["FLINK_PROPERTIES", "TASK_MANAGER_NUMBER_OF_TASK_SLOTS", "JOB_MANAGER_RPC_ADDRESS"];

pub fn check(input: &RuleInput<'_>, pods: Option<&Pods<'_>>, report: &mut Report<'_>) {
    if let Some(job) = input.job() {
        arguments(input, job, pods, report);
        paths(input, job, report);
    }
    let may_edit_the_file = LazyCell::new(|| may_edit_the_file(input, pods));
    for (name, entry) in input.own_options() {
        if let Some(text) = entry.value.as_str().filter(|text| text.contains('$'))
            && let Some(found) = references(text).find(|found| stays_in_option(name, *found))
            && !*may_edit_the_file
        {
            report.add(UNEXPANDED, option_path(name), not_expanded(found));
        }
        if pods.is_some()
            && let Some(variable) =
                variable_of(name).filter(|variable| WRITTEN_TO_THE_FILE.contains(variable))
            && !*may_edit_the_file
        {
            report.add(NOT_APPLIED, option_path(name), not_applied(variable));
        }
    }
    for template in pods.into_iter().flat_map(Pods::distinct) {
        for (position, variable) in template.variables() {
            if WRITTEN_TO_THE_FILE.contains(&variable) && !*may_edit_the_file {
                report.add(NOT_APPLIED, template.path_in_main("env", Some(position)), not_applied(variable));
            }
        }
    }
}

/// Whether the pods are set up to edit a copy of the configuration file.
fn may_edit_the_file(input: &RuleInput<'_>, pods: Option<&Pods<'_>>) -> bool {
    let has_own_folder = |template: &Template<'_>| {
        template.variables().any(|(_, name)| name == "FLINK_CONF_DIR")
            || template.mounts().any(|(directory, _)| directory.trim_end_matches('/') == "/opt/flink/conf")
    };
    input.config.has(keys::ENTRY_PATH)
        || input.config.has(keys::FLINK_CONF_DIR)
        || pods.into_iter().flat_map(Pods::distinct).any(has_own_folder)
}

/// The environment variable that an option sets.
fn variable_of(option: &str) -> Option<&str> {
    Role::BOTH.into_iter().find_map(|role| option.strip_prefix(keys::environment_prefix(role)))
}

/// A name in lower case is more likely a placeholder that the job fills in itself.
fn is_conventional(found: Reference<'_>) -> bool {
    found.name.len() > 1
        && !found.name.starts_with(|first: char| first.is_ascii_digit())
        && found.name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
}

fn stays_in_option(name: &str, found: Reference<'_>) -> bool {
    let is_flinks = || {
        !catalogue::meanings(name).is_empty() || keys::OPEN_GROUPS.iter().any(|group| name.starts_with(group))
    };
    // A shell evaluates the JVM's options and the entrypoint's arguments.
    let is_for_a_shell = name.starts_with("env.java.") || name.ends_with(".entrypoint.args");
    let is_for_the_kubelet = found.syntax == Syntax::Kubernetes && variable_of(name).is_some();
    is_conventional(found) && !is_for_a_shell && !is_for_the_kubelet && is_flinks()
}

fn not_expanded(found: Reference<'_>) -> String {
    format!("nothing expands the variable {} here", quoted(found.name))
}

fn not_applied(variable: &str) -> String {
    format!("{variable} has no effect, because Flink's configuration folder is read-only")
}

fn arguments(input: &RuleInput<'_>, job: &JobSpec, pods: Option<&Pods<'_>>, report: &mut Report<'_>) {
    let standalone = pods.filter(|_| input.deployment().is_some_and(|spec| spec.mode() == Mode::Standalone));
    let environment = LazyCell::new(|| {
        standalone
            .map(|pods| Environment::of_job_manager(pods.template(Role::JobManager).main(), &input.config))
    });
    for (position, argument) in job.args.iter().flatten().enumerate() {
        // Several words are probably a script or a query, whose variables the job fills in.
        let is_script = LazyCell::new(|| argument.contains(char::is_whitespace));
        let stays = |found: &Reference<'_>| {
            is_conventional(*found)
                && (found.syntax == Syntax::Kubernetes || !*is_script)
                && !environment.as_ref().is_some_and(|environment| environment.expands(*found))
        };
        if let Some(found) = references(argument).find(stays) {
            let hint = match standalone {
                Some(_) => "Write $(NAME), and define the variable in the env of flink-main-container.",
                None => UNEXPANDED.fix,
            };
            report.add_hinted(UNEXPANDED, format!("spec.job.args[{position}]"), not_expanded(found), hint);
        }
    }
}

fn paths(input: &RuleInput<'_>, job: &JobSpec, report: &mut Report<'_>) {
    let jar = job.jar_uri.as_deref().filter(|_| input.deployment().is_some());
    for (path, text) in [(JAR_PATH, jar), ("spec.job.initialSavepointPath", job.initial_savepoint_field())] {
        if let Some(found) = text.and_then(|text| references(text).find(|found| is_conventional(*found))) {
            report.add_hinted(UNEXPANDED, path, not_expanded(found), "Write the value itself.");
        }
    }
}
