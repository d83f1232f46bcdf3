//! Rules on how a file is written. Only the command line sees the text, so `offline` reports them.

use serde_json::Value;

use crate::flink::catalogue::{self, Meaning};

rules! {
    DUPLICATE_KEY = "duplicate-key", Warn,
        "A key is written twice with the same value. `kubectl` keeps the last, so an edit of the first has no effect, and stricter tools refuse the file. Only `weir check` sees this.",
        "Remove one of the two.";
    UNQUOTED = "option-unquoted", Warn,
        "YAML reads some text without quotes as a number or a boolean, so `1.10` reaches Flink as `1.1`, `NO` as `false` and `012345` as `5349`. Only `weir check` sees this.",
        "Put it in quotes.";
}

/// Whether it matters to an option that the text `written` is read as `read`. It does not when Flink
/// parses the option and means the same by both, or can parse `read` alone, as with `yes` for a switch.
pub fn changes_option(name: &str, written: &str, read: &Value) -> bool {
    let is_same = match read {
        Value::Bool(flag) => written.eq_ignore_ascii_case(&flag.to_string()),
        _ => written.parse().ok() == read.as_f64(),
    };
    let is_harmless = |Meaning { option, .. }: &Meaning| {
        let parses = |value: &Value| option.expects(value, option.until).is_none();
        option.is_plain() && parses(read) && (is_same || !parses(&written.into()))
    };
    !catalogue::meanings(name).iter().any(is_harmless)
}
