//! `weir convert`.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::{Value, json};

use super::config::ConfigFile;
use super::input::{self, Unreadable};
use super::output::{self, Outcome, UNUSABLE};
use crate::api::{V1ALPHA1, V1BETA1};
use crate::conversion::{self, ConversionError};
use crate::defaults;
use crate::manifest::Document;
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
    let mut inputs =
        input::read(&arguments.paths, |document| document.is_flink() || document.value["kind"].is_string());
    let mut objects = Vec::new();
    for source in inputs.sources {
        for document in source.documents {
            let at = Some(document.locate("apiVersion"));
            match convert(document, to, &settings) {
                Ok(object) => objects.push(object),
                Err(error) => inputs.unreadable.push(Unreadable {
                    file: source.name.clone(),
                    at,
                    cause: error.to_string(),
                }),
            }
        }
    }
    // Print nothing on an error: partial output, piped into `kubectl apply --prune`, would delete the
    // missing resources.
    if !inputs.unreadable.is_empty() {
        inputs.unreadable.iter().for_each(|unreadable| output::note(format_args!("error: {unreadable}")));
        return Ok(ExitCode::from(UNUSABLE));
    }
    if objects.is_empty() {
        output::note("note: the input holds no resource");
    }
    output::print(&match (arguments.output, objects.as_slice()) {
        (Format::Yaml, _) => output::yaml(&objects)?,
        (Format::Json, [object]) => format!("{object:#}\n"),
        (Format::Json, _) => format!("{:#}\n", json!({"apiVersion": "v1", "kind": "List", "items": objects})),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn convert(document: Document, to: &str, settings: &Settings) -> Result<Value, ConversionError> {
    if !document.is_flink() {
        return Ok(document.value);
    }
    let leaves_v1alpha1 = document.value["apiVersion"] == V1ALPHA1 && to == V1BETA1;
    let mut object = conversion::convert(document.value, to)?;
    if leaves_v1alpha1 && let Some(account) = defaults::unwritten_account(&object, settings) {
        object["spec"]["serviceAccount"] = account.into();
    }
    Ok(object)
}
