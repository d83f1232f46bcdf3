//! Edits of pod templates, which may have any shape.

use serde_json::{Value, json};

/// A field of an object. Whatever else stands there, as in a template that was never checked,
/// becomes an object first.
pub fn field<'v>(value: &'v mut Value, name: &str) -> &'v mut Value {
    if !value.is_object() {
        *value = json!({});
    }
    &mut value[name]
}

pub fn extend<N: AsRef<str>, V: Into<Value>>(value: &mut Value, fields: impl IntoIterator<Item = (N, V)>) {
    for (name, item) in fields {
        *field(value, name.as_ref()) = item.into();
    }
}

pub fn push(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        other => *other = json!([item]),
    }
}
