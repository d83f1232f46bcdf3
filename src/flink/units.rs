//! Sizes and durations as Flink reads them, and quantities as Kubernetes does.

use std::time::Duration;

pub const MIB: u64 = 1 << 20;
/// In nanoseconds.
const SECOND: u128 = 1_000_000_000;

/// Splits off the leading digits; the rest is the unit.
fn number_and_unit(text: &str) -> Option<(u128, String)> {
    let text = text.trim();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    Some((digits.parse().ok()?, unit.trim().to_ascii_lowercase()))
}

fn size_factor(unit: &str) -> Option<u64> {
    Some(match unit {
        "" | "b" | "bytes" => 1,
        "k" | "kb" | "kibibytes" => 1 << 10,
        "m" | "mb" | "mebibytes" => 1 << 20,
        "g" | "gb" | "gibibytes" => 1 << 30,
        "t" | "tb" | "tebibytes" => 1 << 40,
        _ => return None,
    })
}

/// A size in a Flink option, in bytes: a whole number and a binary unit.
pub fn size(text: &str) -> Option<u64> {
    let (number, unit) = number_and_unit(text)?;
    u64::try_from(number).ok()?.checked_mul(size_factor(&unit)?).filter(|bytes| i64::try_from(*bytes).is_ok())
}

/// A duration in a Flink option. A bare number is milliseconds.
pub fn duration(text: &str) -> Option<Duration> {
    let (number, unit) = number_and_unit(text)?;
    let nanos = number.checked_mul(match unit.as_str() {
        "ns" | "nano" | "nanos" | "nanosecond" | "nanoseconds" => 1,
        "µs" | "micro" | "micros" | "microsecond" | "microseconds" => 1000,
        "" | "ms" | "milli" | "millis" | "millisecond" | "milliseconds" => 1_000_000,
        "s" | "sec" | "secs" | "second" | "seconds" => SECOND,
        "m" | "min" | "minute" | "minutes" => 60 * SECOND,
        "h" | "hour" | "hours" => 3600 * SECOND,
        "d" | "day" | "days" => 86_400 * SECOND,
        _ => return None,
    })?;
    // Java holds the seconds in a `long`.
    let seconds = i64::try_from(nanos / SECOND).ok()?;
    Some(Duration::new(seconds.unsigned_abs(), (nanos % SECOND) as u32))
}

/// Whether the number that a duration starts with fits Java's `long`, as Flink 1 needs it to.
pub fn has_64_bit_number(text: &str) -> bool {
    number_and_unit(text).is_some_and(|(number, _)| i64::try_from(number).is_ok())
}

/// A duration such as `PT1M`, which Flink reads from 2.1 on.
pub fn iso_duration(text: &str) -> Option<Duration> {
    let span: jiff::Span = text.parse().ok().filter(|_| text.starts_with(['P', 'p']))?;
    let exact =
        span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok().filter(|_| span.get_weeks() == 0)?;
    exact.try_into().ok()
}

/// A Kubernetes quantity such as `500m`, `1.5Gi` or `1e3`.
pub fn quantity(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let digits = unsigned.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(unsigned.len());
    let (number, suffix) = text.split_at(text.len() - unsigned.len() + digits);
    let binary = ["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"].into_iter().zip(1..).find(|(name, _)| *name == suffix);
    let decimal = ["n", "u", "m", "", "k", "M", "G", "T", "P", "E"]
        .into_iter()
        .zip(-3..)
        .find(|(name, _)| *name == suffix);
    let factor = match (binary, decimal) {
        (Some((_, power)), _) => 1024f64.powi(power),
        (_, Some((_, power))) => 1000f64.powi(power),
        _ => 10f64.powi(suffix.strip_prefix(['e', 'E'])?.parse().ok()?),
    };
    let amount = number.parse::<f64>().ok()? * factor;
    // NaN results from zero times a factor that overflowed, as in `0e999`.
    Some(if amount.is_nan() { 0.0 } else { amount })
}

/// `resource.memory`, in bytes. Flink's reading wins, so `2048m` and `2G` are binary. What Flink
/// cannot read is a Kubernetes quantity in any case, so `1.5Gi` is binary and `1.5g` decimal, which
/// is how the Apache operator sizes the same pods.
pub fn resource_memory(text: &str) -> Option<u64> {
    size(text).or_else(|| {
        let compact: String = text.split_whitespace().collect::<String>().to_ascii_uppercase();
        let compact = compact.strip_suffix('B').unwrap_or(&compact);
        let spelt = match compact.strip_suffix('I') {
            Some(rest) => format!("{rest}i"),
            None => compact.replace('K', "k"),
        };
        quantity(&spelt).filter(|bytes| (0.0..9e18).contains(bytes)).map(|bytes| bytes.round() as u64)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_whole_and_binary() {
        assert_eq!(size("1 gb"), Some(1 << 30));
        assert_eq!(size("2048M"), Some(2 << 30));
        for bad in ["", "1.5g", "2Gi", "-1m", "m", "9999999999 tb"] {
            assert_eq!(size(bad), None, "{bad}");
        }
    }

    #[test]
    fn resource_memory_takes_both_kinds_of_unit() {
        assert_eq!(resource_memory("1024m"), Some(1 << 30));
        assert_eq!(resource_memory("2G"), Some(2 << 30));
        assert_eq!(resource_memory("1.5Gi"), Some(1536 * MIB));
        assert_eq!(resource_memory("512 MiB"), Some(512 * MIB));
        assert_eq!(resource_memory("1.5g"), Some(1_500_000_000));
        assert_eq!(resource_memory("lots"), None);
    }

    #[test]
    fn durations_default_to_milliseconds() {
        assert_eq!(duration("250"), Some(Duration::from_millis(250)));
        assert_eq!(duration("5 min"), Some(Duration::from_secs(300)));
        assert_eq!(duration("5 mins"), None);
        assert_eq!(duration("1.5s"), None);
        assert_eq!(iso_duration("P1DT1M"), Some(Duration::from_secs(86_460)));
        assert_eq!(iso_duration("P1M"), None);
    }

    #[test]
    fn quantities_follow_kubernetes() {
        assert_eq!(quantity("500m"), Some(0.5));
        assert_eq!(quantity("1e3"), Some(1000.0));
        assert_eq!(quantity("2Ki"), Some(2048.0));
        for bad in ["", "1GB", "1 Gi", "1K", "1.2.3"] {
            assert_eq!(quantity(bad), None, "{bad}");
        }
    }
}
