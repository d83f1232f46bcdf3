//! One object of a file, and what its text says beyond its value.

use std::fmt::Write;
use std::rc::Rc;

use serde_json::Value;

use super::node::{Node, ParseError, Position, Repeat, Shape};
use crate::api::{GROUP, Kind};

/// One YAML or JSON document, or one item of a `List`.
#[derive(Debug)]
pub struct Document {
    pub value: Value,
    /// A mistake that `kubectl` accepts silently, such as a key with two values. Only a command that
    /// uses this document reports the mistake.
    pub ambiguity: Option<ParseError>,
    pub(super) root: Rc<Node>,
    /// The outermost `List` around this document, or else its own root.
    pub(super) outermost: Rc<Node>,
}

/// A key or a value that has no quotes, and that YAML reads as other text than is written.
pub struct Unquoted<'a> {
    /// The keys that lead to it, joined by dots.
    pub name: &'a str,
    pub at: Position,
    pub written: &'a str,
    /// What a value is read as. `None` for a key.
    pub read: Option<&'a Value>,
}

impl Document {
    /// Where the field at a finding's path is written, or else its nearest parent.
    pub fn locate(&self, path: &str) -> Position {
        self.root.locate(path)
    }

    /// Calls `found` with the path of each key that is written twice.
    pub fn for_each_repeat(&self, mut found: impl FnMut(&str, &Repeat)) {
        find_repeats(&self.root, &mut String::new(), &mut found);
    }

    /// The value of a field, with the written text of each [`Unquoted`] in it for which `keeps_text` holds.
    pub fn as_written(
        &self,
        path: &[&str],
        mut keeps_text: impl FnMut(&Unquoted<'_>) -> bool,
    ) -> Option<Value> {
        let node =
            path.iter().try_fold(self.root.as_ref(), |node, key| Some(node.field(key)?.value.as_ref()))?;
        Some(as_written(node, &mut String::new(), &mut keeps_text))
    }

    /// Whether the document is one of Weir's resources, possibly with a misspelt `kind` or `apiVersion`.
    pub fn is_flink(&self) -> bool {
        let group = self.value["apiVersion"].as_str().and_then(|version| Some(version.split_once('/')?.0));
        let is_near = |text: &str, known: &str| {
            text.len() <= 2 * known.len()
                && strsim::damerau_levenshtein(&text.to_lowercase(), &known.to_lowercase()) <= 3
        };
        let in_group = group.is_some_and(|group| is_near(group, GROUP));
        match self.value["kind"].as_str() {
            // A Kustomize patch target or a Helm value may name a kind too, but has no spec.
            Some(kind) if group.is_none() => Kind::named(kind).is_some() && self.value["spec"].is_object(),
            Some(kind) => {
                in_group && (!kind.is_ascii() || Kind::ALL.iter().any(|known| is_near(kind, known.name())))
            }
            None => in_group,
        }
    }
}

fn find_repeats(node: &Node, path: &mut String, found: &mut impl FnMut(&str, &Repeat)) {
    let length = path.len();
    for repeat in &node.repeats {
        push_key(path, &repeat.key);
        found(path, repeat);
        path.truncate(length);
    }
    match &node.shape {
        Shape::Scalar(_) => {}
        Shape::List(items) => {
            for (index, item) in items.iter().enumerate() {
                write!(path, "[{index}]").ok();
                find_repeats(item, path, found);
                path.truncate(length);
            }
        }
        Shape::Map(fields) => {
            for (key, field) in fields {
                push_key(path, key);
                find_repeats(&field.value, path, found);
                path.truncate(length);
            }
        }
    }
}

/// Extends a path as findings write it, with brackets around a key that holds a dot.
fn push_key(path: &mut String, key: &str) {
    match (key.contains('.'), path.is_empty()) {
        (_, true) => path.push_str(key),
        (true, false) => path.extend(["[", key, "]"]),
        (false, false) => path.extend([".", key]),
    }
}

fn as_written(node: &Node, name: &mut String, keeps_text: &mut impl FnMut(&Unquoted<'_>) -> bool) -> Value {
    match &node.shape {
        Shape::Scalar(value) => {
            let is_kept =
                |written: &&str| keeps_text(&Unquoted { name, at: node.at, written, read: Some(value) });
            node.spelling.as_deref().filter(is_kept).map_or_else(|| value.clone(), Value::from)
        }
        Shape::List(items) => items.iter().map(|item| as_written(item, name, keeps_text)).collect(),
        Shape::Map(fields) => {
            let length = name.len();
            let entries = fields.iter().map(|(key, field)| {
                // A key keeps its changed name if its written one is taken, so that no value is lost.
                let spelling = field.spelling.as_deref().filter(|written| !fields.contains_key(*written));
                name.extend([if length == 0 { "" } else { "." }, spelling.unwrap_or(key)]);
                let is_kept =
                    |written: &&str| keeps_text(&Unquoted { name, at: field.at, written, read: None });
                let key = spelling.filter(is_kept).unwrap_or(key).to_owned();
                let value = as_written(&field.value, name, keeps_text);
                name.truncate(length);
                (key, value)
            });
            entries.collect()
        }
    }
}
