//! The report as JSON.

use serde_json::{Value, json};

use super::report::{CheckReport, CheckedResource};

pub fn render(report: &CheckReport<'_>) -> Value {
    let unreadable = report.unreadable.iter().map(|unreadable| {
        json!({
            "file": unreadable.file,
            "message": unreadable.cause,
            "line": unreadable.at.map(|at| at.line),
            "column": unreadable.at.map(|at| at.column),
        })
    });
    let skipped =
        report.skipped.files().map(|(file, unrendered)| json!({"file": file, "reason": unrendered.id()}));
    json!({
        "results": report.resources.iter().map(result).collect::<Value>(),
        "unreadable": unreadable.collect::<Value>(),
        "skipped": skipped.collect::<Value>(),
    })
}

fn result(resource: &CheckedResource<'_>) -> Value {
    let findings = resource.findings.iter().map(|(finding, at)| {
        json!({
            "rule": finding.rule,
            "severity": finding.severity,
            "path": finding.path,
            "message": finding.message,
            "hint": finding.hint,
            "line": at.line,
            "column": at.column,
        })
    });
    json!({
        "file": resource.source.name,
        "kind": resource.kind(),
        "namespace": resource.document.value["metadata"]["namespace"].as_str(),
        "name": resource.name(),
        "allowed": resource.is_allowed(),
        "findings": findings.collect::<Value>(),
    })
}
