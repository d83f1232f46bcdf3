//! The report for people: each finding with its source line.

use std::borrow::Cow;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::report::{CheckReport, CheckedResource};
use crate::api::Kind;
use crate::manifest::Position;
use crate::rules::{Finding, Severity};

/// A source line longer than this, as in minified JSON, is not shown.
const MAX_LINE_BYTES: usize = 400;
/// A source line's value is hidden when the line, the rule id or the finding's path contains one of
/// these words.
const SIGNS_OF_A_SECRET: &[&str] = &[
    "pass",
    "pwd",
    "secret",
    "token",
    "credential",
    "key",
    "auth",
    "jaas",
    "header",
    "sig=",
    "@",
    "env[",
    "args",
];

pub fn render(report: &CheckReport<'_>, colour: bool) -> String {
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let mut text = String::new();
    for resources in report.resources.chunk_by(|one, other| std::ptr::eq(one.source, other.source)) {
        let lines: Vec<_> =
            resources.iter().take(1).flat_map(|resource| resource.source.text.lines()).collect();
        for resource in resources {
            for (finding, at) in &resource.findings {
                let line = lines.get(at.line.saturating_sub(1)).copied().unwrap_or_default();
                text += &renderer.render(&[diagnostic(resource, finding, *at, line)]);
                text += "\n\n";
            }
        }
    }
    text + &summary(report)
}

fn diagnostic<'a>(
    resource: &'a CheckedResource<'_>,
    finding: &'a Finding,
    at: Position,
    line: &'a str,
) -> Group<'a> {
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let title = level.primary_title(format!("{}: {}", finding.path, finding.message)).id(finding.rule);
    let file = resource.source.name.as_str();
    let is_secret =
        resource.findings.iter().any(|(other, place)| place.line == at.line && may_be_secret(other, line));
    let group = match excerpt(line, at.column, is_secret) {
        Some((line, span)) => {
            let label = format!("in {} {}", resource.kind(), resource.name());
            let mark = AnnotationKind::Primary.span(span).label(label.replace(char::is_control, " "));
            title.element(Snippet::source(line).line_start(at.line).path(file).annotation(mark))
        }
        None => title.element(Origin::path(file).line(at.line).char_column(at.column)),
    };
    group.element(Level::HELP.message(&finding.hint))
}

fn may_be_secret(finding: &Finding, line: &str) -> bool {
    line.len() > MAX_LINE_BYTES
        || [finding.rule, &finding.path, line].iter().any(|text| {
            let text = text.to_lowercase();
            SIGNS_OF_A_SECRET.iter().any(|sign| text.contains(sign))
        })
}

/// The line to show, and the key in it to underline.
fn excerpt(line: &str, column: usize, is_secret: bool) -> Option<(Cow<'_, str>, Range<usize>)> {
    let indent = column.checked_sub(1).filter(|_| line.len() <= MAX_LINE_BYTES)?;
    let (start, _) = line.char_indices().nth(indent)?;
    let rest = line.get(start..)?.trim_end();
    let key = rest.split_once(": ").map(|(key, _)| key).or_else(|| rest.strip_suffix(':'));
    if !is_secret {
        return Some((line.into(), start..start + key.unwrap_or(rest).len()));
    }
    let is_plain =
        |key: &&str| key.trim_matches(['"', '\'']).chars().all(|c| c.is_alphanumeric() || "._-/".contains(c));
    Some(match key.filter(is_plain) {
        Some(key) => (format!("{:indent$}{key}: <hidden>", "").into(), indent..indent + key.len()),
        None => (format!("{:indent$}<hidden>", "").into(), indent..indent + 1),
    })
}

fn summary(report: &CheckReport<'_>) -> String {
    let count = |number: usize, noun: &str| format!("{number} {noun}{}", if number == 1 { "" } else { "s" });
    let findings = report.resources.iter().flat_map(|resource| &resource.findings);
    let warnings = findings.filter(|(finding, _)| finding.severity == Severity::Warning).count();
    let allowed = report.resources.iter().filter(|resource| resource.is_allowed()).count();
    let resources = match report.resources.len() {
        0 => format!("No {} was checked", Kind::names(" or ")),
        all => format!(
            "{}: {allowed} allowed, {} denied, {}",
            count(all, "resource"),
            all - allowed,
            count(warnings, "warning")
        ),
    };
    match report.unreadable.len() {
        0 => format!("{resources}\n"),
        unreadable => format!("{resources}; {} could not be read\n", count(unreadable, "input")),
    }
}
