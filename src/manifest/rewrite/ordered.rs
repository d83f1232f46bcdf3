//! Serializes a value with its keys in the order in which a document has them.

use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::manifest::node::{Node, Shape};

pub struct Ordered<'a> {
    pub value: &'a Value,
    /// The node that gives the order. Keys that it lacks come last.
    pub like: Option<&'a Node>,
}

impl Serialize for Ordered<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.value {
            Value::Object(fields) => {
                let mut fields: Vec<_> = fields
                    .iter()
                    .map(|(key, value)| (self.like.and_then(|node| node.field(key)), key, value))
                    .collect();
                fields.sort_by_key(|(field, ..)| (field.is_none(), field.map(|field| field.at)));
                serializer.collect_map(fields.into_iter().map(|(field, key, value)| {
                    (key, Ordered { value, like: field.map(|field| field.value.as_ref()) })
                }))
            }
            Value::Array(items) => {
                let like = |index: usize| match &self.like?.shape {
                    Shape::List(items) => items.get(index).map(AsRef::as_ref),
                    _ => None,
                };
                let items =
                    items.iter().enumerate().map(|(index, value)| Ordered { value, like: like(index) });
                serializer.collect_seq(items)
            }
            scalar => scalar.serialize(serializer),
        }
    }
}
