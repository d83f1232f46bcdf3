//! Reads manifests with the meaning that `kubectl` gives them, and remembers where each field is.
//! `yaml` and `json` both parse into the tree in `node`. May import `api` only.

mod encoding;
mod json;
mod node;
mod scalar;
#[cfg(test)]
mod tests;
mod yaml;

use std::rc::Rc;

use serde_json::Value;

use self::node::{Budget, Node};
pub use self::node::{ParseError, Position};
use crate::api::{GROUP, Kind};

/// The largest file that is read.
pub const MAX_FILE_BYTES: u64 = 32 << 20;

/// One YAML or JSON document, or one item of a `List`.
#[derive(Debug)]
pub struct Document {
    pub value: Value,
    /// A mistake that `kubectl` accepts silently, such as a duplicate key. Only a command that uses this
    /// document reports the mistake.
    pub ambiguity: Option<ParseError>,
    root: Rc<Node>,
}

#[derive(Debug, Default)]
pub struct Contents {
    /// The decoded text, with `\n` for every line ending.
    pub text: String,
    pub documents: Vec<Document>,
    pub errors: Vec<ParseError>,
}

/// Parses a file into its readable documents, and an error for each of the others.
pub fn parse(bytes: &[u8]) -> Contents {
    parse_within(bytes, &Budget::default())
}

fn parse_within(bytes: &[u8], budget: &Budget) -> Contents {
    let decoded = match encoding::decode(bytes) {
        Ok(decoded) => decoded,
        Err(error) => return Contents { errors: vec![error], ..Contents::default() },
    };
    let mut contents = Contents::default();
    for root in json::documents(&decoded, budget).unwrap_or_else(|| yaml::documents(&decoded, budget)) {
        match root {
            Ok(root) => unpack(root, &mut contents),
            Err(error) => contents.errors.push(error),
        }
    }
    Contents { text: decoded.text, ..contents }
}

fn unpack(root: Rc<Node>, contents: &mut Contents) {
    if let Some(items) = root.list_items() {
        return items.iter().for_each(|item| unpack(Rc::clone(item), contents));
    }
    let value = root.to_value();
    let names_our_kind = |item: &Value| Kind::of(item).is_some();
    match &value {
        Value::Null => {}
        Value::Array(items)
            if items.iter().any(|item| names_our_kind(item) && item["metadata"].is_object()) =>
        {
            let cause = "a bare list of resources, which kubectl refuses; part them with `---` or wrap them in a List";
            contents.errors.push(ParseError::new(root.at, cause));
        }
        Value::Array(_) | Value::Object(_) => {
            contents.documents.push(Document { value, ambiguity: root.ambiguity().cloned(), root });
        }
        _ => contents
            .errors
            .push(ParseError::new(root.at, "plain text, where a manifest has `key: value` lines")),
    }
}

impl Document {
    /// Where the field at a finding's path is written, or else its nearest parent.
    pub fn locate(&self, path: &str) -> Position {
        self.root.locate(path)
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
