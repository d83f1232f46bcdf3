//! Reads manifests with the meaning that `kubectl` gives them, and remembers where each field is.
//! `yaml` and `json` both parse into the tree in `node`, and `rewrite` puts changed values back into a
//! file's text. May import `api` only.

mod document;
mod encoding;
mod json;
pub mod kustomization;
mod node;
pub mod printable;
pub mod rewrite;
mod scalar;
#[cfg(test)]
mod tests;
mod yaml;

use std::rc::Rc;

use serde_json::Value;

pub use self::document::{Document, Unquoted};
use self::node::{Budget, Node};
pub use self::node::{ParseError, Position};
use crate::api::Kind;

/// The largest file that is read.
pub const MAX_FILE_BYTES: u64 = 32 << 20;

#[derive(Debug, Default)]
pub struct Contents {
    /// The decoded text, with `\n` for every line ending.
    pub text: String,
    pub syntax: rewrite::Syntax,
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
    let (syntax, roots) = match json::documents(&decoded, budget) {
        Some(roots) => (rewrite::Syntax::Json, roots),
        None => (rewrite::Syntax::Yaml { has_crlf: decoded.has_crlf }, yaml::documents(&decoded, budget)),
    };
    let mut contents = Contents { text: decoded.text, syntax, ..Contents::default() };
    for root in roots {
        match root {
            Ok(root) => unpack(Rc::clone(&root), &root, &mut contents),
            Err(error) => contents.errors.push(error),
        }
    }
    contents
}

fn unpack(root: Rc<Node>, outermost: &Rc<Node>, contents: &mut Contents) {
    if let Some(error) = hidden_object(&root) {
        return contents.errors.push(error);
    }
    if let Some(items) = root.list_items() {
        return items.iter().for_each(|item| unpack(Rc::clone(item), outermost, contents));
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
            let ambiguity = root.ambiguity().cloned();
            contents.documents.push(Document { value, ambiguity, root, outermost: Rc::clone(outermost) });
        }
        _ => contents
            .errors
            .push(ParseError::new(root.at, "plain text, where a manifest has `key: value` lines")),
    }
}

/// Finds two objects that run together, of which `kubectl` sees the last. This is an error whatever kind
/// that one has, because the hidden one may be a Flink resource.
fn hidden_object(root: &Node) -> Option<ParseError> {
    root.field("apiVersion").and(root.field("kind"))?;
    root.repeats.iter().find(|repeat| !repeat.has_same_value)?;
    let repeat =
        root.repeats.iter().find(|repeat| ["apiVersion", "kind", "items"].contains(&repeat.key.as_str()))?;
    let cause = format!(
        "duplicate key {:?}, first set on line {}; if another object starts here, put a line with `---` before it",
        repeat.key, repeat.first_line
    );
    Some(ParseError::new(repeat.at, cause))
}
