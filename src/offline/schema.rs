//! The API server's own checks, driven by the schema in the CRDs.

use serde_json::{Map, Value};

use super::limit::FindingLimit;
use super::metadata;
use crate::api::v1alpha1::{LACKS_IN_SPEC, LACKS_IN_STATUS};
use crate::api::{Kind, V1ALPHA1, V1BETA1, crds};
use crate::flink::version::Version;
use crate::rules::shape::{INVALID_VALUE, MISSING_FIELD, UNKNOWN_FIELD, WRONG_TYPE};
use crate::rules::{Finding, Rule};
use crate::settings::Settings;

/// Drops what the API server drops, unknown fields and nulls, and reports what it refuses.
pub fn enforce(manifest: &mut Value, settings: &Settings) -> Vec<Finding> {
    let is_v1alpha1_deployment =
        Kind::of(manifest) == Some(Kind::Deployment) && manifest["apiVersion"] == V1ALPHA1;
    let mut checker = Checker {
        root: &Value::Null,
        is_v1alpha1_deployment,
        limit: FindingLimit::new(settings),
        findings: Vec::new(),
    };
    if let Some(root) = checker.schema_of(manifest)
        && let Value::Object(fields) = manifest
    {
        checker.root = root;
        // The API server checks these three fields by its own rules, not by the CRD's schema.
        let own = ["apiVersion", "kind", "metadata"].map(|name| fields.remove_entry(name));
        checker.object(fields, root, "");
        fields.extend(own.into_iter().flatten());
        if let Some(value) = fields.get_mut("metadata").filter(|value| !value.is_null()) {
            checker.value(value, &metadata::SCHEMA, "metadata");
        }
        metadata::check(&manifest["metadata"], |rule, path, message, hint| {
            checker.report(rule, path, message, hint)
        });
    }
    checker.findings
}

struct Checker<'a> {
    limit: FindingLimit<'a>,
    root: &'a Value,
    is_v1alpha1_deployment: bool,
    findings: Vec<Finding>,
}

