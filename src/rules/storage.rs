//! Rules on the storage for state: whether Flink can write to it, and whether it outlives a pod.

use std::borrow::Cow;

use serde_json::Value;

use super::grammar::{self, Location, is_under};
use super::image::{self, Image};
use super::input::{LAST_OF_FLINK_1, RuleInput};
use super::job::{self, JAR_PATH};
use super::pods::{Pods, Template, items};
use super::report::{Report, quoted};
use crate::api::deployment::Role;
use crate::api::job::JobSpec;
use crate::flink::config::OptionKey;
use crate::flink::effective::HighAvailability;
use crate::flink::keys;

rules! {
    MALFORMED = "storage-uri", Deny,
        "Flink refuses a checkpoint or savepoint directory that has no scheme or is the root of its file system, a `file` URI with two slashes, and an object store without a bucket.",
        "Write a URI such as s3://bucket/checkpoints or file:///data/checkpoints.";
    SCHEME = "storage-scheme", Warn,
        "No file system that comes with Flink or is commonly added to it has this scheme.",
        "Use a scheme such as s3, gs, abfs, oss, hdfs or file.";
    NO_DIRECTORY = "storage-needs-directory", Warn,
        "With `filesystem` as the storage of checkpoints or of the changelog and no directory for it, the job fails at its start, unless its code names one.",
        "Set the directory, or remove the option.";
    EPHEMERAL = "storage-ephemeral", Warn,
        "A container's own disk and an `emptyDir` belong to one pod and end with it, so a restore will not find the files.",
        "Use an object store, or mount a ReadWriteMany volume there in the JobManager and the TaskManagers.";
    READ_ONLY = "storage-read-only", Warn,
        "Flink cannot write to a read-only mount, nor to a volume made from a ConfigMap or a Secret.",
        "Mount a writable ReadWriteMany volume there, or use an object store.";
    PLUGIN = "storage-plugin-missing", Warn,
        "Flink's stock image has the object stores' plugins but loads none unless told to, and has no Hadoop.",
        "Name the plugin's jar in the environment variable ENABLE_BUILT_IN_PLUGINS of flink-main-container.";
}

/// Schemes, and how the name of the jar that serves them starts.
const PLUGINS: [(&[&str], &str); 6] = [
    (&["s3"], "flink-s3-fs-"),
    (&["s3a"], "flink-s3-fs-hadoop"),
    (&["s3p"], "flink-s3-fs-presto"),
    (&["gs"], "flink-gs-fs-hadoop"),
    (&["oss"], "flink-oss-fs-hadoop"),
    (&["wasb", "wasbs", "abfs", "abfss"], "flink-azure-fs-hadoop"),
];
/// Schemes that Hadoop or a vendor's plugin serves.
const OTHER_SCHEMES: [&str; 21] = [
    "hdfs", "viewfs", "webhdfs", "swebhdfs", "alluxio", "maprfs", "s3n", "adl", "cos", "cosn", "obs", "ofs",
    "o3fs", "jfs", "tos", "bos", "oci", "ks3", "swift", "ceph", "lakefs",
];
const MISTAKEN_SCHEMES: [(&str, &str); 7] = [
    ("gcs", "gs"),
    ("local", "file"),
    ("nfs", "file"),
    ("pvc", "file"),
    ("minio", "s3"),
    ("az", "abfs"),
    ("azure", "abfs"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// Checkpoints and savepoints, which both roles write and whose directory Flink validates.
    Snapshots,
    HaData,
    Restore,
    Jar,
}

impl Purpose {
    fn writers(self) -> &'static [Role] {
        match self {
            Self::Snapshots => &Role::BOTH,
            Self::HaData => &[Role::JobManager],
            // These files are only read, and may come from the image or from an init container.
            Self::Restore | Self::Jar => &[],
        }
    }
}

struct StorageUri<'a> {
    purpose: Purpose,
    text: Cow<'a, str>,
    option: Option<OptionKey>,
}

