//! Steps through JSON text, so that a value can be kept as text. serde_json parses each value.
//!
//! serde_json's `RawValue` is not used, because its feature flag makes every parser in the process treat
//! one key specially, and any resource may contain that key.

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::webhook::json::{self, Name};

/// The JSON text that is left to read. Its methods return errors as messages.
pub struct Cursor<'a>(pub &'a str);

impl<'a> Cursor<'a> {
    pub fn value<T: Deserialize<'a>>(&mut self) -> Result<T, String> {
        let mut values = serde_json::Deserializer::from_str(self.0).into_iter();
        let value = values.next().ok_or("expected a value")?.map_err(|error| {
            // The position would count from this value, not from the start of the body.
            let cause = json::describe(&error);
            cause.split(" at line ").next().unwrap_or_default().to_owned()
        })?;
        self.0 = self.0.get(values.byte_offset()..).unwrap_or_default();
        Ok(value)
    }

    pub fn text(&mut self) -> Result<&'a str, String> {
        let start = self.next();
        self.value::<IgnoredAny>()?;
        Ok(start.get(..start.len() - self.0.len()).unwrap_or_default())
    }

    /// Reads an object. `field` gets each name, and must read its value.
    pub fn fields(
        &mut self,
        mut field: impl FnMut(&str, &mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        self.sequence(('{', '}'), "an object", |cursor| {
            let Name(name) = cursor.value()?;
            cursor.takes(':').then_some(()).ok_or("expected `:`")?;
            field(&name, cursor)
        })
    }

    /// Reads a list. `item` must read one value.
    pub fn items(&mut self, item: impl FnMut(&mut Self) -> Result<(), String>) -> Result<(), String> {
        self.sequence(('[', ']'), "a list", item)
    }

    pub fn is_at_object(&mut self) -> bool {
        self.next().starts_with('{')
    }

    pub fn end(mut self) -> Result<(), String> {
        if self.next().is_empty() { Ok(()) } else { Err("trailing characters".into()) }
    }

    fn sequence(
        &mut self,
        (open, close): (char, char),
        what: &str,
        mut member: impl FnMut(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        if !self.takes(open) {
            return Err(format!("expected {what}"));
        }
        let mut is_first = true;
        while !self.takes(close) {
            if !std::mem::take(&mut is_first) && !self.takes(',') {
                return Err(format!("expected `,` or `{close}`"));
            }
            member(self)?;
        }
        Ok(())
    }

    fn takes(&mut self, sign: char) -> bool {
        self.next().strip_prefix(sign).map(|rest| self.0 = rest).is_some()
    }

    /// Moves past white space, and returns the rest.
    fn next(&mut self) -> &'a str {
        self.0 = self.0.trim_start_matches([' ', '\t', '\r', '\n']);
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(text: &str) -> Result<Vec<String>, String> {
        let (mut cursor, mut found) = (Cursor(text), Vec::new());
        cursor.fields(|name, cursor| {
            cursor.items(|cursor| cursor.text().map(|text| found.push(format!("{name}={text}"))))
        })?;
        cursor.end().map(|()| found)
    }

    #[test]
    fn a_value_is_kept_as_it_was_written() {
        let found = texts(" {\"\\u0061\" : [ 1.50 ,\n{ \"]\" : \"\\\"\" },null] , \"b\":[ ]}\r\n");
        assert_eq!(found.unwrap(), ["a=1.50", r#"a={ "]" : "\"" }"#, "a=null"]);
    }

    #[test]
    fn what_is_no_json_is_refused() {
        for (text, cause) in [
            ("[]", "expected an object"),
            (r#"{"a":{}}"#, "expected a list"),
            (r#"{"a" []}"#, "expected `:`"),
            (r#"{"a":[1 2]}"#, "expected `,` or `]`"),
            (r#"{"a":[1,]}"#, "expected value"),
            (r#"{"a":[,1]}"#, "expected value"),
            (r#"{"a":[],}"#, "expected value"),
            (r#"{"a":[]"#, "expected `,` or `}`"),
            (r#"{"a":["#, "expected a value"),
            ("{1:[]}", "expected a string"),
            ("{},{}", "trailing characters"),
            ("{}\u{a0}", "trailing characters"),
        ] {
            assert_eq!(texts(text), Err(cause.into()), "{text}");
        }
    }
}
