//! A document as a tree that knows where each field was written.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use serde_json::Value;

/// Why a file, or one document in it, cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    pub at: Position,
    pub cause: String,
}

impl ParseError {
    pub(super) fn new(at: Position, cause: impl Into<String>) -> Self {
        Self { at, cause: cause.into() }
    }
}

/// The deepest nesting that is read. This limit bounds every recursion over a document.
pub const MAX_DEPTH: usize = 100;

/// A tree takes hundreds of times the size of its text, so the cap on a file does not bound it.
const MAX_TREE_BYTES: usize = 1 << 30;
/// The estimated bytes for a map and for any other value, including the copies that validation makes.
const MAP_COST: usize = 2600;
const VALUE_COST: usize = 256;

/// The estimated memory that the documents of one file have taken so far.
#[derive(Default)]
pub struct Budget(Cell<usize>);

impl Budget {
    pub fn spend(&self, at: Position, on_map: bool) -> Result<(), ParseError> {
        self.0.set(self.0.get() + if on_map { MAP_COST } else { VALUE_COST });
        if self.is_spent() {
            return Err(ParseError::new(at, "the file passes the limit of 1 GiB once parsed here; split it"));
        }
        Ok(())
    }

    pub fn is_spent(&self) -> bool {
        self.0.get() > MAX_TREE_BYTES
    }

    #[cfg(test)]
    pub fn with_room_for(values: usize) -> Self {
        Self(Cell::new(MAX_TREE_BYTES - values * VALUE_COST))
    }
}

/// A line and a column in characters, both from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Position {
    pub const START: Self = Self { line: 1, column: 1 };

    /// The position just after `text`, if `text` starts at this position.
    pub fn after(self, text: &str) -> Self {
        text.chars().fold(self, |Self { line, column }, character| match character {
            '\n' => Self { line: line + 1, column: 1 },
            _ => Self { line, column: column + 1 },
        })
    }
}

/// A value with its position. Nodes are reference-counted, so a YAML alias copies nothing before its
/// expanded size has been checked.
#[derive(Debug)]
pub struct Node {
    pub at: Position,
    pub shape: Shape,
    /// The node's estimated size in bytes with all aliases expanded.
    pub weight: usize,
    height: usize,
    ambiguity: Option<ParseError>,
}

#[derive(Debug)]
pub enum Shape {
    Scalar(Value),
    List(Vec<Rc<Node>>),
    Map(BTreeMap<String, Field>),
}

#[derive(Clone, Debug)]
pub struct Field {
    /// The position of the field's key.
    at: Position,
    value: Rc<Node>,
}

pub fn too_deep(at: Position) -> ParseError {
    ParseError::new(at, format!("the nesting is deeper than the limit of {MAX_DEPTH} levels"))
}

impl Node {
    pub fn scalar(at: Position, value: Value, is_lossy: bool) -> Rc<Self> {
        let text = value.as_str().unwrap_or_default();
        let ambiguity = (is_lossy && text.contains('\u{FFFD}')).then(|| {
            ParseError::new(at, "this value is not valid UTF-8 and would be garbled; save the file as UTF-8")
        });
        Rc::new(Self {
            at,
            weight: size_of::<Value>() + text.len(),
            height: 0,
            ambiguity,
            shape: Shape::Scalar(value),
        })
    }

    pub fn list(at: Position, items: Vec<Rc<Self>>) -> Result<Rc<Self>, ParseError> {
        Self::parent(at, Shape::List(items), None)
    }

    fn parent(at: Position, shape: Shape, ambiguity: Option<ParseError>) -> Result<Rc<Self>, ParseError> {
        let (mut weight, mut height, mut ambiguity) = (size_of::<Value>(), 1, ambiguity);
        let mut count = |key: &str, child: &Self| {
            weight = weight.saturating_add(child.weight).saturating_add(key.len());
            height = height.max(child.height + 1);
            ambiguity = ambiguity.take().or_else(|| child.ambiguity.clone());
        };
        match &shape {
            Shape::Scalar(_) => {}
            Shape::List(items) => items.iter().for_each(|item| count("", item)),
            Shape::Map(fields) => fields.iter().for_each(|(key, field)| count(key, &field.value)),
        }
        if height > MAX_DEPTH {
            Err(too_deep(at))
        } else {
            Ok(Rc::new(Self { at, shape, weight, height, ambiguity }))
        }
    }

