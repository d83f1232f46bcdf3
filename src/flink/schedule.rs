//! When a periodic savepoint or checkpoint is due: a duration, or a Quartz cron expression in UTC.

use std::time::Duration;

use croner::Cron;
use croner::parser::{CronParser, Seconds};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::units;

const DAY_MS: i64 = 86_400_000;

#[derive(Clone, Debug)]
pub enum Schedule {
    Every(Duration),
    Cron {
        cron: Box<Cron>,
        /// How long before the cron's own time the schedule fires. Quartz's `L-2`, two days before the
        /// month's last, is parsed as `L` with this offset.
        early_ms: i64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ScheduleError {
    #[error("is neither a duration nor a cron expression")]
    Neither,
    #[error("has five fields, but a Quartz cron expression starts with a sixth, the seconds")]
    NoSeconds,
    #[error("needs `?` in exactly one of day-of-month and day-of-week, as Quartz cron does")]
    Days,
    #[error("has a cron field that is malformed or out of range")]
    Field,
}

impl Schedule {
    /// Parses a schedule. A blank or zero interval gives `None`.
    pub fn parse(text: &str) -> Result<Option<Self>, ScheduleError> {
        if let Some(interval) = units::duration(text) {
            return Ok((!interval.is_zero()).then_some(Self::Every(interval)));
        }
        match text.split_whitespace().collect::<Vec<_>>().as_slice() {
            [] => Ok(None),
            [_, _, _, _, _] => Err(ScheduleError::NoSeconds),
            fields @ ([_, _, _, day, _, weekday] | [_, _, _, day, _, weekday, _]) => {
                if (*day == "?") == (*weekday == "?") {
                    return Err(ScheduleError::Days);
                }
                let early =
                    day.strip_prefix("L-").and_then(|days| days.parse::<u8>().ok()).filter(|days| *days < 28);
                let fields: Vec<_> = fields
                    .iter()
                    .map(|field| if early.is_some() && field == day { "L" } else { field })
                    .collect();
                Ok(Some(Self::Cron {
                    cron: Box::new(quartz(&fields)?),
                    early_ms: i64::from(early.unwrap_or(0)) * DAY_MS,
                }))
            }
            _ => Err(ScheduleError::Neither),
        }
    }

    /// The first firing after `last_ms`, in milliseconds since 1970.
    pub fn next_after(&self, last_ms: i64) -> Option<i64> {
        match self {
            Self::Every(interval) => {
                i64::try_from(interval.as_millis()).ok().and_then(|millis| last_ms.checked_add(millis))
            }
            Self::Cron { cron, early_ms } => {
                next_firing(cron, last_ms.saturating_add(*early_ms)).map(|firing| firing - early_ms)
            }
        }
    }
}

fn next_firing(cron: &Cron, after_ms: i64) -> Option<i64> {
    let after = Timestamp::from_second(after_ms.div_euclid(1000)).ok()?.to_zoned(TimeZone::UTC);
    Some(cron.find_next_occurrence(&after, false).ok()?.timestamp().as_millisecond())
}

/// The names and the bounds of each field but the year.
const FIELDS: [(&[&str], u8, u8); 6] = [
    (&[], 0, 59),
    (&[], 0, 59),
    (&[], 0, 23),
    (&[], 1, 31),
    (&["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"], 1, 12),
    (&["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"], 1, 7),
];
const WEEKDAY: usize = 5;

fn quartz(fields: &[&str]) -> Result<Cron, ScheduleError> {
    // croner accepts an empty list, and then searches thousands of years for a matching time.
    if fields.iter().any(|field| field.split(',').all(str::is_empty)) {
        return Err(ScheduleError::Field);
    }
    let spelt = fields.iter().enumerate().map(|(position, field)| match FIELDS.get(position) {
        Some(_) if position == WEEKDAY && field.eq_ignore_ascii_case("L") => "SAT".to_owned(),
        Some(bounds) => {
            let items = field
                .split(',')
                .map(shortened)
                .map(|item| unwrapped(item, bounds).unwrap_or_else(|| item.into()));
            items.collect::<Vec<_>>().join(",")
        }
        None => (*field).to_owned(),
    });
    let parser =
        CronParser::builder().seconds(Seconds::Required).alternative_weekdays(true).sloppy_ranges(true);
    parser.build().parse(&spelt.collect::<Vec<_>>().join(" ")).map_err(|_| ScheduleError::Field)
}

/// Quartz reads three letters of a name, so `MONDAY` is `MON`.
fn shortened(item: &str) -> &str {
    let is_long_name = item.len() > 4 && item.bytes().all(|byte| byte.is_ascii_alphabetic());
    item.get(..3).filter(|_| is_long_name).unwrap_or(item)
}

/// Expands a range that wraps around, such as `22-2` or `FRI-MON`, into a list. Quartz accepts such
/// ranges, and croner does not.
fn unwrapped(item: &str, (names, min, max): &(&[&str], u8, u8)) -> Option<String> {
    let value = |text: &str| {
        let named = names.iter().zip(1..).find(|(name, _)| name.eq_ignore_ascii_case(text));
        named.map(|(_, value)| value).or(text.parse().ok()).filter(|value| (min..=max).contains(&value))
    };
    let (range, step) = item.split_once('/').unwrap_or((item, "1"));
    let (from, to) = range.split_once('-')?;
    let (from, to, step) = (value(from)?, value(to)?, step.parse().ok().filter(|step| *step > 0)?);
    let values = (from..=*max).chain(*min..=to).step_by(step).map(|value| value.to_string());
    (from > to).then(|| values.collect::<Vec<_>>().join(","))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(time: &str) -> i64 {
        format!("{time}Z").parse::<Timestamp>().unwrap().as_millisecond()
    }

    #[test]
    fn a_schedule_is_due_from_its_next_firing() {
        // A Wednesday.
        let last = millis("2025-01-01T10:00:00.250");
        for (text, next) in [
            ("90 min", "2025-01-01T11:30:00.250"),
            ("0 0 * * * ?", "2025-01-01T11:00:00"),
            ("0 0/10 * * * ?", "2025-01-01T10:10:00"),
            ("0 0 3 ? * 1", "2025-01-05T03:00:00"),
            ("0 0 3 ? * mon-fri", "2025-01-02T03:00:00"),
            ("0 0 3 ? * SAT-MON", "2025-01-04T03:00:00"),
            ("0 0 22-2 * * ?", "2025-01-01T22:00:00"),
            ("0 0 0 L * ?", "2025-01-31T00:00:00"),
            ("0 0 0 L-2 * ?", "2025-01-29T00:00:00"),
            ("0 0 0 ? * Monday", "2025-01-06T00:00:00"),
            ("0 0 0 ? * L", "2025-01-04T00:00:00"),
            ("0 0 0 ? * 6L", "2025-01-31T00:00:00"),
            ("0 0 0 ? * 6#2", "2025-01-10T00:00:00"),
            ("0 0 0 1 JAN ? 2027", "2027-01-01T00:00:00"),
        ] {
            let schedule = Schedule::parse(text).unwrap_or_else(|error| panic!("{text} {error}")).unwrap();
            assert_eq!(schedule.next_after(last), Some(millis(next)), "{text}");
        }
    }

    #[test]
    fn blank_and_zero_are_no_schedule() {
        for text in ["", "  ", "0", "0 min"] {
            assert!(Schedule::parse(text).unwrap().is_none(), "{text:?}");
        }
    }

    #[test]
    fn each_mistake_is_named() {
        for (text, error) in [
            ("hourly", ScheduleError::Neither),
            ("*/5 * * * *", ScheduleError::NoSeconds),
            ("0 0 * * * *", ScheduleError::Days),
            ("0 0 25 * * ?", ScheduleError::Field),
        ] {
            assert_eq!(Schedule::parse(text).unwrap_err(), error, "{text}");
        }
    }

    #[test]
    fn times_out_of_range_are_never_due() {
        for text in ["1 h", "0 0 * * * ?"] {
            assert_eq!(Schedule::parse(text).unwrap().unwrap().next_after(i64::MAX), None);
        }
    }

    #[test]
    fn a_list_of_nothing_is_refused() {
        for text in [", 0 0 * * ?", "0 ,, 0 * * ?", "0 0 0 * * ? ,"] {
            assert_eq!(Schedule::parse(text).err(), Some(ScheduleError::Field), "{text}");
        }
    }
}
