//! The report as SARIF 2.1.0.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::report::CheckReport;
use crate::manifest::{Position, printable};
use crate::rules::registry;

pub fn render(report: &CheckReport<'_>) -> Value {
    let findings = || {
        report
            .resources
            .iter()
            .flat_map(|resource| resource.findings.iter().map(move |found| (resource, found)))
    };
    let fired: BTreeSet<_> = findings().map(|(_, (finding, _))| finding.rule).collect();
    let rules = fired.into_iter().filter_map(registry::find).map(|rule| {
        json!({
            "id": rule.id,
            "shortDescription": {"text": rule.id.replace('-', " ")},
            "fullDescription": {"text": rule.reason},
            "help": {"text": rule.fix},
        })
    });
    let results = findings().map(|(resource, (finding, at))| {
        json!({
            "ruleId": finding.rule,
            "level": finding.severity.name(),
            "message": {"text": resource.describe(finding)},
            "locations": [location(&resource.source.name, *at)],
        })
    });
    let notifications = report.unreadable.iter().map(|unreadable| {
        json!({
            "level": "error",
            "message": {"text": printable::line(&unreadable.cause)},
            "locations": [location(&unreadable.file, unreadable.at.unwrap_or(Position::START))],
        })
    });
    let skipped = report.skipped.files().map(|(file, unrendered)| {
        json!({
            "level": "note",
            "message": {"text": format!("Passed over {}. {}", unrendered.count(1), unrendered.advice())},
            "locations": [location(file, Position::START)],
        })
    });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "weir", "version": env!("CARGO_PKG_VERSION"), "rules": rules.collect::<Value>()}},
            "columnKind": "unicodeCodePoints",
            "invocations": [{
                "executionSuccessful": report.unreadable.is_empty(),
                "toolExecutionNotifications": notifications.chain(skipped).collect::<Value>(),
            }],
            "results": results.collect::<Value>(),
        }],
    })
}

fn location(file: &str, at: Position) -> Value {
    json!({"physicalLocation": {
        "artifactLocation": {"uri": uri(file)},
        "region": {"startLine": at.line, "startColumn": at.column},
    }})
}

fn uri(file: &str) -> String {
    let segments = file.strip_prefix("./").unwrap_or(file).split(std::path::is_separator);
    let encode = |segment: &str| url::form_urlencoded::byte_serialize(segment.as_bytes()).collect::<String>();
    let path = segments.map(encode).collect::<Vec<_>>().join("/").replace('+', "%20");
    if path.starts_with('/') { format!("file://{path}") } else { path }
}
