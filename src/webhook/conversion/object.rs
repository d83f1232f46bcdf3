//! Converts one object from JSON text to JSON text. Its two largest fields are copied without being
//! parsed into a tree, because no conversion reads them.

use serde_json::{Map, Value, json};

use super::cursor::Cursor;
use crate::conversion::convert;
use crate::webhook::json;

/// The fields that are copied as text, each as its parent's name and its own.
const UNREAD: [(&str, &str); 2] = [("metadata", "managedFields"), ("spec", "podTemplate")];

/// etcd stores 1.5 MiB, which escapes can make six times as long. Carrying a field copies and escapes it
/// again, so an object takes many times its size to convert.
const LARGEST_OBJECT: usize = 10 << 20;

/// The text of each of [`UNREAD`].
type Unread<'a> = [Option<&'a str>; UNREAD.len()];

pub fn convert_into(output: &mut Vec<u8>, text: &str, desired: &str) -> Result<(), String> {
    if text.len() > LARGEST_OBJECT {
        return Err(format!("it is larger than {} MiB", LARGEST_OBJECT >> 20));
    }
    json::check_size_as_tree(text)?;
    let (object, unread) = read(text)?;
    let mut object = convert(Value::Object(object), desired).map_err(|error| error.to_string())?;
    // The API server requires `metadata` in the reply, even where it sent none.
    if object["metadata"].is_null() {
        object["metadata"] = json!({});
    }
    write(output, &object, unread).map_err(|error| error.to_string())
}

fn read(text: &str) -> Result<(Map<String, Value>, Unread<'_>), String> {
    let (mut cursor, mut object, mut unread) = (Cursor(text), Map::new(), Unread::default());
    cursor.fields(|name, cursor| {
        let value = match UNREAD.iter().zip(&mut unread).find(|((parent, _), _)| *parent == name) {
            Some(((_, field), text)) => read_without(cursor, field).map(|(value, left_out)| {
                *text = left_out;
                value
            }),
            None => cursor.value(),
        };
        object.insert(name.to_owned(), value?);
        Ok(())
    })?;
    cursor.end().map(|()| (object, unread))
}

/// Reads a value without `field`, and returns that field's text separately.
fn read_without<'a>(cursor: &mut Cursor<'a>, field: &str) -> Result<(Value, Option<&'a str>), String> {
    if !cursor.is_at_object() {
        return Ok((cursor.value()?, None));
    }
    let (mut object, mut text) = (Map::new(), None);
    cursor.fields(|name, cursor| {
        if name == field {
            text = Some(cursor.text()?);
        } else {
            object.insert(name.to_owned(), cursor.value()?);
        }
        Ok(())
    })?;
    Ok((Value::Object(object), text))
}

fn write(output: &mut Vec<u8>, object: &Value, unread: Unread<'_>) -> serde_json::Result<()> {
    output.push(b'{');
    for (name, value) in object.as_object().into_iter().flatten() {
        start_field(output, name)?;
        serde_json::to_writer(&mut *output, value)?;
        if let Some(((_, field), Some(text))) =
            UNREAD.iter().zip(unread).find(|((parent, _), _)| parent == name)
            && value.is_object()
        {
            output.pop();
            start_field(output, field)?;
            output.extend_from_slice(text.as_bytes());
            output.push(b'}');
        }
    }
    output.push(b'}');
    Ok(())
}

fn start_field(output: &mut Vec<u8>, name: &str) -> serde_json::Result<()> {
    if !output.ends_with(b"{") {
        output.push(b',');
    }
    serde_json::to_writer(&mut *output, name)?;
    output.push(b':');
    Ok(())
}