pub fn check(input: &RuleInput<'_>, pods: Option<&Pods<'_>>, report: &mut Report<'_>) {
    directories(input, report);
    let mut missing_plugin_is_reported = false;
    for uri in storage_uris(input) {
        let path = || match (uri.option, uri.purpose) {
            (Some(key), _) => input.path_of(key),
            (None, Purpose::Jar) => JAR_PATH.to_owned(),
            (None, _) => "spec.job.initialSavepointPath".to_owned(),
        };
        let location = Location::of(&uri.text);
        if grammar::is_placeholder(&uri.text) {
            report.add(SCHEME, path(), "this looks like a placeholder, not a URI");
            continue;
        }
        if let Some(fault) = uri_fault(input, location, uri.purpose) {
            report.add(MALFORMED, path(), fault);
            continue;
        }
        let is_local =
            location.scheme.map_or(!input.config.has(keys::DEFAULT_SCHEME), |scheme| scheme == "file");
        match (location.scheme, pods) {
            (None, _) if is_local && uri.purpose == Purpose::Restore && !location.path.starts_with('/') => {
                report.add(
                    SCHEME,
                    path(),
                    "the path has no scheme and is relative, so it is sought inside the image",
                );
            }
            (_, Some(pods)) if is_local => {
                let mut mounts = uri
                    .purpose
                    .writers()
                    .iter()
                    .filter_map(|role| pods.template(*role).mount_at(location.path));
                if mounts.any(|(mount, volume)| is_read_only(mount, volume)) {
                    report.add(
                        READ_ONLY,
                        path(),
                        format!("{} is on a read-only volume", quoted(location.path)),
                    );
                } else if let Some(fault) = why_ephemeral(input, pods, location.path, uri.purpose) {
                    report.add(EPHEMERAL, path(), format!("{} is {fault}", quoted(location.path)));
                }
            }
            (Some(scheme), _) if !is_local && known_schemes().all(|known| known != scheme) => {
                let hint = likely_scheme(scheme)
                    .map_or(SCHEME.fix.to_owned(), |meant| format!("Did you mean {meant}://?"));
                report.add_hinted(
                    SCHEME,
                    path(),
                    format!("Flink has no file system for the scheme {}", quoted(scheme)),
                    hint,
                );
            }
            (Some(scheme), Some(pods)) if !missing_plugin_is_reported => {
                if let Some((message, hint)) = missing_plugin(input, pods, scheme, uri.purpose) {
                    report.add_hinted(PLUGIN, path(), message, hint);
                    missing_plugin_is_reported = true;
                }
            }
            _ => {}
        }
    }
}

fn directories(input: &RuleInput<'_>, report: &mut Report<'_>) {
    let config = &input.config;
    let lacks = |storage, directory| {
        config.text(storage).is_some_and(|kind| kind.eq_ignore_ascii_case("filesystem"))
            && !config.has(directory)
            && input.config_is_complete()
    };
    let mut add = |storage, directory: &str| {
        let hint = format!("Set {directory}, or remove the option.");
        report.add_hinted(NO_DIRECTORY, input.path_of(storage), "this storage needs a directory", hint);
    };
    // A stateful job is denied for the same lack, and a session cluster's jobs may bring their own.
    if lacks(keys::CHECKPOINT_STORAGE, keys::CHECKPOINT_DIR)
        && input.job().is_some_and(|job| !job.upgrade_mode().is_stateful())
    {
        add(keys::CHECKPOINT_STORAGE, "execution.checkpointing.dir");
    }
    if lacks(keys::CHANGELOG_STORAGE, keys::CHANGELOG_DIR) && config.flag(keys::CHANGELOG) == Some(true) {
        let is_renamed = input.version.is_none_or(|version| version >= LAST_OF_FLINK_1);
        add(keys::CHANGELOG_STORAGE, keys::CHANGELOG_DIR.0.get(usize::from(!is_renamed)).unwrap_or(&""));
    }
}

