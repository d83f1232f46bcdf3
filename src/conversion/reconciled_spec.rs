//! `lastReconciledSpec`: an object in v1alpha1, a JSON string with an envelope in v1beta1.

use std::io;

use serde_json::Value;

use super::spec;

const ENVELOPE_START: &str = r#"{"spec":"#;
/// v1alpha1 records a spec only once it has been deployed, so it is never a first deployment that
/// may simply be made again.
const ENVELOPE_END: &str =
    r#","resource_metadata":{"apiVersion":"flink.apache.org/v1beta1","firstDeployment":false}}"#;

pub fn to_v1beta1(spec: &Value) -> String {
    let spec = spec.to_string();
    [ENVELOPE_START, &spec, ENVELOPE_END].concat()
}

/// The recorded spec as v1alpha1 shows it, and whether [`to_v1beta1`] gives the same string back.
pub fn to_v1alpha1(recorded: &Value) -> Option<(Value, bool)> {
    let text = recorded.as_str()?;
    let Value::Object(mut envelope) = serde_json::from_str(text).ok()? else { return None };
    // Apache 1.0 wrote the spec with no envelope.
    let mut spec = envelope.remove("spec").unwrap_or(Value::Object(envelope));
    let inside = text.strip_prefix(ENVELOPE_START).and_then(|rest| rest.strip_suffix(ENVELOPE_END));
    let is_ours = inside.is_some_and(|inside| is_written_as(&spec, inside));
    if !is_ours {
        drop_nulls(&mut spec);
    }
    let is_whole = spec.as_object_mut().is_none_or(|spec| spec::narrow(spec).is_empty());
    Some((spec, is_ours && is_whole))
}

/// Whether `shown` is still what [`to_v1alpha1`] made of `recorded`.
pub fn is_unedited(recorded: &Value, shown: Option<&Value>) -> bool {
    match (to_v1alpha1(recorded), shown) {
        (Some((expected, _)), Some(shown)) => same(&expected, shown),
        (expected, shown) => expected.is_none() && shown.is_none(),
    }
}

/// Whether `spec` serializes to exactly `text`. The comparison stops at the first byte that differs.
fn is_written_as(spec: &Value, text: &str) -> bool {
    struct Expected<'a>(&'a [u8]);
    impl io::Write for Expected<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 = self.0.strip_prefix(bytes).ok_or(io::ErrorKind::InvalidData)?;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut rest = Expected(text.as_bytes());
    serde_json::to_writer(&mut rest, spec).is_ok() && rest.0.is_empty()
}

/// Removes null fields, which the Apache operator writes for every field that is not set.
fn drop_nulls(value: &mut Value) {
    if let Value::Object(fields) = value {
        fields.retain(|_, field| {
            drop_nulls(field);
            !field.is_null()
        });
    }
}

/// Compares two values, and takes `1.0` and `1` as equal because the API server writes the former as the
/// latter.
fn same(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) if left.is_f64() || right.is_f64() => {
            left.as_f64() == right.as_f64()
        }
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| same(left, right))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.len() == right.len()
                && left.iter().all(|(name, left)| right.get(name).is_some_and(|right| same(left, right)))
        }
        _ => left == right,
    }
}
