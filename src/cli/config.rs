//! The `--config` flag, shared by every command that validates or defaults a resource.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::input::{self, Unreadable};
use crate::api::options;
use crate::offline::nearest;
use crate::rules::registry;
use crate::settings::Settings;

#[derive(Debug, clap::Args)]
pub struct ConfigFile {
    /// Weir's settings: rule severities, default Flink options, namespaces
    #[arg(long = "config", value_name = "FILE", env = "WEIR_CONFIG")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    pub fn load(&self) -> Result<Settings, Unreadable> {
        self.config.as_deref().map_or_else(|| Ok(Settings::default()), load)
    }
}

fn load(path: &Path) -> Result<Settings, Unreadable> {
    let refuse = |cause: String| Unreadable { file: path.display().to_string(), at: None, cause };
    if path.is_dir() {
        return Err(refuse("--config takes a file, and this is a folder".to_owned()));
    }
    match <[Value; 1]>::try_from(input::read(&[path], |_| true).into_values()?) {
        Ok([document]) => settings(document).map_err(refuse),
        Err(documents) if documents.is_empty() => Ok(Settings::default()),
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
