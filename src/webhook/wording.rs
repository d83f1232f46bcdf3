//! Words findings as warnings and as a denial, in no more room than each has.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::api::GROUP;
use crate::rules::{Finding, MAX_FINDINGS_OF_A_RULE, short_line};

/// Past 4,096 characters in all, the API server cuts every warning to 256 and drops the last ones. Some
/// room is left for its own warnings, such as the one on v1alpha1.
const WARNING_CHARACTERS: usize = 3800;
const NOTE_BYTES: usize = 1024;
const DENIAL_CHARACTERS: usize = 32 << 10;
/// The room for the line that counts what is left out.
const COUNT_BYTES: usize = 256;

/// The notes, such as the plan, then as many findings as fit, and then a count of the rest.
pub fn warnings(notes: &[String], findings: &[&Finding]) -> Vec<String> {
    let mut lines: Vec<_> = notes.iter().map(|note| short_line(note.clone(), NOTE_BYTES)).collect();
    let room = WARNING_CHARACTERS.saturating_sub(lines.iter().map(|line| line.chars().count()).sum());
    let (shown, count) = fit(findings, room);
    lines.extend(shown.into_iter().chain(count));
    lines
}

/// The `Status` of a denial. kubectl prints the causes and other clients print the message, so both list
/// the errors.
pub fn denial(errors: &[&Finding], kind: &str, name: &str) -> Value {
    let cause =
        |field: &str, message| json!({"reason": "FieldValueInvalid", "field": field, "message": message});
    let (mut lines, count) = fit(errors, DENIAL_CHARACTERS);
    let shown = errors.iter().take(lines.len()).map(|error| cause(&error.path, explained(error)));
    let causes: Vec<_> = shown.chain(count.clone().map(|count| cause("spec", count))).collect();
    lines.extend(count);
    json!({
        "status": "Failure", "code": 422, "reason": "Invalid", "message": lines.join("\n"),
        "details": {"group": GROUP, "kind": kind, "name": name, "causes": causes},
    })
}

/// A line for each of the first findings, and one that counts the rest, in `room` characters together.
fn fit(findings: &[&Finding], room: usize) -> (Vec<String>, Option<String>) {
    let (mut lines, mut used, mut beside_count) = (Vec::new(), 0, 0);
    for finding in findings {
        let line = format!("{}: {}", finding.path, explained(finding));
        used += line.chars().count();
        if used > room {
            lines.truncate(beside_count);
            return (lines, Some(count_rest(findings, beside_count)));
        }
        lines.push(line);
        beside_count += usize::from(used + COUNT_BYTES <= room);
    }
    (lines, None)
}

fn count_rest(findings: &[&Finding], shown: usize) -> String {
    let by_rule = |skipped| {
        let mut counts = BTreeMap::<_, usize>::new();
        findings.iter().skip(skipped).for_each(|finding| *counts.entry(finding.rule).or_default() += 1);
        counts
    };
    let is_capped = by_rule(0).values().any(|count| *count >= MAX_FINDINGS_OF_A_RULE);
    let rules: Vec<_> = by_rule(shown).iter().map(|(rule, count)| format!("{rule} ({count})")).collect();
    let (at_least, rest) = (if is_capped { "at least " } else { "" }, findings.len() - shown);
    let line = format!("and {at_least}{rest} more, which `weir check` shows: {}", rules.join(", "));
    short_line(line, COUNT_BYTES)
}

fn explained(Finding { message, hint, rule, .. }: &Finding) -> String {
    let stop = if message.ends_with(['.', '?']) { "" } else { "." };
    format!("{message}{stop} {hint} [{rule}]")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::Severity;
    use crate::rules::shape::WRONG_TYPE;

    fn findings(count: usize, message: &str) -> Vec<Finding> {
        let finding = |index| {
            Finding::new(WRONG_TYPE, Severity::Warning, format!("f{index}"), message.into(), "Fix.".into())
        };
        (0..count).map(finding).collect()
    }

    #[test]
    fn every_warning_is_shown_whole_or_counted_and_the_plan_stays() {
        for (count, length) in (0..99).flat_map(|count| [10, 150, 5000].map(|length| (count, length))) {
            let (plan, findings) =
                (format!("plan: {}\n", "p".repeat(length)), findings(count, &"é".repeat(length)));
            let lines = warnings(&[plan], &Vec::from_iter(&findings));
            assert!(lines.concat().chars().count() <= WARNING_CHARACTERS);
            assert!(lines[0].starts_with("plan: ") && !lines[0].contains('\n'));
            let shown = lines.iter().filter(|line| line.ends_with("Fix. [wrong-type]")).count();
            let rest = count - shown;
            let counted = format!("and {rest} more, which `weir check` shows: wrong-type ({rest})");
            assert_eq!(lines[1 + shown..], Vec::from_iter((rest > 0).then_some(counted)));
            assert!(shown >= count.min(3));
        }
    }

    #[test]
    fn a_denial_counts_the_errors_that_it_has_no_room_for() {
        let status = denial(&Vec::from_iter(&findings(1000, &"m".repeat(500))), "FlinkDeployment", "orders");
        let (message, causes) =
            (status["message"].as_str().unwrap(), status["details"]["causes"].as_array().unwrap());
        assert!(status.to_string().len() < 3 * DENIAL_CHARACTERS);
        assert_eq!(message.lines().count(), causes.len());
        assert!(message.contains(&format!("\nand at least {} more", 1001 - causes.len())), "{message}");
    }
}
