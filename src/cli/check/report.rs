//! The result of `weir check`, before it is put into an output format.

use crate::cli::input::{Skipped, Source, Unreadable};
use crate::manifest::{Document, Position, printable};
use crate::rules::{Finding, Severity};

pub struct CheckReport<'a> {
    pub resources: Vec<CheckedResource<'a>>,
    pub unreadable: &'a [Unreadable],
    pub skipped: &'a Skipped,
}

/// The findings on one resource, each with its place in the file.
pub struct CheckedResource<'a> {
    pub source: &'a Source,
    pub document: &'a Document,
    pub findings: Vec<(Finding, Position)>,
}

impl CheckedResource<'_> {
    pub fn kind(&self) -> &str {
        self.document.value["kind"].as_str().unwrap_or_default()
    }

    pub fn name(&self) -> &str {
        let metadata = &self.document.value["metadata"];
        metadata["name"].as_str().or(metadata["generateName"].as_str()).unwrap_or_default()
    }

    pub fn is_allowed(&self) -> bool {
        self.findings.iter().all(|(finding, _)| finding.severity != Severity::Error)
    }

    /// The resource, path, message and hint of a finding as two lines, for formats that have a single
    /// message field.
    pub fn describe(&self, finding: &Finding) -> String {
        let fault = format!("{} {}: {}: {}", self.kind(), self.name(), finding.path, finding.message);
        format!("{}\n{}", printable::line(&fault), printable::line(&finding.hint))
    }
}
