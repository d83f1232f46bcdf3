//! Reading JSON with no more work and memory than a review needs.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{
    DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Unexpected, Visitor,
};
use serde_json::{Map, Value};

/// A tree takes up to 100 times the size of its text, so a cap on bytes does not bound it.
const MAX_TREE: usize = 192 << 20;
const MAP_COST: usize = 640;
const VALUE_COST: usize = 96;
/// A reply repeats the uid, and a conversion's body has room for a huge one.
pub const LONGEST_UID: usize = 1024;

/// Refuses text that would make a far larger tree than anything that etcd stores.
pub fn check_size_as_tree(text: &str) -> Result<(), String> {
    if is_tree_larger(text.as_bytes(), MAX_TREE) {
        return Err(format!("it would take more than {} MiB as a tree", MAX_TREE >> 20));
    }
    Ok(())
}

/// Whether the text would take more than `limit` bytes as a tree. Punctuation in strings counts too,
/// escaped or not, since status holds JSON in strings.
pub fn is_tree_larger(text: &[u8], limit: usize) -> bool {
    // The API server writes `<`, `>` and `&` so, and a long text of them must not fail a whole list.
    let is_markup = |at: usize| matches!(text.get(at + 2..at + 6), Some(b"003c" | b"003e" | b"0026"));
    let cost = |(at, pair): (usize, &[u8])| match pair {
        b"{}" => 0,
        [b'{', b'"' | b'\\' | ..=b' '] => MAP_COST,
        b"\\u" if !is_markup(at) => MAP_COST,
        [b',' | b'[', _] => VALUE_COST,
        _ => 1,
    };
    text.len() > limit
        || text.len() > limit / MAP_COST && text.windows(2).enumerate().map(cost).sum::<usize>() > limit
}

/// What is wrong and where, without the offending value, which may be secret.
pub fn describe(error: &serde_json::Error) -> String {
    let text = error.to_string();
    match text.rsplit_once(", expected ") {
        Some((_, expected)) if error.is_data() => format!("expected {expected}"),
        _ => text.replace("recursion limit exceeded", "nested deeper than 127 levels"),
    }
}

/// Parses an object, a list or null as `T`. For a string in their place serde's own error would quote all
/// of it, in up to six times its size.
pub fn container<'de, T: Deserialize<'de> + Default, D: Deserializer<'de>>(
    deserializer: D,
    expected: &'static str,
) -> Result<T, D::Error> {
    deserializer.deserialize_any(Container(expected, PhantomData))
}

struct Container<T>(&'static str, PhantomData<T>);

impl<'de, T: Deserialize<'de> + Default> Visitor<'de> for Container<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0)
    }

    fn visit_unit<E: Error>(self) -> Result<T, E> {
        Ok(T::default())
    }

    fn visit_str<E: Error>(self, _: &str) -> Result<T, E> {
        Err(E::invalid_type(Unexpected::Other("a string"), &self))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<T, A::Error> {
        T::deserialize(SeqAccessDeserializer::new(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<T, A::Error> {
        T::deserialize(MapAccessDeserializer::new(entries))
    }
}

/// What to do with one field of an object. Fields that are not listed become part of the tree.
pub enum Field {
    Skip,
    Descend(Fields),
}

pub type Fields = &'static [(&'static str, Field)];

/// A field's name, which need not be copied when the field is skipped.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Name<'a>(#[serde(borrow)] pub Cow<'a, str>);

/// Parses an object or null, and skips or descends into the listed fields.
pub struct Partial(pub Fields);

impl<'de> DeserializeSeed<'de> for Partial {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Partial {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_unit<E: Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some(Name(key)) = entries.next_key()? {
            match self.0.iter().find(|(name, _)| *name == key) {
                None => drop(object.insert(key.into(), entries.next_value()?)),
                Some((_, Field::Skip)) => drop(entries.next_value::<IgnoredAny>()?),
                Some((_, Field::Descend(fields))) => {
                    let value = entries.next_value_seed(Partial(fields))?;
                    object.insert(key.into(), value);
                }
            }
        }
        Ok(Value::Object(object))
    }
}

/// Finds `request.uid`, even in a body that is cut off or invalid after that field.
pub fn salvage_uid(body: &[u8]) -> Option<String> {
    let mut uid = None;
    let search = Search { path: &["request", "uid"], found: &mut uid };
    search.deserialize(&mut serde_json::Deserializer::from_slice(body)).ok();
    uid.filter(|uid| (1..=LONGEST_UID).contains(&uid.len()))
}

struct Search<'a> {
    path: &'a [&'a str],
    found: &'a mut Option<String>,
}

impl<'de> DeserializeSeed<'de> for Search<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Search<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    /// The default would build an error that quotes the whole string.
    fn visit_str<E: Error>(self, _: &str) -> Result<(), E> {
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(key) = entries.next_key::<String>()? {
            match self.path {
                [last] if key == *last => return entries.next_value().map(|uid| *self.found = uid),
                [next, path @ ..] if key == *next => {
                    return entries.next_value_seed(Search { path, found: self.found });
                }
                _ => drop(entries.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_uid_is_the_requests_own() {
        let body = br#"{"uid":"no","request":{"userInfo":{"uid":"no"},"uid":"yes","object":{"spec":"#;
        assert_eq!(salvage_uid(body).as_deref(), Some("yes"));
        for body in [r#"{"request":{"uid":""}}"#, r#"{"request":{"uid":7}}"#, r#"{"request":[]}"#, "", "[]"] {
            assert_eq!(salvage_uid(body.as_bytes()), None, "{body}");
        }
    }

    #[test]
    fn a_tree_is_weighed_also_inside_a_string() {
        let variables = r#"{"name":"SETTING","value":"1"},"#.repeat(100_000);
        assert_eq!(check_size_as_tree(&variables), Ok(()));
        assert_eq!(check_size_as_tree(&r"\u003c{{x".repeat(400_000)), Ok(()));
        for piece in [r#"{ "":0},"#, r#"{"":0},"#, r#"{\"\":0},"#, r#"\u007b\"\":0}\u002c"#] {
            assert!(check_size_as_tree(&piece.repeat(400_000)).is_err(), "{piece}");
        }
    }

    #[test]
    fn a_string_in_place_of_a_container_is_not_copied_into_the_error() {
        let read = |text| container::<Vec<u8>, _>(&mut serde_json::Deserializer::from_str(text), "a list");
        assert_eq!((read("[1]").unwrap(), read("null").unwrap()), (vec![1], vec![]));
        assert!(!read(r#""hunter2""#).unwrap_err().to_string().contains("hunter2"));
    }

    #[test]
    fn an_error_does_not_repeat_the_value() {
        let error = serde_json::from_str::<bool>(r#""hunter2""#).unwrap_err();
        assert_eq!(describe(&error), "expected a boolean at line 1 column 9");
    }
}