fn storage_uris<'a>(input: &'a RuleInput<'_>) -> impl Iterator<Item = StorageUri<'a>> {
    let is_deployment = input.deployment().is_some();
    let option = |purpose, key| {
        let text = input.config.text(key).filter(|_| is_deployment || input.own(key).is_some())?;
        Some(StorageUri { purpose, text, option: Some(key) })
    };
    let field = |purpose, text: &'a str| StorageUri { purpose, text: text.into(), option: None };
    let has_ha = is_deployment && input.config.high_availability() != HighAvailability::Off;
    let fetches_jar = is_deployment && input.version.is_some_and(|version| version >= job::FETCHES_JARS);
    let is_on_a_file_system = |jar: &&str| {
        Location::of(jar).scheme.is_some_and(|scheme| !["local", "file", "http", "https"].contains(&scheme))
    };
    let jar = input.job().filter(|job| fetches_jar && !job::is_python(job)).and_then(job::jar);
    [
        option(Purpose::Snapshots, keys::CHECKPOINT_DIR),
        option(Purpose::Snapshots, keys::SAVEPOINT_DIR),
        option(Purpose::HaData, keys::HA_STORAGE_DIR).filter(|_| has_ha),
        option(Purpose::HaData, keys::JOB_RESULT_STORE).filter(|_| has_ha),
        input
            .job()
            .and_then(JobSpec::initial_savepoint_field)
            .map(|path| field(Purpose::Restore, path))
            .or_else(|| option(Purpose::Restore, keys::RESTORE_PATH)),
        jar.filter(is_on_a_file_system).map(|jar| field(Purpose::Jar, jar)),
    ]
    .into_iter()
    .flatten()
}

fn plugin_for(scheme: &str) -> Option<&'static str> {
    PLUGINS.iter().find(|(schemes, _)| schemes.contains(&scheme)).map(|(_, jar)| *jar)
}

fn known_schemes() -> impl Iterator<Item = &'static str> {
    PLUGINS.iter().flat_map(|(schemes, _)| schemes.iter().copied()).chain(["file"]).chain(OTHER_SCHEMES)
}

fn likely_scheme(scheme: &str) -> Option<&'static str> {
    let scheme = Some(scheme).filter(|scheme| scheme.len() < 16)?.to_ascii_lowercase();
    let mistaken = MISTAKEN_SCHEMES.iter().find(|(wrong, _)| *wrong == scheme).map(|(_, meant)| *meant);
    let by_distance = known_schemes().map(|known| (strsim::osa_distance(known, &scheme), known));
    mistaken.or(by_distance
        .filter(|(distance, _)| *distance <= 1)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, known)| known))
}

fn uri_fault(input: &RuleInput<'_>, location: Location<'_>, purpose: Purpose) -> Option<&'static str> {
    let is_snapshots = purpose == Purpose::Snapshots;
    match location.scheme {
        None if is_snapshots => Some("the directory has no scheme, such as file:// or s3://"),
        Some("file") if !location.authority.is_empty() => {
            Some("a file URI needs three slashes before its path")
        }
        Some(scheme)
            if plugin_for(scheme).is_some()
                && location.authority.is_empty()
                && !input.config.has(keys::DEFAULT_SCHEME) =>
        {
            Some("the URI names no bucket: write two slashes after the scheme, then the bucket")
        }
        _ if is_snapshots && location.path.trim_matches('/').is_empty() => {
            Some("Flink does not write snapshots to the root of a bucket or a file system")
        }
        _ => None,
    }
}

fn is_read_only(mount: &Value, volume: &Value) -> bool {
    let is_projection =
        ["configMap", "secret", "projected", "downwardAPI"].iter().any(|source| volume[source].is_object());
    let mut sources = volume.as_object().into_iter().flatten();
    mount["readOnly"] == true || is_projection || sources.any(|(_, source)| source["readOnly"] == true)
}

