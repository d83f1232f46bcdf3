//! The report as workflow commands, which GitHub Actions shows beside the lines of a pull request.

use super::report::CheckReport;
use crate::manifest::{Position, printable};

pub fn render(report: &CheckReport<'_>) -> String {
    let unreadable = report.unreadable.iter().map(|unreadable| {
        let at = unreadable.at.unwrap_or(Position::START);
        command("error", &unreadable.file, at, "unreadable", &printable::line(&unreadable.cause))
    });
    let findings = report.resources.iter().flat_map(|resource| {
        resource.findings.iter().map(|(finding, at)| {
            command(
                finding.severity.name(),
                &resource.source.name,
                *at,
                finding.rule,
                &resource.describe(finding),
            )
        })
    });
    unreadable.chain(findings).collect()
}

fn command(level: &str, file: &str, at: Position, title: &str, message: &str) -> String {
    let file = escape(file.strip_prefix("./").unwrap_or(file)).replace(':', "%3A").replace(',', "%2C");
    format!("::{level} file={file},line={},col={},title={title}::{}\n", at.line, at.column, escape(message))
}

/// A line break would let a manifest's text start a command of its own. GitHub decodes it again, but no
/// other control character.
fn escape(text: &str) -> String {
    printable::line(&text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")).into_owned()
}
