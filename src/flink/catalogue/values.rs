//! Whether Flink can parse a value as an option's type.

use serde_json::Value;

use super::table::OptionDefinition;
use crate::flink::config::text_of;
use crate::flink::schedule::Schedule;
use crate::flink::structured::{checked_items, checked_pairs};
use crate::flink::units;
use crate::flink::version::Version;

/// The first Flink version that may read a value as a YAML list or map before it tries its own notation.
const YAML_VALUES: Version = Version(1, 19);
const LONG_DURATIONS: Version = Version(2, 0);
const ISO_DURATIONS: Version = Version(2, 1);

impl OptionDefinition {
    /// Describes the expected value if Flink cannot parse `value`, and is `None` if Flink can.
    pub fn expects(&self, value: &Value, version: Version) -> Option<String> {
        let fits = self.kind == "string" || self.kind.split('|').any(|kind| fits(kind, value, version));
        (!fits).then(|| described(self.kind.split('|').next().unwrap_or_default()))
    }

    /// Whether the option's values are numbers or keywords, which cannot be secrets.
    pub fn is_plain(&self) -> bool {
        !self.kind.contains("string") && !self.kind.contains("map")
    }

    /// Whether this text is a list or a map that Flink reads only from `config.yaml`.
    pub fn needs_yaml(&self, text: &str) -> bool {
        let text = text.trim_start();
        self.kind.contains("list:") && (text.starts_with('[') || text.starts_with("- "))
            || self.kind.contains("map") && text.starts_with('{')
    }

    /// Whether Flink takes the value as it stands, and not as a list, a map, a number or a keyword.
    pub fn is_text(&self) -> bool {
        self.kind == "string"
    }

    pub fn is_schedule(&self) -> bool {
        self.kind == "schedule"
    }

    /// Whether two spellings are the same value of this option.
    pub fn same(&self, one: &str, other: &str) -> bool {
        match self.kind {
            "duration" => units::duration(one) == units::duration(other),
            "memorysize" => units::size(one) == units::size(other),
            "float" | "double" => one == other || number(one) == number(other),
            _ => one.trim_end_matches('/').eq_ignore_ascii_case(other.trim_end_matches('/')),
        }
    }
}

fn fits(kind: &str, value: &Value, version: Version) -> bool {
    match (kind.strip_prefix("list:"), value) {
        (Some(item), Value::Array(items)) => {
            items.iter().all(|value| item == "string" || value.is_object() || fits(item, value, version))
        }
        (None, Value::Number(number)) if number.as_f64().is_some_and(|number| number.fract() == 0.0) => {
            // Kubernetes' clients send 2.0 as 2.
            text_fits(kind, number.to_string().trim_end_matches(".0"), version)
        }
        _ => text_fits(kind, text_of(value).trim(), version),
    }
}

fn text_fits(kind: &str, text: &str, version: Version) -> bool {
    // A blank value sets nothing.
    if text.is_empty() {
        return true;
    }
    if let Some(item) = kind.strip_prefix("list:") {
        return (version >= YAML_VALUES && text.starts_with(['[', '-']))
            || checked_items(text, ';')
                .is_some_and(|items| items.iter().all(|text| text_fits(item, text.trim(), version)));
    }
    if let Some(allowed) = kind.strip_prefix("enum:") {
        return allowed.split(',').any(|name| name.eq_ignore_ascii_case(text));
    }
    match kind {
        "boolean" => text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false"),
        "integer" => text.parse::<i32>().is_ok(),
        "long" => text.parse::<i64>().is_ok(),
        "float" | "double" => number(text).is_some() || is_hexadecimal(text),
        "memorysize" => units::size(text).is_some(),
        "duration" => {
            (units::duration(text).is_some() && (version >= LONG_DURATIONS || units::has_64_bit_number(text)))
                || (version >= ISO_DURATIONS && units::iso_duration(text).is_some())
        }
        "schedule" => Schedule::parse(text).is_ok(),
        "map" => {
            checked_pairs(text).is_some()
                || (version >= YAML_VALUES && (text.starts_with('{') || text.contains(": ")))
        }
        _ => true,
    }
}

