//! A limit on nested `flinkConfiguration`. Flattening repeats a group's name for each option in the
//! group, so a few hundred kilobytes could expand to gigabytes.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

/// A ConfigMap holds at most 1 MiB, so a larger configuration could never run.
const MAX_FLAT_NAME_BYTES: usize = 1 << 20;
pub const TOO_WIDE: &str = "has nested options whose full names come to more than 1 MiB";

pub fn are_too_wide(options: &Map<String, Value>) -> bool {
    let names = options.iter().map(|(name, value)| names_within(name.len(), value));
    names.fold(0, usize::saturating_add) > MAX_FLAT_NAME_BYTES
}

pub fn is_too_wide(configuration: &Value) -> bool {
    configuration.as_object().is_some_and(are_too_wide)
}

/// The length of all full names below a name of length `parent`.
fn names_within(parent: usize, value: &Value) -> usize {
    let names = value.as_object().into_iter().flatten().map(|(name, value)| {
        let length = parent + 1 + name.len();
        length.saturating_add(names_within(length, value))
    });
    names.fold(0, usize::saturating_add)
}

pub fn bounded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    match Option::deserialize(deserializer)? {
        Some(options) if is_too_wide(&options) => {
            Err(Error::custom(format!("flinkConfiguration {TOO_WIDE}")))
        }
        options => Ok(options),
    }
}

/// One group whose options have full names of 1 KiB each.
#[cfg(test)]
pub fn group_of(count: usize) -> Value {
    let options = (0..count).map(|index| (format!("{index:023}"), Value::from(1)));
    serde_json::json!({"g".repeat(1000): Value::Object(options.collect())})
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::lifecycle::read_spec;

    #[test]
    fn a_spec_is_unreadable_from_the_first_name_past_the_bound() {
        let read = |options| read_spec(&json!({"flinkConfiguration": options})).map_err(|it| it.to_string());
        assert!(read(group_of(1024)).is_ok());
        assert!(read(json!({"flat".repeat(1 << 20): 1})).is_ok());
        for options in [group_of(1025), json!({"": group_of(1024)})] {
            assert_eq!(read(options).err(), Some(format!("flinkConfiguration {TOO_WIDE}")));
        }
    }
}
