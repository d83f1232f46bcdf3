//! `flinkConfiguration`: any JSON in v1beta1, a flat map of strings in v1alpha1.

use serde_json::Value;

use super::carried::Object;
use crate::api::options::are_too_wide;
use crate::flink::config::text_of;

/// Rewrites the options as flat strings, and returns the entries that this changed.
pub fn flatten(options: &mut Object) -> Object {
    if options.values().all(Value::is_string) {
        return Object::new();
    }
    let mut written = take_too_wide_groups(options);
    for (name, value) in std::mem::take(options) {
        // A nested entry sorts before a flat one of the same option, so the flat one wins, as it does
        // when the job runs. Both are carried.
        if value.is_string() && !options.contains_key(&name) {
            options.insert(name, value);
        } else {
            insert_flat(name.clone(), &value, options);
            written.insert(name, value);
        }
    }
    written
}

/// Undoes [`flatten`]: each option whose value was not edited gets back the form that it has in
/// `written`.
pub fn unflatten(options: &mut Object, mut written: Object) {
    for (name, group) in take_too_wide_groups(&mut written) {
        options.entry(name).or_insert(group);
    }
    let mut shown = Object::new();
    for (name, value) in &written {
        insert_flat(name.clone(), value, &mut shown);
    }
    let is_unedited = |name: &str| options.get(name) == shown.get(name);
    written.retain(|name, value| keep_unedited(name, value, &is_unedited));
    if written.keys().any(|name| !is_unedited(name)) {
        // A new option has the name of a nested group. Only the flat form can hold both.
        return;
    }
    options.retain(|name, value| shown.get(name) != Some(value));
    options.extend(written);
}

/// Removes the nested groups if their flat names would be too large. They are carried instead of
/// flattened, because an error would fail every list that contains the object.
fn take_too_wide_groups(options: &mut Object) -> Object {
    let mut groups = Object::new();
    if are_too_wide(options) {
        (groups, *options) = std::mem::take(options).into_iter().partition(|(_, value)| value.is_object());
    }
    groups
}

fn insert_flat(name: String, value: &Value, flat: &mut Object) {
    match value {
        Value::Null => {}
        Value::Object(children) => {
            for (child, value) in children {
                insert_flat(format!("{name}.{child}"), value, flat);
            }
        }
        _ => drop(flat.insert(name, text_of(value).into())),
    }
}

/// Removes the edited options under `value`, and says whether anything is left to keep.
fn keep_unedited(name: &str, value: &mut Value, is_unedited: &impl Fn(&str) -> bool) -> bool {
    match value {
        Value::Object(children) if !children.is_empty() => {
            children.retain(|child, value| keep_unedited(&format!("{name}.{child}"), value, is_unedited));
            !children.is_empty()
        }
        _ => is_unedited(name),
    }
}
