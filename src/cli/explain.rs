//! `weir explain`.

use std::process::ExitCode;

use super::config::{ConfigFile, no_such_rule};
use super::output::{self, Outcome};
use crate::rules::{Rule, Severity, registry};
use crate::settings::Settings;

#[derive(clap::Args)]
pub struct Arguments {
    /// A rule's id; all rules are listed when absent
    rule: Option<String>,
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let settings = arguments.config.load()?;
    let text = match &arguments.rule {
        Some(id) => {
            let rule = registry::find(id).ok_or_else(|| no_such_rule(id))?;
            format!("{} ({})\n\n{}\n\nFix: {}\n", rule.id, level(rule, &settings), rule.reason, rule.fix)
        }
        None => {
            let width = registry::all().map(|rule| rule.id.len()).max().unwrap_or_default();
            let row = |rule: &Rule| {
                let first_sentence = rule.reason.split_inclusive(". ").next().unwrap_or_default().trim_end();
                format!("{:width$}  {:4}  {first_sentence}\n", rule.id, level(rule, &settings))
            };
            registry::all().map(row).collect()
        }
    };
    output::print(&text)?;
    Ok(ExitCode::SUCCESS)
}

fn level(rule: &Rule, settings: &Settings) -> &'static str {
    match rule.severity(settings) {
        Some(Severity::Error) => "deny",
        Some(Severity::Warning) => "warn",
        None => "off",
    }
}
