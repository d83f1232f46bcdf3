//! Converts the spec. Fields that v1alpha1 lacks are carried in annotations.

use serde_json::{Value, json};

use super::carried::{self, Object};
use super::{annotations, configuration, overflow};
use crate::api::v1alpha1::{LACKS_IN_SPEC, NULL_WHEN_EMPTIED};

const OPTIONS: &str = "flinkConfiguration";
const JOB_STATE: &str = "job.state";

pub fn to_v1alpha1(object: &mut Object) {
    let rest = object.get_mut("spec").and_then(Value::as_object_mut).map(narrow).unwrap_or_default();
    annotations::put(object, rest, is_carried);
    overflow::put(object);
}

pub fn to_v1beta1(object: &mut Object) {
    overflow::restore(object);
    let rest = annotations::take(object, is_carried);
    if let Some(Value::Object(spec)) = object.get_mut("spec") {
        widen(spec, rest);
    }
}

fn is_carried(path: &str) -> bool {
    path == OPTIONS || path == JOB_STATE || LACKS_IN_SPEC.contains(&path)
}

/// Converts a v1beta1 spec to v1alpha1, and returns the removed fields by path.
pub fn narrow(spec: &mut Object) -> Object {
    let mut rest = carried::take(spec, LACKS_IN_SPEC);
    if let Some(state) = job_state(spec).filter(|state| *state == "cancelled") {
        rest.insert(JOB_STATE.to_owned(), std::mem::replace(state, "suspended".into()));
    }
    let written = spec.get_mut(OPTIONS).and_then(Value::as_object_mut).map(configuration::flatten);
    if let Some(written) = written.filter(|written| !written.is_empty()) {
        rest.insert(OPTIONS.to_owned(), Value::Object(written));
    }
    rest
}

fn widen(spec: &mut Object, mut rest: Object) {
    revive_parents(spec, &rest);
    carried::restore(spec, LACKS_IN_SPEC, &mut rest);
    if let Some(cancelled) = rest.remove(JOB_STATE).filter(|state| state == "cancelled")
        && let Some(state) = job_state(spec).filter(|state| *state == "suspended")
    {
        *state = cancelled;
    }
    if let Some(Value::Object(written)) = rest.remove(OPTIONS)
        && let Some(Value::Object(options)) = spec.get_mut(OPTIONS)
    {
        configuration::unflatten(options, written);
    }
}

fn job_state(spec: &mut Object) -> Option<&mut Value> {
    spec.get_mut("job")?.get_mut("state")
}

/// Turns a null back into an object where carried fields belong under it. Server-side apply writes such
/// a null for an object that it has emptied.
fn revive_parents(spec: &mut Object, rest: &Object) {
    for path in NULL_WHEN_EMPTIED {
        let is_needed =
            rest.keys().any(|field| field.strip_prefix(path).is_some_and(|below| below.starts_with('.')));
        if is_needed
            && let Some((parent, name)) = carried::parent(spec, path)
            && let Some(value @ Value::Null) = parent.get_mut(name)
        {
            let has_resource = rest.contains_key(&format!("{path}.resource.ephemeralStorage"));
            *value = if has_resource { json!({"resource": {}}) } else { json!({}) };
        }
    }
}
