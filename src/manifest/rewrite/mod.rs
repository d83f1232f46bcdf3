//! Writes changed documents back into the YAML text that they came from, so that a diff shows the changes
//! alone. `layout` finds where each value is, `edit` changes the text there, and `ordered` writes a
//! document anew when it has no YAML text to keep. Every result is read back and compared.

mod edit;
mod layout;
mod ordered;

use std::collections::BTreeMap;
use std::rc::Rc;

use serde::{Serialize, Serializer};
use serde_json::Value;

use self::layout::Layout;
use self::ordered::Ordered;
use super::document::Document;
use super::encoding::Decoded;
use super::node::{Budget, Node, ParseError, Position};
use super::{printable, scalar, yaml};

/// An edit under an anchor changes its aliases too, which the next round puts right.
const MAX_ROUNDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Json,
    Yaml { has_crlf: bool },
}

impl Default for Syntax {
    fn default() -> Self {
        Self::Yaml { has_crlf: false }
    }
}

/// A document with its new value. It is serialized with its keys in the order of the document.
pub struct Change<'a> {
    pub document: &'a Document,
    pub value: Value,
}

impl Serialize for Change<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Ordered { value: &self.value, like: Some(&self.document.root) }.serialize(serializer)
    }
}

#[derive(Debug, Default)]
pub struct Rewritten {
    pub text: String,
    /// Where comments or layout could not be kept. Values are always kept.
    pub losses: Vec<ParseError>,
}

/// A file as YAML with these documents, which must be in the file's order. Any other is left out.
pub fn file(text: &str, syntax: Syntax, changes: &[Change<'_>]) -> Result<Rewritten, ParseError> {
    let groups = changes.chunk_by(|one, next| Rc::ptr_eq(&one.document.outermost, &next.document.outermost));
    let wanted: Vec<_> = groups.filter_map(Wanted::new).collect();
    let mut rewritten = Rewritten::default();
    match syntax {
        Syntax::Json => {
            rewritten.text =
                wanted.iter().map(Wanted::written_anew).collect::<Result<Vec<_>, _>>()?.join("---\n");
        }
        Syntax::Yaml { .. } => rewritten.add_sections(text, &wanted)?,
    }
    let is_same = |read: Vec<Value>| read.iter().eq(wanted.iter().map(|wanted| &wanted.value));
    if !values(&rewritten.text).is_some_and(is_same) {
        let cause = "this file cannot be written as YAML that reads the same; use --output json";
        return Err(ParseError::new(Position::START, cause));
    }
    if syntax == (Syntax::Yaml { has_crlf: true }) {
        rewritten.text = rewritten.text.replace('\n', "\r\n");
    }
    Ok(rewritten)
}

impl Rewritten {
    fn add_sections(&mut self, text: &str, wanted: &[Wanted<'_>]) -> Result<(), ParseError> {
        let mut wanted = wanted.iter().peekable();
        for section in yaml::split(text) {
            let last_line = section.lines_before + section.text.lines().count();
            let mut body = yaml::standard(section.text);
            if !body.is_empty() && !body.ends_with('\n') {
                body.push('\n');
            }
            let mut lose = |cause: &str| {
                self.losses
                    .push(ParseError::new(Position { line: section.lines_before + 1, column: 1 }, cause));
            };
            let is_printable = is_printable(section.separator) && is_printable(&body);
            let body = match wanted.next_if(|wanted| wanted.original.at.line <= last_line) {
                Some(wanted) if !is_printable => {
                    lose(
                        "this document holds a control character, so it is written anew without its comments",
                    );
                    wanted.written_anew()?
                }
                Some(wanted) => match edited(body, &wanted.value) {
                    Some(Edited { text, keeps_comments }) => {
                        if !keeps_comments {
                            lose("a comment inside a changed value of this document is lost");
                        }
                        text
                    }
                    None => {
                        lose(
                            "this document cannot be edited in place, so it is written anew without its comments and anchors",
                        );
                        wanted.written_anew()?
                    }
                },
                None if !is_printable => {
                    lose("this text holds a control character and no resource, so it is left out");
                    continue;
                }
                None if values(&body).is_some_and(|values| values.is_empty()) => body,
                None => continue,
            };
            if !section.separator.is_empty() {
                self.text += if is_printable { section.separator.trim_end_matches('\n') } else { "---" };
                self.text.push('\n');
            }
            self.text += &body;
        }
        Ok(())
    }
}

/// What one YAML or JSON document must come to. That of a `List` holds several changes.
struct Wanted<'a> {
    original: &'a Node,
    value: Value,
}

impl<'a> Wanted<'a> {
    fn new(changes: &[Change<'a>]) -> Option<Self> {
        let original = changes.first()?.document.outermost.as_ref();
        let by_place = changes.iter().map(|change| (change.document.root.at, &change.value)).collect();
        let mut value = with_changes(original, &by_place)?;
        drop_empty_fractions(&mut value);
        Some(Self { original, value })
    }

    fn written_anew(&self) -> Result<String, ParseError> {
        let ordered = Ordered { value: &self.value, like: Some(self.original) };
        let text = serde_saphyr::to_string(&ordered).ok().filter(|text| is_printable(text));
        // JSON is YAML too, and can escape any character. The dashes keep `kubectl` from reading the
        // whole stream as JSON.
        let as_json = || {
            serde_json::to_string_pretty(&ordered).map(|json| format!("---\n{}\n", printable::json(&json)))
        };
        text.map_or_else(as_json, Ok).map_err(|error| ParseError::new(self.original.at, error.to_string()))
    }
}

fn with_changes(node: &Node, by_place: &BTreeMap<Position, &Value>) -> Option<Value> {
    let Some(items) = node.list_items() else { return by_place.get(&node.at).copied().cloned() };
    let mut list = node.to_value();
    *list.get_mut("items")? = items.iter().filter_map(|item| with_changes(item, by_place)).collect();
    Some(list)
}

/// `1.0` is read as `1`, so no text would read back as a value that holds the former.
fn drop_empty_fractions(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_empty_fractions),
        Value::Object(fields) => fields.values_mut().for_each(drop_empty_fractions),
        _ => {
            if let Some(number) = value.as_f64().filter(|_| value.is_f64()) {
                *value = scalar::from_float(number);
            }
        }
    }
}