    pub fn ambiguity(&self) -> Option<&ParseError> {
        self.ambiguity.as_ref()
    }

    pub fn to_value(&self) -> Value {
        match &self.shape {
            Shape::Scalar(value) => value.clone(),
            Shape::List(items) => items.iter().map(|item| item.to_value()).collect(),
            Shape::Map(fields) => {
                fields.iter().map(|(key, field)| (key.clone(), field.value.to_value())).collect()
            }
        }
    }

    fn field(&self, key: &str) -> Option<&Shape> {
        let Shape::Map(fields) = &self.shape else { return None };
        Some(&fields.get(key)?.value.shape)
    }

    /// The items of a `List`, a `FlinkDeploymentList` or the like.
    pub fn list_items(&self) -> Option<&[Rc<Self>]> {
        match (self.field("kind")?, self.field("items")?) {
            (Shape::Scalar(Value::String(kind)), Shape::List(items)) if kind.ends_with("List") => Some(items),
            _ => None,
        }
    }

    pub fn locate(&self, path: &str) -> Position {
        let dotted = format!("{}.", path.replace('[', ".").replace(']', ""));
        self.descend(&dotted, self.at).1
    }

    /// Follows as much of `path` as there is, and returns the length of the rest and the last position.
    /// A key may span several segments, so one path finds a Flink option flat or nested.
    fn descend(&self, path: &str, at: Position) -> (usize, Position) {
        let deeper = match &self.shape {
            Shape::Scalar(_) => None,
            Shape::Map(fields) => {
                // Trying every dot would take the square of a long key's length. A real key has few
                // segments, or else it ends near the end of the path.
                let early = path.match_indices('.').take(16).map(|(dot, _)| dot);
                let last_early = early.clone().last().unwrap_or_default();
                let late =
                    path.rmatch_indices('.').take(4).map(|(dot, _)| dot).filter(|dot| *dot > last_early);
                let splits = late
                    .chain(Vec::from_iter(early).into_iter().rev())
                    .filter_map(|dot| Some((fields.get(path.get(..dot)?)?, path.get(dot + 1..)?)));
                splits.map(|(field, rest)| field.value.descend(rest, field.at)).min_by_key(|(rest, _)| *rest)
            }
            Shape::List(items) => path.split_once('.').and_then(|(index, rest)| {
                let item = items.get(index.parse::<usize>().ok()?)?;
                Some(item.descend(rest, item.at))
            }),
        };
        deeper.unwrap_or((path.len(), at))
    }
}

#[derive(Default)]
pub struct MapBuilder {
    fields: BTreeMap<String, Field>,
    /// The lines of the keys that were written here and not merged in.
    written: BTreeMap<String, usize>,
    ambiguity: Option<ParseError>,
}

impl MapBuilder {
    pub fn insert(&mut self, key: String, key_node: &Node, value: Rc<Node>) {
        let at = key_node.at;
        let duplicate = self.written.insert(key.clone(), at.line).map(|first| {
            ParseError::new(
                at,
                format!("duplicate key {key:?}, first set on line {first}; remove one of the two"),
            )
        });
        self.ambiguity = self.ambiguity.take().or(duplicate).or_else(|| key_node.ambiguity.clone());
        self.fields.insert(key, Field { at, value });
    }

    /// Applies the merge key `<<`. As in `kubectl`, and unlike in the YAML standard, merged fields
    /// override the keys written above them.
    pub fn merge(&mut self, source: &Node) -> Result<(), ParseError> {
        let maps = match &source.shape {
            Shape::List(items) => items.iter().rev().map(Rc::as_ref).collect(),
            _ => vec![source],
        };
        for map in maps {
            let Shape::Map(fields) = &map.shape else {
                return Err(ParseError::new(map.at, "the merge key `<<` takes a map or a list of maps"));
            };
            self.fields.extend(fields.iter().map(|(key, field)| (key.clone(), field.clone())));
            self.ambiguity = self.ambiguity.take().or_else(|| map.ambiguity.clone());
        }
        Ok(())
    }

    pub fn finish(self, at: Position) -> Result<Rc<Node>, ParseError> {
        Node::parent(at, Shape::Map(self.fields), self.ambiguity)
    }
}