/// Why a local path does not outlive its pod.
fn why_ephemeral(input: &RuleInput<'_>, pods: &Pods<'_>, path: &str, purpose: Purpose) -> Option<String> {
    let roles = purpose.writers();
    if input.config.has(keys::VOLUME_CLAIMS) {
        return None;
    }
    let fault = |role: &Role| {
        let Some((_, volume)) = pods.template(*role).mount_at(path) else {
            return Some("on the container's own disk");
        };
        let has_no_source = volume.as_object().is_some_and(|fields| fields.len() == 1);
        match volume {
            _ if has_no_source || volume.get("emptyDir").is_some() => Some("on an emptyDir"),
            _ if volume.get("ephemeral").is_some() => Some("on an ephemeral volume"),
            _ => None,
        }
    };
    let (role, first) = roles.iter().find_map(|role| Some((role, fault(role)?)))?;
    Some(match roles.iter().all(|role| fault(role).is_some()) {
        true => format!("{first}, and is lost with its pod"),
        false => format!("{first} in the {} pods, and is lost with them", role.field()),
    })
}

fn missing_plugin(
    input: &RuleInput<'_>,
    pods: &Pods<'_>,
    scheme: &str,
    purpose: Purpose,
) -> Option<(String, String)> {
    // When no image is named, the official Flink image runs.
    let in_template = || Role::BOTH.iter().find_map(|role| pods.template(*role).main()["image"].as_str());
    let image =
        Image::named(image::stated(input, input.deployment()?).or_else(in_template).unwrap_or("flink"));
    if !image.is_stock() {
        return None;
    }
    let roles: &[Role] =
        if matches!(purpose, Purpose::Jar | Purpose::HaData) { &[Role::JobManager] } else { &Role::BOTH };
    let plugin = plugin_for(scheme);
    // The image's entrypoint exits when it has no jar of exactly the given name.
    let release = image.release();
    let is_in_image = |jar: &str| {
        release.is_none_or(|release| jar.contains(&format!("-{release}.")) || jar.contains(['$', '{', '<']))
    };
    let lacks_it = |role: &&Role| {
        let template = pods.template(**role);
        !may_add_jars(template)
            && !input.config.has(keys::ENTRY_PATH)
            && match (plugin, variable(input, template, **role, "ENABLE_BUILT_IN_PLUGINS")) {
                (Some(plugin), Some(Value::String(jars))) => {
                    !jars.split(';').any(|jar| jar.contains(plugin) && is_in_image(jar))
                }
                (Some(_), jars) => jars.is_none(),
                (None, _) => variable(input, template, **role, "HADOOP_CLASSPATH").is_none(),
            }
    };
    let role = roles.iter().find(lacks_it)?;
    let whose = if roles.iter().all(|role| lacks_it(&role)) {
        String::new()
    } else {
        format!(" in the {} pods", role.field())
    };
    let hint = match plugin.map(|plugin| if plugin.ends_with('-') { "flink-s3-fs-presto" } else { plugin }) {
        Some(plugin) => format!(
            "Set ENABLE_BUILT_IN_PLUGINS={plugin}-VERSION.jar, with the image's exact version, in flink-main-container."
        ),
        None => "Build an image that has this file system's jars.".to_owned(),
    };
    Some((format!("the stock image loads no plugin for {scheme}://{whose}"), hint))
}

/// Whether the template could bring in a plugin in some way of its own.
fn may_add_jars(template: &Template<'_>) -> bool {
    let main = template.main();
    !main["lifecycle"].is_null()
        || template.mounts().any(|(directory, _)| {
            ["/opt/flink/plugins", "/opt/flink/lib"]
                .iter()
                .any(|jars| is_under(directory, jars) || is_under(jars, directory))
        })
}

/// An environment variable of Flink's container; null when its value comes from elsewhere.
fn variable<'a>(
    input: &'a RuleInput<'_>,
    template: &'a Template<'_>,
    role: Role,
    name: &str,
) -> Option<&'a Value> {
    let main = template.main();

    let by_option = || Some(input.config.named(&format!("{}{name}", keys::environment_prefix(role)))?.value);
    let in_template =
        items(&main["env"]).find(|variable| variable["name"] == name).map(|variable| &variable["value"]);
    let from_a_config_map = items(&main["envFrom"]).any(|source| source.get("configMapRef").is_some());
    in_template.or_else(by_option).or(from_a_config_map.then_some(&Value::Null))
}
