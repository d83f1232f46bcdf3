//! `weir plan`: what the reconciler would do about an update.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::{Value, json};

use super::config::ConfigFile;
use super::input;
use super::output::{self, Outcome};
use crate::api::Kind;
use crate::lifecycle;
use crate::offline::DryRun;
use crate::rules::Severity;
use crate::settings::Settings;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// What runs now: a file, a folder or `-`. With a status, as from `kubectl get -o yaml`, the plan uses it
    old: PathBuf,
    /// What is to be applied
    new: PathBuf,
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let settings = arguments.config.load()?;
    let read = |path: &PathBuf| -> Result<Vec<DryRun>, input::Unreadable> {
        Ok(input::flink_manifests(path)?
            .into_iter()
            .map(|manifest| DryRun::new(manifest, &settings))
            .collect())
    };
    let (olds, news) = (read(&arguments.old)?, read(&arguments.new)?);
    if news.is_empty() {
        return Err(format!("{}: no {} found", arguments.new.display(), Kind::names(" or ")).into());
    }
    let mut all_allowed = true;
    for new in &news {
        let (kind, namespace, name) =
            new.identity().ok_or("a manifest has no name, or a kind or version that Weir does not know")?;
        let cluster = new
            .cluster_name()
            .and_then(|name| find(news.iter().chain(&olds), (Kind::Deployment, namespace, name)));
        let plan = describe(new, find(olds.iter(), (kind, namespace, name)), cluster, &settings);
        all_allowed &= plan.is_ok();
        output::print(&format!("{} {name}: {}\n", kind.name(), plan.unwrap_or_else(|denial| denial)))?;
    }
    Ok(if all_allowed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Finds a resource by kind, namespace and name. An absent namespace matches any namespace.
fn find<'a>(
    mut among: impl Iterator<Item = &'a DryRun>,
    (kind, namespace, name): (Kind, Option<&str>, &str),
) -> Option<&'a DryRun> {
    among.find(|other| {
        other.identity().is_some_and(|it| {
            (it.0, it.2) == (kind, name) && it.1.zip(namespace).is_none_or(|(one, other)| one == other)
        })
    })
}

fn describe(
    new: &DryRun,
    old: Option<&DryRun>,
    cluster: Option<&DryRun>,
    settings: &Settings,
) -> Result<String, String> {
    let findings = new.validate(old, cluster, settings);
    let errors: Vec<_> = findings
        .iter()
        .filter(|finding| finding.severity == Severity::Error)
        .map(|error| format!("\n  {}: {} [{}]", error.path, error.message, error.rule))
        .collect();
    if !errors.is_empty() {
        return Err(format!("Nothing happens, because the update is denied:{}", errors.concat()));
    }
    fn stored(dry_run: Option<&DryRun>) -> &Value {
        dry_run.and_then(|dry_run| dry_run.stored.as_ref()).unwrap_or(&Value::Null)
    }
    let session_cluster = new.cluster_name().map(|name| lifecycle::SessionCluster {
        name: name.into(),
        spec: cluster.and_then(|cluster| lifecycle::read_spec(&json!(cluster.spec_for(new, old)?)).ok()),
        ..lifecycle::SessionCluster::default()
    });
    lifecycle::preview(
        stored(old).clone(),
        stored(Some(new)).clone(),
        session_cluster,
        &settings.flink_configuration,
    )
    .map(|preview| preview.text)
    .ok_or_else(|| "No plan, because the old resource cannot be read.".into())
}
