//! The report for people: each finding with its source line.

use std::collections::BTreeSet;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::report::{CheckReport, CheckedResource};
use crate::api::Kind;
use crate::cli::output::count;
use crate::manifest::{Position, printable};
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
        let line = |at: &Position| lines.get(at.line.saturating_sub(1)).copied().unwrap_or_default();
        for resource in resources {
            let secrets = resource.findings.iter().filter(|(finding, at)| may_be_secret(finding, line(at)));
            let secret_lines: BTreeSet<_> = secrets.map(|(_, at)| at.line).collect();
            for (finding, at) in &resource.findings {
                let excerpt = excerpt(line(at), at.column, secret_lines.contains(&at.line));
                text += &renderer.render(&[diagnostic(resource, finding, *at, excerpt)]);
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
    excerpt: Option<(String, Range<usize>)>,
) -> Group<'a> {
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let title = format!("{}: {}", finding.path, finding.message);
    let title = level.primary_title(printable::line(&title).into_owned()).id(finding.rule);
    let file = printable::line(&resource.source.name);
    let group = match excerpt {
        Some((line, span)) => {
            let label = format!("in {} {}", resource.kind(), resource.name());
            let mark = AnnotationKind::Primary.span(span).label(printable::line(&label).into_owned());
            title.element(Snippet::source(line).line_start(at.line).path(file).annotation(mark))
        }
        None => title.element(Origin::path(file).line(at.line).char_column(at.column)),
    };
    group.element(Level::HELP.message(printable::line(&finding.hint)))
}

fn may_be_secret(finding: &Finding, line: &str) -> bool {
    line.len() > MAX_LINE_BYTES
        || [finding.rule, &finding.path, line].iter().any(|text| {
            let text = text.to_lowercase();
            SIGNS_OF_A_SECRET.iter().any(|sign| text.contains(sign))
        })
}

/// The line to show, and the key in it to underline.
fn excerpt(line: &str, column: usize, is_secret: bool) -> Option<(String, Range<usize>)> {
    let indent = column.checked_sub(1).filter(|_| line.len() <= MAX_LINE_BYTES)?;
    // One character stands for one, so that the column stays right.
    let line = line.replace(|character| character != '\t' && printable::is_control(character), "\u{FFFD}");
    let (start, _) = line.char_indices().nth(indent)?;
    let rest = line.get(start..)?.trim_end();
    let key = rest.split_once(": ").map(|(key, _)| key).or_else(|| rest.strip_suffix(':'));
    if !is_secret {
        return Some((line.clone(), start..start + key.unwrap_or(rest).len()));
    }
    let is_plain =
        |key: &&str| key.trim_matches(['"', '\'']).chars().all(|c| c.is_alphanumeric() || "._-/".contains(c));
    Some(match key.filter(is_plain) {
        Some(key) => (format!("{:indent$}{key}: <hidden>", ""), indent..indent + key.len()),
        None => (format!("{:indent$}<hidden>", ""), indent..indent + 1),
    })
}

fn summary(report: &CheckReport<'_>) -> String {
    let findings = report.resources.iter().flat_map(|resource| &resource.findings);
    let warnings = findings.filter(|(finding, _)| finding.severity == Severity::Warning).count();
    let allowed = report.resources.iter().filter(|resource| resource.is_allowed()).count();
    let resources = match report.resources.len() {
        0 => format!("No {} was checked", Kind::names(" or ")),
        all => format!(
            "{}: {allowed} allowed, {} denied, {}",
            count(all, "resource", "resources"),
            all - allowed,
            count(warnings, "warning", "warnings")
        ),
    };
    let skipped =
        report.skipped.summary().map(|skipped| format!("; passed over {skipped}")).unwrap_or_default();
    match report.unreadable.len() {
        0 => format!("{resources}{skipped}\n"),
        unreadable => {
            format!("{resources}{skipped}; {} could not be read\n", count(unreadable, "input", "inputs"))
        }
    }
}
