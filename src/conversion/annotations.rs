//! Carries spec fields in annotations, each as JSON under its own path.
//!
//! One annotation for all would not do. Server-side apply removes a field only if it can remove it
//! in every version that has a manager, and it cannot remove part of an annotation.

use serde_json::{Value, json};

use super::carried::Object;
use crate::api::v1alpha1::SPEC_CARRIER_PREFIX;

/// The name of the annotation that keeps what the carrier annotations replaced: annotations of the same
/// names, and an empty parent that removing the carriers would also remove.
const DISPLACED: &str = "displaced";

/// Adds `fields` to the annotations. `is_carried` tells the paths that [`take`] will look for.
pub fn put(object: &mut Object, mut fields: Object, is_carried: fn(&str) -> bool) {
    let mut displaced = Object::new();
    if let Some(annotations) = annotations(object) {
        // A carrier annotation that was copied onto a v1beta1 object must not be restored as a field
        // when the object is converted back.
        let is_in_the_way = |name: &str, text: &Value| {
            read(name, text, is_carried).is_some()
                || path_in(name).is_some_and(|path| fields.contains_key(path))
        };
        annotations.retain(|name, text| {
            let stays = !is_in_the_way(name, text);
            displaced.extend((!stays).then(|| (name.clone(), text.take())));
            stays
        });
    }
    if fields.is_empty() && displaced.is_empty() {
        return;
    }
    let metadata = make_room(object, "metadata", &mut displaced);
    let Some(annotations) = metadata.and_then(|metadata| make_room(metadata, "annotations", &mut displaced))
    else {
        return;
    };
    if !displaced.is_empty() {
        displaced.extend(annotations.remove_entry(&name_of(DISPLACED)));
        fields.insert(DISPLACED.to_owned(), Value::Object(displaced));
    }
    annotations.extend(fields.into_iter().map(|(path, value)| (name_of(&path), value.to_string().into())));
}

/// Undoes [`put`], and returns the fields by path.
pub fn take(object: &mut Object, is_carried: fn(&str) -> bool) -> Object {
    let mut fields = Object::new();
    let Some(annotations) = annotations(object) else { return fields };
    annotations.retain(|name, text| {
        let field = read(name, text, is_carried);
        let stays = field.is_none();
        fields.extend(field);
        stays
    });
    if fields.is_empty() {
        return fields;
    }
    let displaced = fields.remove(DISPLACED).unwrap_or_default();
    // Whoever edits an annotation must not be able to smuggle other metadata in through it.
    let same_name = displaced
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, text)| path_in(name).is_some() && text.is_string());
    annotations.extend(same_name.map(|(name, text)| (name.clone(), text.clone())));
    if let Some(Value::Object(metadata)) = object.get_mut("metadata") {
        clear_room(metadata, "annotations", &displaced);
    }
    clear_room(object, "metadata", &displaced);
    fields
}

pub fn annotations(object: &mut Object) -> Option<&mut Object> {
    object.get_mut("metadata")?.get_mut("annotations")?.as_object_mut()
}

fn name_of(path: &str) -> String {
    format!("{SPEC_CARRIER_PREFIX}{path}")
}

pub fn path_in(name: &str) -> Option<&str> {
    name.strip_prefix(SPEC_CARRIER_PREFIX)
}

/// The path and value that an annotation carries. An annotation with an unknown path or invalid JSON is
/// an ordinary annotation.
fn read(name: &str, text: &Value, is_carried: fn(&str) -> bool) -> Option<(String, Value)> {
    let path = path_in(name).filter(|path| *path == DISPLACED || is_carried(path))?;
    Some((path.to_owned(), serde_json::from_str(text.as_str()?).ok()?))
}

fn is_blank(value: &Value) -> bool {
    value.as_object().map_or(value.is_null(), Object::is_empty)
}

fn make_room<'a>(parent: &'a mut Object, name: &str, displaced: &mut Object) -> Option<&'a mut Object> {
    if parent.get(name).is_some_and(|value| is_blank(value) || !value.is_object()) {
        displaced.extend(parent.remove_entry(name));
    }
    parent.entry(name).or_insert_with(|| json!({})).as_object_mut()
}

fn clear_room(parent: &mut Object, name: &str, displaced: &Value) {
    if parent.get(name).is_some_and(is_blank) {
        parent.remove(name);
        parent.extend(
            displaced.get(name).filter(|value| is_blank(value)).map(|value| (name.to_owned(), value.clone())),
        );
    }
}
