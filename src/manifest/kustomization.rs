//! The files that a kustomization or a component names. Each path is relative to its folder. An entry
//! may also be inline YAML or a URL, which then names no file.

use serde_json::Value;

/// The names that kustomize looks for in a folder.
pub const FILE_NAMES: [&str; 3] = ["kustomization.yaml", "kustomization.yml", "Kustomization"];

pub fn patches(kustomization: &Value) -> impl Iterator<Item = &str> {
    let entries =
        ["patches", "patchesStrategicMerge", "patchesJson6902"].map(|field| items(&kustomization[field]));
    entries.into_iter().flatten().filter_map(|entry| entry.as_str().or(entry["path"].as_str()))
}

pub fn resources(kustomization: &Value) -> impl Iterator<Item = &str> {
    items(&kustomization["resources"]).filter_map(Value::as_str)
}

/// The files, folders and inline texts that hold transformers.
pub fn transformers(kustomization: &Value) -> impl Iterator<Item = &str> {
    items(&kustomization["transformers"]).filter_map(Value::as_str)
}

/// The patches of one of kustomize's built-in transformers.
pub fn patches_of_transformer(transformer: &Value) -> Vec<&str> {
    match transformer["kind"].as_str() {
        Some("PatchTransformer" | "PatchJson6902Transformer") => Vec::from_iter(transformer["path"].as_str()),
        Some("PatchStrategicMergeTransformer") => {
            items(&transformer["paths"]).filter_map(Value::as_str).collect()
        }
        _ => Vec::new(),
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
