//! Reads one or several JSON documents. `serde_json` checks the syntax and parses each scalar, and this
//! file adds positions and detects duplicate keys.

use std::rc::Rc;

use serde::de::IgnoredAny;
use serde_json::{Deserializer, Value};

use super::encoding::Decoded;
use super::node::{self, Budget, MAX_DEPTH, MapBuilder, Node, ParseError, Position, Shape};
use super::scalar;

/// The documents of a JSON file, or `None` when the text is not JSON and must be read as YAML.
pub fn documents(decoded: &Decoded, budget: &Budget) -> Option<Vec<Result<Rc<Node>, ParseError>>> {
    let text = decoded.text.as_str();
    let is_json = text.trim_start().starts_with('{')
        && Deserializer::from_str(text).into_iter::<IgnoredAny>().all(|document| document.is_ok());
    if !is_json {
        return None;
    }
    let mut reader = Reader { rest: text, at: Position::START, is_lossy: decoded.is_lossy, budget };
    let mut documents = Vec::new();
    while reader.peek().is_some() && documents.last().is_none_or(Result::is_ok) {
        documents.push(reader.node(0));
    }
    Some(documents)
}

struct Reader<'a> {
    rest: &'a str,
    at: Position,
    is_lossy: bool,
    budget: &'a Budget,
}

impl Reader<'_> {
    fn advance(&mut self, bytes: usize) {
        let (read, rest) = self.rest.split_at_checked(bytes).unwrap_or((self.rest, ""));
        (self.at, self.rest) = (self.at.after(read), rest);
    }

    /// The first character of the next value or closing bracket. Commas and colons are skipped, because
    /// the syntax has been checked already.
    fn peek(&mut self) -> Option<char> {
        self.advance(self.rest.len() - self.rest.trim_start_matches([' ', '\t', '\n', ',', ':']).len());
        self.rest.chars().next()
    }

    fn eat(&mut self, bracket: char) -> bool {
        let is_next = self.peek() == Some(bracket);
        self.advance(usize::from(is_next));
        is_next
    }

    fn node(&mut self, depth: usize) -> Result<Rc<Node>, ParseError> {
        let is_map = self.peek() == Some('{');
        let at = self.at;
        self.budget.spend(at, is_map)?;
        if depth > MAX_DEPTH {
            Err(node::too_deep(at))
        } else if self.eat('{') {
            let mut map = MapBuilder::default();
            while !self.eat('}') {
                let (key, value) = (self.node(depth + 1)?, self.node(depth + 1)?);
                if let Shape::Scalar(Value::String(name)) = &key.shape {
                    map.insert(name.clone(), &key, value);
                }
            }
            map.finish(at)
        } else if self.eat('[') {
            let mut items = Vec::new();
            while !self.eat(']') {
                items.push(self.node(depth + 1)?);
            }
            Node::list(at, items)
        } else {
            let mut values = Deserializer::from_str(self.rest).into_iter::<Value>();
            let value = values.next().and_then(Result::ok);
            let value = value
                .ok_or_else(|| ParseError::new(at, "a number out of range, or a broken `\\u` escape"))?;
            let written = self.rest.get(..values.byte_offset());
            self.advance(values.byte_offset());
            let value = value.as_f64().filter(|_| value.is_f64()).map_or(value, scalar::from_float);
            Ok(Node::scalar(at, value, written, self.is_lossy))
        }
    }
}
