//! Checks a pod template against the fields of Kubernetes' PodTemplateSpec.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::{Map, Value};

use super::constraints;
use super::rules::{CONSTRAINT, LABEL, PORT, QUANTITY, SHAPE, UNKNOWN_FIELD};
use super::template::{PathStep, Template};
use crate::flink::units;
use crate::rules::grammar;
use crate::rules::report::{Report, quoted};
use crate::rules::rule::Rule;
use crate::rules::shape::type_of;

enum Shape {
    Text,
    Boolean,
    Integer,
    Quantity,
    /// A number or a name.
    Port,
    OneOf(&'static str),
    List(Box<Shape>),
    Map(Box<Shape>),
    /// An index into `TYPES`.
    Object(usize),
    Any,
}

struct Field {
    name: &'static str,
    is_required: bool,
    shape: Shape,
}

struct Type {
    name: &'static str,
    fields: Vec<Field>,
}

static TYPES: LazyLock<Vec<Type>> = LazyLock::new(|| {
    let mut rows: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for row in include_str!("schema.tsv").lines().map(|line| line.split('\t').collect::<Vec<_>>()) {
        if let [owner, name, need, shape] = row[..] {
            rows.entry(owner).or_default().push((name, need, shape));
        }
    }
    let names: Vec<_> = rows.keys().copied().collect();
    let field = |(name, need, shape)| {
        let shape = Shape::parse(shape, &names);
        // The API server takes a missing list, object or `value` for an empty one.
        let is_scalar = !matches!(shape, Shape::List(_) | Shape::Map(_) | Shape::Object(_));
        Field { name, is_required: need == "required" && is_scalar && name != "value", shape }
    };
    rows.into_iter()
        .map(|(name, fields)| Type { name, fields: fields.into_iter().map(field).collect() })
        .collect()
});

impl Shape {
    fn parse(text: &'static str, types: &[&str]) -> Self {
        match text.split_once(':').unwrap_or((text, "")) {
            ("string", _) => Self::Text,
            ("boolean", _) => Self::Boolean,
            ("integer", _) => Self::Integer,
            ("quantity", _) => Self::Quantity,
            ("port", _) => Self::Port,
            ("enum", allowed) => Self::OneOf(allowed),
            ("list", item) => Self::List(Box::new(Self::parse(item, types))),
            ("map", item) => Self::Map(Box::new(Self::parse(item, types))),
            (name, _) => types.binary_search(&name).map_or(Self::Any, Self::Object),
        }
    }

    fn described(&self) -> &'static str {
        match self {
            Self::Text | Self::OneOf(_) => "a string",
            Self::Boolean => "a boolean",
            Self::Integer => "a whole number",
            Self::Quantity => "a quantity",
            Self::Port => "a port number or name",
            Self::List(_) => "a list",
            Self::Map(_) | Self::Object(_) | Self::Any => "an object",
        }
    }
}

fn has_field(owner: &str, name: &str) -> bool {
    TYPES.iter().any(|known| known.name == owner && known.fields.iter().any(|field| field.name == name))
}

pub fn check(template: &Template<'_>, report: &mut Report<'_>) {
    if !template.merged.is_null() {
        let root =
            TYPES.iter().position(|known| known.name == "PodTemplateSpec").map_or(Shape::Any, Shape::Object);
        SchemaWalker { template, report, steps: Vec::with_capacity(16) }.value(&template.merged, &root);
    }
}

struct SchemaWalker<'a, 'settings> {
    template: &'a Template<'a>,
    report: &'a mut Report<'settings>,
    steps: Vec<PathStep<'a>>,
}

