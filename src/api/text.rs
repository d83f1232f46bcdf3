//! JSON kept as text, for the parts of a watched object that may hold anything.

use std::fmt;

use serde::de::{DeserializeOwned, DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// serde_json gives up at 128 levels, and a list of resources takes three of them.
const DEEPEST: usize = 123;

/// A JSON value as text, which takes a tenth of the memory of a parsed tree. Any JSON deserializes into
/// this type, so one odd object cannot fail a whole list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JsonText {
    text: Box<str>,
    /// Whether values nested deeper than [`DEEPEST`] were dropped.
    is_cut: bool,
}

impl JsonText {
    pub fn parse<T: DeserializeOwned>(&self) -> serde_json::Result<T> {
        if self.is_cut {
            return Err(Error::custom(format!("nested deeper than {DEEPEST} levels")));
        }
        serde_json::from_str(&self.text)
    }

    pub fn size(&self) -> usize {
        self.text.len()
    }

    #[cfg(test)]
    pub fn of(value: &impl Serialize) -> Self {
        Self { text: serde_json::to_string(value).unwrap().into(), is_cut: false }
    }
}

impl<'de> Deserialize<'de> for JsonText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut copy = JsonWriter::default();
        (&mut copy).deserialize(deserializer)?;
        copy.text.pop();
        let text = String::from_utf8(copy.text).map_err(Error::custom)?;
        Ok(Self { text: text.into(), is_cut: copy.is_cut })
    }
}

/// Writes each value that it visits, and a comma after it.
#[derive(Default)]
struct JsonWriter {
    text: Vec<u8>,
    depth: usize,
    is_cut: bool,
}

impl JsonWriter {
    fn write<E: Error>(&mut self, value: impl Serialize, then: u8) -> Result<(), E> {
        serde_json::to_writer(&mut self.text, &value).map_err(E::custom)?;
        self.text.push(then);
        Ok(())
    }

    fn open(&mut self, bracket: u8) {
        self.text.push(bracket);
        self.depth += 1;
    }

    fn close(&mut self, bracket: u8) {
        self.text.pop_if(|last| *last == b',');
        self.text.extend([bracket, b',']);
        self.depth -= 1;
    }
}

impl<'de> DeserializeSeed<'de> for &mut JsonWriter {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        if self.depth <= DEEPEST {
            return deserializer.deserialize_any(self);
        }
        self.is_cut = true;
        // serde_json skips a value of any depth.
        IgnoredAny::deserialize(deserializer)?;
        self.write((), b',')
    }
}

impl<'de> Visitor<'de> for &mut JsonWriter {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.write((), b',')
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        self.write(value, b',')
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<(), E> {
        self.write(value, b',')
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<(), E> {
        self.write(value, b',')
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        self.write(value, b',')
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<(), E> {
        self.write(value, b',')
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.open(b'[');
        while items.next_element_seed(&mut *self)?.is_some() {}
        self.close(b']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        self.open(b'{');
        while let Some(name) = fields.next_key::<String>()? {
            self.write(name, b':')?;
            fields.next_value_seed(&mut *self)?;
        }
        self.close(b'}');
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn listed(spec: &str) -> JsonText {
        #[derive(Deserialize)]
        struct List {
            items: [Item; 2],
        }
        #[derive(Deserialize)]
        struct Item {
            spec: JsonText,
        }
        let list = format!(r#"{{"items":[{{"spec":{spec}}},{{"spec":"next"}}]}}"#);
        let [item, next] = serde_json::from_str::<List>(&list).unwrap().items;
        assert_eq!(next.spec.parse::<String>().unwrap(), "next");
        item.spec
    }

    #[test]
    fn every_sort_of_value_comes_back() {
        let spec = json!({
            "a\"\n": [[], {}, [null, true], ",", -1, u64::MAX, 0.1, 1.0, 1e300, "é\u{0}"],
            "b": {"$serde_json::private::RawValue": "{}"},
        });
        assert_eq!(listed(&format!("{spec:#}")).parse::<Value>().unwrap(), spec);
    }

    #[test]
    fn a_spec_too_deep_to_read_fails_alone() {
        let nested =
            |levels| listed(&format!("{}0{}", "[".repeat(levels), "]".repeat(levels))).parse::<Value>();
        assert!(nested(DEEPEST).is_ok());
        for levels in [DEEPEST + 1, 10_000] {
            assert_eq!(nested(levels).unwrap_err().to_string(), "nested deeper than 123 levels");
        }
    }
}
