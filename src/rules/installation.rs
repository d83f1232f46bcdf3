//! Rules on what the pods do to Flink's installation: mounts that hide a part of it, and plugins that it
//! does not have.

use std::cell::LazyCell;
use std::fmt::Display;

use super::grammar::{Location, is_under};
use super::image::{self, Image};
use super::input::RuleInput;
use super::job;
use super::pods::{Pods, Template, items};
use super::report::{Report, option_path, quoted};
use crate::api::deployment::{DeploymentSpec, Role};
use crate::flink::keys;

rules! {
    HIDDEN = "mount-hides-flink", Warn,
        "A volume hides whatever the image has at its path. Without its scripts, its libraries or the job's jar, Flink does not start.",
        "Mount the volume at another path, or mount single files with subPath.";
    PLUGIN = "plugin-not-in-image", Warn,
        "The stock image's entrypoint exits when `ENABLE_BUILT_IN_PLUGINS` names a file that `/opt/flink/opt` does not have.",
        "Name each jar in full and with the image's exact version, and put semicolons between them.";
}

const PLUGINS_VARIABLE: &str = "ENABLE_BUILT_IN_PLUGINS";
const OPTIONAL_JARS: &str = "/opt/flink/opt";

pub fn check(input: &RuleInput<'_>, spec: &DeploymentSpec, pods: &Pods<'_>, report: &mut Report<'_>) {
    for template in pods.distinct() {
        mounts(input, template, report);
        // Of several variables with one name, the last counts.
        if let Some((position, _)) = template.variables().filter(|(_, name)| *name == PLUGINS_VARIABLE).last()
        {
            let jars = template.main()["env"][position]["value"].as_str().unwrap_or_default();
            plugins(input, spec, template, jars, template.path_in_main("env", Some(position)), report);
        }
    }
    for (role, name) in Role::BOTH.into_iter().zip(keys::BUILT_IN_PLUGINS) {
        if let Some(entry) = input.config.named(name) {
            plugins(input, spec, pods.template(role), &entry.text(), option_path(name), report);
        }
    }
    if input.config.has(keys::SECRETS) {
        for directory in input.config.map(keys::SECRETS).values() {
            if let Some(part) = vital_part_under(directory) {
                let message = format!("the Secret at {} hides {part}", quoted(directory));
                report.add_hinted(
                    HIDDEN,
                    input.path_of(keys::SECRETS),
                    message,
                    "Mount the Secret at another path.",
                );
            }
        }
    }
    jar(input, pods.template(Role::JobManager), report);
}

fn vital_part_under(directory: &str) -> Option<&'static str> {
    ["/opt/flink/lib", "/opt/flink/bin"]
        .into_iter()
        .find(|part| directory.starts_with('/') && is_under(part, directory))
}

fn mounts(input: &RuleInput<'_>, template: &Template<'_>, report: &mut Report<'_>) {
    let has_reporter = || input.config.starting_with("metrics.reporter.").next().is_some();
    let has_plugins = LazyCell::new(|| {
        template.variables().any(|(_, name)| name == PLUGINS_VARIABLE)
            || keys::BUILT_IN_PLUGINS.iter().any(|name| input.config.named(name).is_some())
    });
    let hidden_by = |directory: &str| match directory.trim_end_matches('/') {
        "/opt/flink/plugins" if has_reporter() => Some("the metric reporters in /opt/flink/plugins"),
        OPTIONAL_JARS if *has_plugins => Some("the plugins in /opt/flink/opt"),
        "/opt/flink/conf/flink-conf.yaml" | "/opt/flink/conf/config.yaml" => {
            Some("the configuration made from this spec")
        }
        _ => vital_part_under(directory),
    };
    let mounts = items(&template.main()["volumeMounts"]).enumerate();
    let in_opt = mounts.filter_map(|(position, mount)| {
        Some((
            position,
            mount,
            mount["mountPath"].as_str().filter(|directory| directory.starts_with("/opt"))?,
        ))
    });
    // Few paths hide anything, so more findings than these are duplicates, which another rule reports.
    let hiding =
        in_opt.filter_map(|(position, mount, directory)| Some((position, mount, hidden_by(directory)?)));
    for (position, mount, part) in hiding.take(8) {
        if !mount["name"].as_str().is_some_and(|volume| template.is_shared_with_another_container(volume)) {
            report.add(
                HIDDEN,
                template.path_in_main("volumeMounts", Some(position)),
                format!("this mount hides {part}"),
            );
        }
    }
}

/// Reports a jar on an `emptyDir` that nothing fills.
fn jar(input: &RuleInput<'_>, template: &Template<'_>, report: &mut Report<'_>) {
    let Some(job) = input.job() else { return };
    if let Some(location) =
        job::jar(job).map(Location::of).filter(|location| location.scheme == Some("local"))
        && let Some((mount, volume)) = template.mount_at(location.path)
        && volume["emptyDir"].is_object()
        && !mount["name"].as_str().is_some_and(|volume| template.is_shared_with_another_container(volume))
        && template.main()["lifecycle"].is_null()
        && !input.config.has(keys::ENTRY_PATH)
        && !job::is_python(job)
    {
        report.add_hinted(
            HIDDEN,
            job::JAR_PATH,
            format!("{} is on an emptyDir that no other container fills", quoted(location.path)),
            "Mount the volume at another path, or copy the jar into it with an init container.",
        );
    }
}

fn plugins(
    input: &RuleInput<'_>,
    spec: &DeploymentSpec,
    template: &Template<'_>,
    jars: &str,
    path: impl Display,
    report: &mut Report<'_>,
) {
    let image =
        Image::named(image::stated(input, spec).or(template.main()["image"].as_str()).unwrap_or("flink"));
    let is_absent = |jar: &&str| {
        // The shaded libraries have versions of their own.
        let has_flinks_version = !jar.starts_with("flink-shaded") && !jar.contains('/');
        let is_of_another_release =
            image.release().is_some_and(|release| !jar.contains(&format!("-{release}.")));
        !jar.contains(['$', '{', '<', '*'])
            && (jar.contains(',') || has_flinks_version && (!jar.ends_with(".jar") || is_of_another_release))
    };
    let mut names = jars.split(|c: char| c == ';' || c.is_whitespace()).filter(|jar| !jar.is_empty());
    if image.is_stock()
        && let Some(jar) = names.find(is_absent)
        && !input.config.has(keys::ENTRY_PATH)
        && !template.mounts().any(|(directory, _)| is_under(directory, OPTIONAL_JARS))
    {
        report.add(PLUGIN, path, format!("the image has no plugin {}, so its container exits", quoted(jar)));
    }
}