impl<'a> SchemaWalker<'a, '_> {
    fn add(&mut self, rule: &'static Rule, message: &str, hint: &str) {
        self.report.add_hinted(rule, self.template.path(&self.steps), message, hint);
    }

    fn at(&mut self, step: PathStep<'a>, visit: impl FnOnce(&mut Self)) {
        self.steps.push(step);
        visit(self);
        self.steps.pop();
    }

    fn value(&mut self, value: &'a Value, shape: &Shape) {
        let is_whole = || value.as_f64().is_some_and(|number| number.fract() == 0.0);
        match (shape, value) {
            (_, Value::Null)
            | (Shape::Any, _)
            | (Shape::Text, Value::String(_))
            | (Shape::Boolean, Value::Bool(_)) => {}
            (Shape::Integer, _) if is_whole() => {}
            (Shape::Port, Value::String(_) | Value::Number(_)) => {
                if !value.as_str().map_or_else(|| is_port_number(value), grammar::is_port_name) {
                    self.add(PORT, "this is neither a port number nor a port name", PORT.fix);
                }
            }
            (Shape::Quantity, Value::String(_) | Value::Number(_)) => {
                if !quantity(value).is_some_and(|amount| amount >= 0.0) {
                    let text = value.as_str().map_or_else(|| value.to_string(), quoted);
                    self.add(
                        QUANTITY,
                        &format!("{text} is not a Kubernetes quantity of 0 or more"),
                        QUANTITY.fix,
                    );
                }
            }
            (Shape::OneOf(allowed), Value::String(word)) => {
                if !word.is_empty() && !allowed.split(',').any(|known| known == word) {
                    let known: Vec<_> =
                        allowed.split(',').filter(|known| !known.is_empty()).take(8).collect();
                    self.add(
                        SHAPE,
                        &format!("{} is not an allowed value", quoted(word)),
                        &format!("Use one of {}.", known.join(", ")),
                    );
                }
            }
            (Shape::List(item), Value::Array(items)) => {
                for (position, value) in items.iter().enumerate() {
                    self.at(PathStep::Item(position), |walk| walk.value(value, item));
                }
            }
            (Shape::Map(item), Value::Object(entries)) => self.map(entries, item),
            (Shape::Object(index), Value::Object(fields)) => {
                if let Some(known) = TYPES.get(*index) {
                    self.object(fields, known);
                }
            }
            _ => {
                let needs_quotes = matches!((shape, value), (Shape::Text, Value::Bool(_) | Value::Number(_)));
                let hint = if needs_quotes { "Put the value in quotes." } else { SHAPE.fix };
                self.add(SHAPE, &format!("must be {}, not {}", shape.described(), type_of(value)), hint);
            }
        }
    }

    fn map(&mut self, entries: &'a Map<String, Value>, item: &Shape) {
        let field = if let Some(PathStep::Field(field)) = self.steps.last() { *field } else { "" };
        let holds_labels = ["labels", "nodeSelector", "matchLabels"].contains(&field);
        for (key, value) in entries {
            self.at(PathStep::Key(key), |walk| {
                walk.value(value, item);
                // An annotation's prefix may have capitals.
                let is_bad_key = !grammar::is_qualified_name(key)
                    && (holds_labels
                        || (field == "annotations"
                            && !grammar::is_qualified_name(&key.to_ascii_lowercase())));
                if is_bad_key {
                    walk.add(LABEL, &format!("{} is not a valid key in {field}", quoted(key)), LABEL.fix);
                } else if let Some(text) =
                    value.as_str().filter(|text| holds_labels && !grammar::is_label_value(text))
                {
                    walk.add(LABEL, &format!("{} is not a valid label value", quoted(text)), LABEL.fix);
                }
            });
        }
    }

    fn object(&mut self, fields: &'a Map<String, Value>, known: &'static Type) {
        for (name, value) in fields {
            self.at(PathStep::Field(name), |walk| {
                match known.fields.iter().find(|field| field.name == name) {
                    Some(field) => walk.value(value, &field.shape),
                    None if value.is_null() => {}
                    None => walk.unknown(name, known),
                }
            });
        }
        // Constraints are skipped for an object with an unknown field, which may satisfy them in a newer
        // Kubernetes.
        let is_known = |name: &String| known.fields.iter().any(|field| field.name == name);
        if let Some(fault) = constraints::fault(known.name, fields).filter(|_| fields.keys().all(is_known)) {
            self.add(CONSTRAINT, fault.message, fault.hint);
        }
        for field in known.fields.iter().filter(|field| field.is_required) {
            if fields.get(field.name).is_none_or(Value::is_null) {
                self.at(PathStep::Field(field.name), |walk| {
                    walk.add(SHAPE, &format!("{} is required", field.name), "Add the field.")
                });
            }
        }
    }

    fn unknown(&mut self, name: &str, known: &Type) {
        let is_root = known.name == "PodTemplateSpec";
        // Templates were whole Pods in the Apache operator's first releases.
        if is_root && ["apiVersion", "kind", "status"].contains(&name) {
            return;
        }
        if name == "template" && (is_root || known.name == "PodSpec") {
            return self.add(SHAPE, "a pod template has no template inside it", SHAPE.fix);
        }
        if is_root && has_field("PodSpec", name) {
            return self.add(SHAPE, &format!("{name} belongs under the template's spec"), SHAPE.fix);
        }
        let is_close = |field: &&Field| {
            field.name.len().abs_diff(name.len()) <= 2
                && strsim::osa_distance(&field.name.to_ascii_lowercase(), &name.to_ascii_lowercase())
                    <= (name.len() / 4).min(2)
        };
        let hint = match known.name {
            "PodSpec" if has_field("Container", name) => "It belongs in a container.".to_owned(),
            "Container" if has_field("PodSpec", name) => "It belongs in the template's spec.".to_owned(),
            _ if is_root && has_field("ObjectMeta", name) => {
                "It belongs in the template's metadata.".to_owned()
            }
            _ => known
                .fields
                .iter()
                .find(is_close)
                .map_or(UNKNOWN_FIELD.fix.to_owned(), |field| format!("Did you mean {}?", field.name)),
        };
        self.add(UNKNOWN_FIELD, &format!("a {} has no such field, so it has no effect", known.name), &hint);
    }
}

pub fn is_port_number(value: &Value) -> bool {
    value.as_f64().is_some_and(|port| (1.0..=65535.0).contains(&port))
}

pub fn quantity(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| units::quantity(value.as_str()?.trim()))
}