impl Checker<'_> {
    fn report(&mut self, rule: &Rule, path: &str, message: &str, hint: &str) {
        // A status in a manifest is thrown away before its values are looked at.
        let is_ignored = rule != UNKNOWN_FIELD && (path == "status" || path.starts_with("status."));
        if !is_ignored {
            self.findings.extend(self.limit.finding(rule, path, message, hint));
        }
    }

    fn schema_of(&mut self, manifest: &Value) -> Option<&'static Value> {
        let kind = Kind::named(self.one_of(manifest, "kind", &Kind::ALL.map(Kind::name))?)?;
        crds::schema(kind, self.one_of(manifest, "apiVersion", kind.api_versions())?)
    }

    fn one_of<'m>(&mut self, manifest: &'m Value, field: &str, allowed: &[&str]) -> Option<&'m str> {
        let text = manifest[field].as_str().unwrap_or_default();
        if manifest[field].is_null() {
            self.report(MISSING_FIELD, field, "is required", &format!("Set it to {}.", allowed.join(" or ")));
        } else {
            self.choice(text, allowed, field);
        }
        allowed.contains(&text).then_some(text)
    }

    fn choice(&mut self, text: &str, allowed: &[&str], path: &str) {
        if !allowed.contains(&text) {
            let hint = nearest(text, allowed.iter().copied()).map_or_else(
                || "Use one of these values.".to_owned(),
                |value| format!("Did you mean `{value}`?"),
            );
            self.report(INVALID_VALUE, path, &format!("must be one of {}", allowed.join(", ")), &hint);
        }
    }

    fn value(&mut self, value: &mut Value, schema: &Value, path: &str) {
        let is_quantity = schema["x-kubernetes-int-or-string"] == true;
        match (schema["type"].as_str(), value) {
            (None, value) if is_quantity && !value.is_i64() && !value.is_string() => {
                self.wrong_type("string", value, path)
            }
            (Some("object"), Value::Object(fields)) => self.object(fields, schema, path),
            (Some("array"), Value::Array(items)) => {
                for (index, item) in items.iter_mut().enumerate() {
                    self.value(item, &schema["items"], &format!("{path}[{index}]"));
                }
            }
            (Some("string"), Value::String(text)) => self.string(text, schema, path),
            (Some("integer"), Value::Number(number)) if number.is_i64() => {}
            (Some("number"), Value::Number(_)) | (Some("boolean"), Value::Bool(_)) | (None, _) => {}
            (Some(expected), value) => self.wrong_type(expected, value, path),
        }
    }

    fn object(&mut self, fields: &mut Map<String, Value>, schema: &Value, path: &str) {
        if schema["x-kubernetes-preserve-unknown-fields"] == true {
            return;
        }
        fields.retain(|name, value| {
            let (field_schema, field_path) = match schema.get("additionalProperties") {
                Some(values) => (Some(values), format!("{path}[{name}]")),
                None => (schema["properties"].get(name), join(path, name)),
            };
            match field_schema {
                // `kubectl apply` drops a null even under an unknown name.
                _ if value.is_null() => {}
                Some(field_schema) => self.value(value, field_schema, &field_path),
                // The advice is costly, so none is made for a finding that would be dropped.
                None if self.limit.is_reached(UNKNOWN_FIELD) => {}
                None => {
                    self.report(UNKNOWN_FIELD, &field_path, "no such field", &self.advice(name, schema, path))
                }
            }
            field_schema.is_some() && !value.is_null()
        });
    }

    fn string(&mut self, text: &str, schema: &Value, path: &str) {
        if let Some(allowed) = schema["enum"].as_array() {
            self.choice(text, &allowed.iter().filter_map(Value::as_str).collect::<Vec<_>>(), path);
        }
        // `flinkVersion` is the only field with a pattern, which a test ensures.
        let is_version = || Version::parse(text).is_some_and(|Version(major, minor)| major.max(minor) < 1000);
        if schema["pattern"].is_string() && !is_version() {
            self.report(INVALID_VALUE, path, "is not a Flink version", "Write it like `v1_20` or `v2_2`.");
        }
    }

    /// Reports a value of the wrong type. The message never includes the value, which may be secret.
    fn wrong_type(&mut self, expected: &str, value: &Value, path: &str) {
        let found = match value {
            Value::Null => "null",
            Value::Bool(_) => "a boolean",
            Value::Number(_) if expected == "integer" => "a fraction or a number beyond 64 bits",
            Value::Number(_) => "a number",
            Value::String(_) => "a string",
            Value::Array(_) => "a list",
            Value::Object(_) => "an object",
        };
        let (expected, hint) = match (expected, value) {
            ("string", Value::Bool(_)) => {
                ("a string", "Put it in quotes: YAML reads yes, no, on and off as booleans too.")
            }
            ("string", Value::Number(_)) => ("a string", "Put it in quotes."),
            ("string", _) => {
                ("a string", "Give one piece of text, in quotes if it holds `: ` or starts with a bracket.")
            }
            ("integer", _) => ("a whole number", "Write a whole number, with no quotes."),
            ("number", _) => ("a number", "Write a number such as 0.5, with no quotes and no unit."),
            ("boolean", _) => ("a boolean", "Write true or false, with no quotes."),
            ("array", _) => ("a list", "Start each item with `- `."),
            _ => ("an object", "Write its fields as `name: value`, indented under it."),
        };
        let hint = crate::rules::shape::hint_for_size(path, value).unwrap_or_else(|| hint.into());
        self.report(WRONG_TYPE, path, &format!("must be {expected}, not {found}"), &hint);
    }

    /// The hint for an unknown field, which may belong to a newer version, be misspelt, or be indented
    /// wrongly.
    fn advice(&self, name: &str, parent: &Value, parent_path: &str) -> String {
        let path = join(parent_path, name);
        let is_in =
            |root, lacking: &[&str]| path.strip_prefix(root).is_some_and(|path| lacking.contains(&path));
        if self.is_v1alpha1_deployment && (is_in("spec.", LACKS_IN_SPEC) || is_in("status.", LACKS_IN_STATUS))
        {
            return format!("Only v1beta1 has this field: write `apiVersion: {V1BETA1}`.");
        }
        if let Some(meant) = nearest(name, properties(parent).map(|(name, _)| name.as_str())) {
            return format!("Did you mean `{meant}`?");
        }
        let mut parents = Vec::new();
        find_parents(name, &metadata::SCHEMA, "metadata", &mut parents);
        find_parents(name, &self.root["properties"]["spec"], "spec", &mut parents);
        let is_within = |inner: &str, outer: &str| {
            outer.is_empty() || format!("{inner}.").starts_with(&format!("{outer}."))
        };
        parents.retain(|candidate| is_within(candidate, parent_path) || is_within(parent_path, candidate));
        match parents.is_empty() {
            true => "Remove it. `kubectl explain` lists the fields.".to_owned(),
            false => format!("Check the indentation: it belongs under {}.", parents.join(" or ")),
        }
    }
}

fn join(path: &str, name: &str) -> String {
    if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") }
}

fn properties(schema: &Value) -> impl Iterator<Item = (&String, &Value)> {
    schema["properties"].as_object().into_iter().flatten()
}

/// Collects the path of every object that has a field of this name.
fn find_parents(name: &str, schema: &Value, path: &str, found: &mut Vec<String>) {
    for (field, schema) in properties(schema) {
        found.extend((field == name).then(|| path.to_owned()));
        find_parents(name, schema, &join(path, field), found);
    }
}

/// The candidate that `text` is a likely misspelling of.
pub fn nearest<'a>(text: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let text = text.to_lowercase();
    let distances =
        candidates.filter(|candidate| text.len() <= 2 * candidate.len()).filter_map(|candidate| {
            let distance = strsim::osa_distance(&text, &candidate.to_lowercase());
            (distance <= candidate.len().div_ceil(3)).then_some((distance, candidate))
        });
    distances.min().map(|(_, candidate)| candidate)
}
