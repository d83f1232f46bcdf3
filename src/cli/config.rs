//! The `--config` flag, shared by every command that validates or defaults a resource.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::input::{self, Unreadable};
use super::output;
use crate::api::options;
use crate::manifest::{Document, printable};
use crate::offline::{nearest, written};
use crate::rules::{Severity, default_options, registry};
use crate::settings::Settings;

#[derive(Debug, clap::Args)]
pub struct ConfigFile {
    /// Weir's settings: rule severities, default Flink options, namespaces
    #[arg(long = "config", value_name = "FILE", env = "WEIR_CONFIG")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    /// The settings, whatever their default options say. `weir explain` must work while those are faulty.
    pub fn load(&self) -> Result<Settings, Unreadable> {
        let Some(path) = &self.config else { return Ok(Settings::default()) };
        Ok(read(path)?.map(|(settings, _)| settings).unwrap_or_default())
    }

    /// The settings, if the value of each default option can be read. `warn` gets a line for each lesser
    /// fault.
    pub fn load_checked(&self, warn: impl Fn(&str)) -> Result<Settings, Unreadable> {
        let Some(path) = &self.config else { return Ok(Settings::default()) };
        let Some((settings, document)) = read(path)? else { return Ok(Settings::default()) };
        let of_options = default_options::check(&settings).into_iter().map(|finding| {
            let at = document.locate(&finding.path);
            (finding, at)
        });
        let of_text = written::check(&document, &["flinkConfiguration"], &settings);
        let mut findings: Vec<_> = of_options.chain(of_text).collect();
        findings.sort_by_key(|(_, at)| *at);
        let mut errors = Vec::new();
        for (finding, at) in findings {
            let cause = format!("{}: {}. {} [{}]", finding.path, finding.message, finding.hint, finding.rule);
            let fault = Unreadable { file: path.display().to_string(), at: Some(at), cause };
            match finding.severity {
                Severity::Error => errors.push(fault),
                Severity::Warning => warn(&printable::line(&fault.to_string())),
            }
        }
        // The caller prints the last error, and one run should show them all.
        let last = errors.pop();
        errors.iter().for_each(|error| output::note(format_args!("error: {error}")));
        last.map_or(Ok(settings), Err)
    }
}

/// The settings with their document, or `None` for an empty file.
fn read(path: &Path) -> Result<Option<(Settings, Document)>, Unreadable> {
    let refuse = |cause: String| Unreadable { file: path.display().to_string(), at: None, cause };
    if path.is_dir() {
        return Err(refuse("--config takes a file, and this is a folder".to_owned()));
    }
    match <[Document; 1]>::try_from(input::file(path).into_documents()?) {
        Ok([document]) => Ok(Some((settings(document.value.clone()).map_err(refuse)?, document))),
        Err(documents) if documents.is_empty() => Ok(None),
        Err(_) => Err(refuse("the settings must be one YAML document".to_owned())),
    }
}

fn settings(document: Value) -> Result<Settings, String> {
    let Value::Object(mut fields) = document else {
        return Err(
            "the settings must be a map with `rules`, `flinkConfiguration` or `namespaces`".to_owned()
        );
    };
    fields.retain(|_, value| !value.is_null());
    if fields.get("flinkConfiguration").is_some_and(|options| !options.is_object()) {
        return Err("flinkConfiguration: must be a map of options".to_owned());
    }
    if fields.get("flinkConfiguration").is_some_and(options::is_too_wide) {
        return Err(format!("flinkConfiguration: {}", options::TOO_WIDE));
    }
    // YAML 1.1 reads a bare `off` as false.
    let levels = fields.get_mut("rules").and_then(Value::as_object_mut).into_iter().flatten();
    levels.filter(|(_, level)| **level == false).for_each(|(_, level)| *level = "off".into());
    let settings =
        serde_path_to_error::deserialize(Value::Object(fields)).map_err(|error| error.to_string())?;
    let unknown: Vec<_> = registry::unknown_ids(&settings).into_iter().map(no_such_rule).collect();
    if unknown.is_empty() { Ok(settings) } else { Err(format!("rules: {}", unknown.join("; "))) }
}

pub fn no_such_rule(id: &str) -> String {
    match nearest(id, registry::all().map(|rule| rule.id)) {
        Some(meant) => format!("there is no rule {id:?}; did you mean {meant:?}?"),
        None => format!("there is no rule {id:?}; `weir explain` lists them"),
    }
}
