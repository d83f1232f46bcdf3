//! The files that were passed over, because they become manifests only when a tool renders them.

use crate::cli::output;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unrendered {
    KustomizePatch,
    HelmTemplate,
}

impl Unrendered {
    /// The name in JSON output.
    pub fn id(self) -> &'static str {
        match self {
            Self::KustomizePatch => "kustomize-patch",
            Self::HelmTemplate => "helm-template",
        }
    }

    pub fn count(self, number: usize) -> String {
        match self {
            Self::KustomizePatch => output::count(number, "kustomize patch", "kustomize patches"),
            Self::HelmTemplate => output::count(number, "Helm template", "Helm templates"),
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::KustomizePatch => "Check the result with `kubectl kustomize OVERLAY | weir check -`.",
            Self::HelmTemplate => "Check the result with `helm template CHART | weir check -`.",
        }
    }
}

#[derive(Default)]
pub struct Skipped(Vec<(String, Unrendered)>);

impl Skipped {
    pub(super) fn add(&mut self, file: String, unrendered: Unrendered) {
        self.0.push((file, unrendered));
    }

    pub fn files(&self) -> impl Iterator<Item = (&str, Unrendered)> {
        self.0.iter().map(|(file, unrendered)| (file.as_str(), *unrendered))
    }

    /// Such as "2 kustomize patches and 1 Helm template", or `None` if no file was passed over.
    pub fn summary(&self) -> Option<String> {
        self.counts().map(|(_, count)| count).reduce(|one, other| format!("{one} and {other}"))
    }

    /// A line for each sort of file, which says how to check it.
    pub fn advice(&self) -> impl Iterator<Item = String> {
        self.counts().map(|(sort, count)| format!("note: passed over {count}. {}", sort.advice()))
    }

    fn counts(&self) -> impl Iterator<Item = (Unrendered, String)> {
        [Unrendered::KustomizePatch, Unrendered::HelmTemplate].into_iter().filter_map(|sort| {
            let number = self.files().filter(|(_, unrendered)| *unrendered == sort).count();
            (number > 0).then(|| (sort, sort.count(number)))
        })
    }
}