struct Edited {
    text: String,
    keeps_comments: bool,
}

/// One document's text, edited until it reads as `wanted`.
fn edited(mut text: String, wanted: &Value) -> Option<Edited> {
    let mut comments = None;
    for _ in 0..=MAX_ROUNDS {
        let [current] = <[Value; 1]>::try_from(values(&text)?).ok()?;
        if current == *wanted {
            let is_kept = |before| Layout::of(&text).is_some_and(|layout| layout.comments.len() >= before);
            return Some(Edited { keeps_comments: comments.is_none_or(is_kept), text });
        }
        let layout = Layout::of(&text)?;
        comments.get_or_insert(layout.comments.len());
        text = edit::apply(&text, &layout, &current, wanted).filter(|text| is_printable(text))?;
    }
    None
}

/// The documents that are not empty, or `None` if one is faulty.
fn values(text: &str) -> Option<Vec<Value>> {
    let decoded = Decoded { text: text.to_owned(), is_lossy: false, has_crlf: false };
    let roots = yaml::documents(&decoded, &Budget::default()).into_iter();
    let values =
        roots.map(|root| root.ok().filter(|root| root.ambiguity().is_none()).map(|root| root.to_value()));
    values.filter(|value| value != &Some(Value::Null)).collect()
}

fn is_printable(text: &str) -> bool {
    !text.contains(|character| printable::is_control(character) && !matches!(character, '\n' | '\t'))
}

#[cfg(test)]
mod tests;
