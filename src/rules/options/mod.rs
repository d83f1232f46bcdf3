//! Rules that check each entry of `flinkConfiguration` against the option catalogue of the resource's
//! Flink version. May import `cluster`, `job`, `pods` and the shared files of `rules`.

pub mod credentials;
pub mod line_format;
pub mod names;
pub mod operator;
pub mod overridden;
pub mod values;

use super::input::RuleInput;
use super::report::Report;
use crate::flink::catalogue;

/// The most unknown keys for which a likely spelling is searched. The search is the only costly check.
const MAX_SPELLING_SEARCHES: usize = 256;

pub fn check(input: &RuleInput<'_>, report: &mut Report<'_>) {
    let mut searches = 0;
    for (name, entry) in input.own_options() {
        let meaning = catalogue::meaning(name, input.version);
        let may_search = meaning.is_none() && searches < MAX_SPELLING_SEARCHES;
        searches += usize::from(may_search);
        if meaning.is_none_or(|meaning| !meaning.option.is_plain()) {
            credentials::check(name, entry, report);
        }
        values::check(input, name, entry, meaning, report);
        line_format::check(input, name, entry, meaning, report);
        if name.starts_with(crate::flink::operator::PREFIX) {
            operator::check_name(name, may_search, report);
        } else {
            names::check(input, name, meaning, may_search, report);
        }
        if let Some(meaning) = meaning {
            names::check_aliases(input, name, entry, meaning, report);
        }
    }
    names::check_nesting(input, report);
    names::check_spellings(input, report);
    if let Some(spec) = input.deployment() {
        overridden::check(input, spec, report);
        line_format::check_fields(input, spec, report);
    }
    values::check_bounds(input, report);
    operator::check_features(input, report);
}
