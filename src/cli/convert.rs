//! `weir convert`.

use std::path::PathBuf;
use std::process::ExitCode;

use serde::Serialize;
use serde_json::Value;

use super::config::ConfigFile;
use super::input::{self, Exclusions, Source, Unreadable};
use super::output::{self, Outcome, UNUSABLE};
use crate::api::{V1ALPHA1, V1BETA1};
use crate::conversion::{self, ConversionError};
use crate::defaults;
use crate::manifest::rewrite::{self, Change};
use crate::manifest::{Document, ParseError, Position};
use crate::offline::written;
use crate::settings::Settings;

#[derive(clap::Args)]
pub struct Arguments {
    /// Files, folders, or `-` for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The version to write
    #[arg(long, value_enum, default_value = "v1beta1")]
    to: Version,
    /// The format to write. JSON wraps several resources in a List
    #[arg(long, short, value_enum, default_value = "yaml")]
    output: Format,
    #[command(flatten)]
    exclusions: Exclusions,
    #[command(flatten)]
    config: ConfigFile,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Version {
    V1beta1,
    V1alpha1,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Yaml,
    Json,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let settings = arguments.config.load()?;
    let to = match arguments.to {
        Version::V1beta1 => V1BETA1,
        Version::V1alpha1 => V1ALPHA1,
    };
    // Resources of other kinds go through untouched, so that the output can replace the input.
    let is_resource = |document: &Document| document.is_flink() || document.value["kind"].is_string();
    let mut inputs = input::documents(&arguments.paths, &arguments.exclusions, is_resource);
    let mut files = Vec::new();
    for source in &inputs.sources {
        let mut changes = Vec::new();
        for document in &source.documents {
            match convert(source, document, to, &settings) {
                Ok(value) => changes.push(Change { document, value }),
                Err(error) => inputs.unreadable.push(fault(source, document.locate("apiVersion"), error)),
            }
        }
        files.push((source, changes));
    }
    // Print nothing on an error: partial output, piped into `kubectl apply --prune`, would delete the
    // missing resources.
    if !inputs.unreadable.is_empty() {
        inputs.unreadable.iter().for_each(|unreadable| output::note(format_args!("error: {unreadable}")));
        return Ok(ExitCode::from(UNUSABLE));
    }
    if files.is_empty() {
        output::note("note: the input holds no resource");
    } else if inputs.unwanted > 0 {
        let documents = output::count(inputs.unwanted, "document", "documents");
        output::note(format_args!("note: left out {documents} with no `kind`"));
    }
    output::print(&match arguments.output {
        Format::Yaml => yaml(&files)?,
        Format::Json => json(files.iter().flat_map(|(_, changes)| changes).collect())?,
    })?;
    Ok(ExitCode::SUCCESS)
}

fn convert(
    source: &Source,
    document: &Document,
    to: &str,
    settings: &Settings,
) -> Result<Value, ConversionError> {
    if !document.is_flink() {
        return Ok(document.value.clone());
    }
    let object = written::with_options_as_written(document, |name, at| {
        let note = format_args!("{name} is now in quotes, because YAML changed its text without them");
        output::note(format_args!("note: {}", fault(source, at, note)));
    });
    let leaves_v1alpha1 = object["apiVersion"] == V1ALPHA1 && to == V1BETA1;
    let mut object = conversion::convert(object, to)?;
    // An account in a patch would override the one that its base names.
    if leaves_v1alpha1
        && !source.is_patch
        && let Some(account) = defaults::unwritten_account(&object, settings)
    {
        object["spec"]["serviceAccount"] = account.into();
    }
    Ok(object)
}

fn fault(source: &Source, at: Position, cause: impl ToString) -> Unreadable {
    Unreadable { file: source.name.clone(), at: Some(at), cause: cause.to_string() }
}

fn yaml(files: &[(&Source, Vec<Change<'_>>)]) -> Result<String, Unreadable> {
    let mut stream = String::new();
    for (source, changes) in files {
        let locate = |ParseError { at, cause }| fault(source, at, cause);
        let rewritten = rewrite::file(&source.text, source.syntax, changes).map_err(locate)?;
        rewritten.losses.into_iter().for_each(|loss| output::note(format_args!("warning: {}", locate(loss))));
        if !stream.is_empty() && rewritten.text.lines().next() != Some("---") {
            stream += "---\n";
        }
        stream += &rewritten.text;
    }
    Ok(stream)
}

fn json(items: Vec<&Change<'_>>) -> serde_json::Result<String> {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct List<'a> {
        api_version: &'a str,
        kind: &'a str,
        items: Vec<&'a Change<'a>>,
    }
    match items.as_slice() {
        [object] => output::json(object),
        _ => output::json(&List { api_version: "v1", kind: "List", items }),
    }
}
