//! `weir plan`: what the reconciler would do about an update.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::{Value, json};

use super::config::ConfigFile;
use super::input::{self, Exclusions, Inputs};
use super::output::{self, Outcome};
use crate::api::Kind;
use crate::lifecycle;
use crate::manifest::printable;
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
    exclusions: Exclusions,
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let settings =
        arguments.config.load_checked(|warning| output::note(format_args!("warning: {warning}")))?;
    let [olds, news] =
        [&arguments.old, &arguments.new].map(|path| input::resources(&[path], &arguments.exclusions));
    let passed_over = news.skipped.summary().or_else(|| olds.skipped.summary());
    let dry_runs = |inputs: Inputs| -> Result<Vec<DryRun>, input::Unreadable> {
        let documents = inputs.into_documents()?.into_iter();
        Ok(documents.map(|document| DryRun::new(document.value, &settings)).collect())
    };
    let (olds, news) = (dry_runs(olds)?, dry_runs(news)?);
    if let Some(files) = passed_over {
        // On standard output, because without it "Nothing restarts" could be wrong.
        output::print(&format!(
            "This plan is incomplete: it leaves out {files}. Render both sides with `kubectl kustomize` or `helm template`, and plan those.\n"
        ))?;
    }
    if news.is_empty() {
        return Err(format!("{}: no {} found", arguments.new.display(), Kind::names(" or ")).into());
    }
    let (old_index, new_index) = (ResourceIndex::new(&olds), ResourceIndex::new(&news));
    let mut all_allowed = true;
    for new in &news {
        let (kind, namespace, name) =
            new.identity().ok_or("a manifest has no name, or a kind or version that Weir does not know")?;
        let cluster = new.cluster_name().and_then(|name| {
            [&new_index, &old_index]
                .into_iter()
                .find_map(|index| index.find(Kind::Deployment, namespace, name))
        });
        let plan = describe(new, old_index.find(kind, namespace, name), cluster, &settings);
        all_allowed &= plan.is_ok();
        let name = printable::line(name);
        output::print(&format!("{} {name}: {}\n", kind.name(), plan.unwrap_or_else(|denial| denial)))?;
    }
    Ok(if all_allowed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Resources by kind and name, and then by namespace.
struct ResourceIndex<'a>(BTreeMap<(Kind, &'a str), Namesakes<'a>>);

struct Namesakes<'a> {
    first: &'a DryRun,
    by_namespace: BTreeMap<Option<&'a str>, &'a DryRun>,
}

impl<'a> ResourceIndex<'a> {
    fn new(resources: &'a [DryRun]) -> Self {
        let mut index = BTreeMap::new();
        for resource in resources {
            if let Some((kind, namespace, name)) = resource.identity() {
                let namesakes = index.entry((kind, name));
                let namesakes =
                    namesakes.or_insert(Namesakes { first: resource, by_namespace: BTreeMap::new() });
                namesakes.by_namespace.entry(namespace).or_insert(resource);
            }
        }
        Self(index)
    }

    /// An absent namespace, on either side, matches any namespace when nothing else does.
    fn find(&self, kind: Kind, namespace: Option<&'a str>, name: &'a str) -> Option<&'a DryRun> {
        let Namesakes { first, by_namespace } = self.0.get(&(kind, name))?;
        let found = by_namespace.get(&namespace).or_else(|| by_namespace.get(&None));
        found.copied().or(namespace.is_none().then_some(*first))
    }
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
        .map(|error| format!("{}: {} [{}]", error.path, error.message, error.rule))
        .map(|line| format!("\n  {}", printable::line(&line)))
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
    .map(|preview| printable::line(&preview.text).into_owned())
    .ok_or_else(|| "No plan, because the old resource cannot be read.".into())
}