/// Parses a number as Java does, which allows a type suffix, as in `0.4f`, and knows only the spellings
/// `Infinity` and `NaN`.
fn number(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if ["Infinity", "NaN"].contains(&unsigned) {
        return text.parse().ok();
    }
    let digits = text.strip_suffix(['f', 'F', 'd', 'D']).unwrap_or(text);
    digits.parse().ok().filter(|_| !unsigned.starts_with(char::is_alphabetic))
}

/// Whether the text is one of Java's hexadecimal numbers, such as `0x1.8p1`.
fn is_hexadecimal(text: &str) -> bool {
    let text = text.strip_prefix(['+', '-']).unwrap_or(text).to_ascii_lowercase();
    text.strip_prefix("0x").and_then(|rest| rest.split_once('p')).is_some_and(|(digits, exponent)| {
        let digits = digits.replacen('.', "", 1);
        !digits.is_empty()
            && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
            && exponent.strip_suffix(['f', 'd']).unwrap_or(exponent).parse::<i64>().is_ok()
    })
}

fn described(kind: &str) -> String {
    if let Some(allowed) = kind.strip_prefix("enum:") {
        return format!("one of {}", allowed.replace(',', ", "));
    }
    if let Some(item) = kind.strip_prefix("list:") {
        return format!("a list separated by semicolons, each item {}", described(item));
    }
    match kind {
        "boolean" => "true or false",
        "integer" => "a whole number of 32 bits",
        "long" => "a whole number",
        "float" | "double" => "a number",
        "memorysize" => "a size: a whole number with b, kb, mb, gb or tb",
        "duration" => "a duration: a whole number with ms, s, min, h or d",
        "schedule" => "a duration or a Quartz cron expression",
        "map" => {
            "a map, key:value,key:value, with distinct keys and quotes around a value that holds a colon"
        }
        _ => "text with any quotes closed",
    }
    .to_owned()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn values_fit_their_types() {
        for (kind, good, bad) in [
            ("integer", json!(2.0), json!("2.0")),
            ("integer", json!(" 4 "), json!(3_000_000_000u64)),
            ("boolean", json!("True"), json!("yes")),
            ("float", json!("0.4f"), json!("40%")),
            ("double", json!(1), json!("inf")),
            ("double", json!("NaN"), json!("nan")),
            ("double", json!("1e999"), json!("NaNd")),
            ("float", json!("0x1.8p-1f"), json!("0x18")),
            ("duration", json!("9223372036854775807 ms"), json!("9223372036854775807 d")),
            ("memorysize", json!("64 MB"), json!("64Mi")),
            ("duration", json!(5000), json!("5 mins")),
            ("enum:A_B,C", json!("a_b"), json!("a-b")),
            ("list:enum:A,B", json!(["A", "b"]), json!("A,B")),
            ("list:string", json!("'a;b';it's"), json!("'a;b")),
            ("map", json!("a:1, b:'http://x'"), json!("a:1,b:http://x")),
            ("map", json!("'a:''b,c'''"), json!("a:1,a:2")),
            ("list:map", json!("env:A,secret:b;env:C,secret:d"), json!("env=A")),
        ] {
            assert!(fits(kind, &good, Version(1, 18)), "{kind} {good}");
            assert!(!fits(kind, &bad, Version(1, 18)), "{kind} {bad}");
        }
    }

    #[test]
    fn newer_versions_read_more_notations() {
        for (kind, value) in [
            ("duration", "PT1M"),
            ("duration", "99999999999999999999"),
            ("list:enum:A,B", "[A, B]"),
            ("map", "{a: b:c}"),
        ] {
            assert!(fits(kind, &json!(value), Version(2, 2)), "{value}");
            assert!(!fits(kind, &json!(value), Version(1, 18)), "{value}");
        }
    }
}
