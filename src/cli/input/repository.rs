//! Tells kustomize patches and Helm templates from manifests, by the kustomizations and charts around them.
//! Paths are compared with their links and `..` resolved.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::files;
use super::skipped::Unrendered;
use crate::manifest::{self, kustomization};

#[derive(Default)]
pub struct Repository {
    patches: BTreeSet<PathBuf>,
    /// A patch that some kustomization lists as a resource too is a whole manifest.
    resources: BTreeSet<PathBuf>,
    /// The `templates` folder of each chart.
    template_folders: BTreeSet<PathBuf>,
}

impl Repository {
    /// Looks in the folders and in all above them, so that a file gets the same answer however it is named.
    pub fn around(folders: &BTreeSet<PathBuf>) -> Self {
        let resolved: Vec<_> = folders.iter().filter_map(|folder| folder.canonicalize().ok()).collect();
        let mut repository = Self::default();
        for folder in resolved.iter().flat_map(|folder| folder.ancestors()).collect::<BTreeSet<_>>() {
            if folder.join("Chart.yaml").is_file() {
                repository.template_folders.extend(resolve(folder, "templates"));
            }
            if let Some(kustomization) = kustomization_in(folder) {
                repository.add_kustomization(folder, &kustomization);
            }
        }
        repository
    }

    fn add_kustomization(&mut self, folder: &Path, kustomization: &Value) {
        let transformers: Vec<_> = kustomization::transformers(kustomization)
            .flat_map(|entry| transformers(folder, entry))
            .collect();
        let patches = transformers.iter().flat_map(kustomization::patches_of_transformer);
        let patches = patches.chain(kustomization::patches(kustomization));
        self.patches.extend(patches.filter_map(|path| resolve(folder, path)));
        self.resources
            .extend(kustomization::resources(kustomization).filter_map(|path| resolve(folder, path)));
    }

    /// Why a file with these bytes is no manifest as it stands.
    pub fn unrendered(&self, file: &Path, bytes: &[u8]) -> Option<Unrendered> {
        if self.patches.is_empty() && self.template_folders.is_empty() {
            return None;
        }
        let file = file.canonicalize().ok()?;
        if self.patches.contains(&file) && !self.resources.contains(&file) {
            return Some(Unrendered::KustomizePatch);
        }
        // Helm renders a template without `{{` as it is, so that one can be checked.
        let is_in_chart = file.ancestors().any(|folder| self.template_folders.contains(folder));
        (is_in_chart && bytes.windows(2).any(|pair| pair == b"{{")).then_some(Unrendered::HelmTemplate)
    }
}

fn resolve(folder: &Path, path: &str) -> Option<PathBuf> {
    folder.join(path).canonicalize().ok()
}

fn kustomization_in(folder: &Path) -> Option<Value> {
    kustomization::FILE_NAMES.iter().find_map(|name| documents_in(&folder.join(name)).into_iter().next())
}

/// The transformers in one entry of a kustomization's `transformers`.
fn transformers(folder: &Path, entry: &str) -> Vec<Value> {
    let Some(path) = resolve(folder, entry) else { return documents(entry.as_bytes()) };
    match kustomization_in(&path) {
        Some(inner) => {
            kustomization::resources(&inner).flat_map(|file| documents_in(&path.join(file))).collect()
        }
        None => documents_in(&path),
    }
}

/// A fault in the file is reported only if the file is among the inputs. A pipe would never end.
fn documents_in(file: &Path) -> Vec<Value> {
    let bytes = file.is_file().then(|| files::read(file).ok()).flatten();
    bytes.as_deref().map(documents).unwrap_or_default()
}

fn documents(bytes: &[u8]) -> Vec<Value> {
    manifest::parse(bytes).documents.into_iter().map(|document| document.value).collect()
}
