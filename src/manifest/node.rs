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

/// The dots at each end of a path at which a key is looked for. Trying all of them would take time that
/// grows with the square of a key's length.
const MAX_SPLITS: usize = 32;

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
    ambiguity: Option<Rc<ParseError>>,
    /// The text of an unquoted number or boolean that prints as other text, such as `1.10` or `NO`.
    pub spelling: Option<Rc<str>>,
    /// The keys that this map has more than once, in the order in which they are written.
    pub repeats: Box<[Repeat]>,
}

/// A key that is written again in one map.
#[derive(Debug)]
pub struct Repeat {
    pub key: String,
    pub at: Position,
    pub first_line: usize,
    pub has_same_value: bool,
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
    pub at: Position,
    /// The key's own [`Node::spelling`].
    pub spelling: Option<Rc<str>>,
    pub value: Rc<Node>,
}

pub fn too_deep(at: Position) -> ParseError {
    ParseError::new(at, format!("the nesting is deeper than the limit of {MAX_DEPTH} levels"))
}

impl Node {
    /// `unquoted` is the scalar's text when it has no quotes and no tag.
    pub fn scalar(at: Position, value: Value, unquoted: Option<&str>, is_lossy: bool) -> Rc<Self> {
        let text = value.as_str().unwrap_or_default();
        let ambiguity = (is_lossy && text.contains('\u{FFFD}')).then(|| {
            ParseError::new(at, "this value is not valid UTF-8 and would be garbled; save the file as UTF-8")
        });
        let printed = (value.is_number() || value.is_boolean()).then(|| value.to_string());
        let spelling = unquoted.filter(|written| printed.is_some_and(|printed| printed != *written));
        Rc::new(Self {
            at,
            weight: size_of::<Value>() + spelling.unwrap_or(text).len(),
            height: 0,
            ambiguity: ambiguity.map(Rc::new),
            spelling: spelling.map(Rc::from),
            repeats: Box::default(),
            shape: Shape::Scalar(value),
        })
    }

    pub fn list(at: Position, items: Vec<Rc<Self>>) -> Result<Rc<Self>, ParseError> {
        Self::parent(at, Shape::List(items), None, Vec::new())
    }

    fn parent(
        at: Position,
        shape: Shape,
        mut ambiguity: Option<Rc<ParseError>>,
        repeats: Vec<Repeat>,
    ) -> Result<Rc<Self>, ParseError> {
        // Repeats are walked once for each alias, so they count towards the limit on aliases.
        let (mut weight, mut height) = (size_of::<Value>() * (1 + repeats.len()), 1);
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
            Ok(Rc::new(Self {
                at,
                shape,
                weight,
                height,
                ambiguity,
                spelling: None,
                repeats: repeats.into(),
            }))
        }
    }

    pub fn ambiguity(&self) -> Option<&ParseError> {
        self.ambiguity.as_deref()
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

    fn has_same_value(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Scalar(one), Shape::Scalar(other)) => one == other,
            (Shape::List(one), Shape::List(other)) => {
                one.len() == other.len()
                    && one.iter().zip(other).all(|(one, other)| one.has_same_value(other))
            }
            (Shape::Map(one), Shape::Map(other)) => {
                one.keys().eq(other.keys())
                    && one
                        .values()
                        .zip(other.values())
                        .all(|(one, other)| one.value.has_same_value(&other.value))
            }
            _ => false,
        }
    }

    pub fn field(&self, key: &str) -> Option<&Field> {
        let Shape::Map(fields) = &self.shape else { return None };
        fields.get(key)
    }

    /// The items of a `List`, a `FlinkDeploymentList` or the like.
    pub fn list_items(&self) -> Option<&[Rc<Self>]> {
        match (&self.field("kind")?.value.shape, &self.field("items")?.value.shape) {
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
                let mut dots = path.match_indices('.').map(|(dot, _)| dot);
                let first: Vec<_> = dots.by_ref().take(MAX_SPLITS).collect();
                let dots = dots.rev().take(MAX_SPLITS).chain(first.into_iter().rev());
                let splits =
                    dots.filter_map(|dot| Some((fields.get(path.get(..dot)?)?, path.get(dot + 1..)?)));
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
    /// The first line and value of each key that was written here and not merged in.
    written: BTreeMap<String, (usize, Rc<Node>)>,
    ambiguity: Option<Rc<ParseError>>,
    repeats: Vec<Repeat>,
}

impl MapBuilder {
    pub fn insert(&mut self, key: String, key_node: &Node, value: Rc<Node>) {
        let at = key_node.at;
        if let Some(&(first_line, ref first)) = self.written.get(&key) {
            let has_same_value = first.has_same_value(&value);
            if !has_same_value && self.ambiguity.is_none() {
                let cause =
                    format!("duplicate key {key:?}, first set on line {first_line}; remove one of the two");
                self.ambiguity = Some(Rc::new(ParseError::new(at, cause)));
            }
            self.repeats.push(Repeat { key: key.clone(), at, first_line, has_same_value });
        } else {
            self.written.insert(key.clone(), (at.line, Rc::clone(&value)));
        }
        self.ambiguity = self.ambiguity.take().or_else(|| key_node.ambiguity.clone());
        self.fields.insert(key, Field { at, spelling: key_node.spelling.clone(), value });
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
        Node::parent(at, Shape::Map(self.fields), self.ambiguity, self.repeats)
    }
}
