//! Pod templates, merged as they will be run.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::{Value, json};

use super::config::Config;
use super::operator;
use crate::api::deployment::{DeploymentSpec, Role};

pub const MAIN_CONTAINER: &str = "flink-main-container";

/// Merges the role's pod template over the common template. The result is an empty object when there is
/// neither.
pub fn merged_template<'a>(spec: &'a DeploymentSpec, config: &Config<'_>, role: Role) -> Cow<'a, Value> {
    let mut merged = spec.pod_template.as_ref().map_or_else(|| Cow::Owned(json!({})), Cow::Borrowed);
    if let Some(own) = spec.component(role).and_then(|component| component.pod_template.as_ref()) {
        overlay(merged.to_mut(), own, operator::MERGE_ARRAYS_BY_NAME.is_on(config));
    }
    merged
}

pub fn main_container(template: &Value) -> Option<&Value> {
    template["spec"]["containers"].as_array()?.iter().find(|container| container["name"] == MAIN_CONTAINER)
}

pub fn overlay(base: &mut Value, top: &Value, by_name: bool) {
    match (base, top) {
        (_, Value::Null) => {}
        (Value::Object(base), Value::Object(top)) => {
            for (key, value) in top {
                overlay(base.entry(key).or_insert(Value::Null), value, by_name);
            }
        }
        (Value::Array(base), Value::Array(top)) => {
            let match_names = by_name && base.iter().chain(top).all(|item| item.get("name").is_some());
            let named = base.iter().enumerate().rev().filter(|_| match_names);
            let mut positions: HashMap<_, _> =
                named.map(|(position, item)| (item["name"].clone(), position)).collect();
            for (position, item) in top.iter().enumerate() {
                let counterpart = match match_names {
                    true => *positions.entry(item["name"].clone()).or_insert(base.len()),
                    false => position,
                };
                match base.get_mut(counterpart) {
                    Some(counterpart) if counterpart.is_object() => overlay(counterpart, item, by_name),
                    // The Apache operator keeps the common template's plain list items, and so must a
                    // job that Weir takes over.
                    Some(_) => {}
                    None => base.push(item.clone()),
                }
            }
        }
        (base, top) => *base = top.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merge(by_name: bool) -> Value {
        let mut base = json!({"env": [{"name": "A", "value": "1"}], "args": ["x"], "keep": 1});
        overlay(
            &mut base,
            &json!({"env": [{"name": "B", "value": "2"}], "args": ["y", "z"], "keep": null}),
            by_name,
        );
        base
    }

    #[test]
    fn lists_merge_by_position() {
        assert_eq!(
            merge(false),
            json!({"env": [{"name": "B", "value": "2"}], "args": ["x", "z"], "keep": 1})
        );
    }

    #[test]
    fn named_lists_merge_by_name_on_request() {
        assert_eq!(merge(true)["env"], json!([{"name": "A", "value": "1"}, {"name": "B", "value": "2"}]));
    }
}
