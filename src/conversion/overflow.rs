//! Carries in an option the carrier annotations that Kubernetes has no room for.
//!
//! The API server fails a whole list when one converted object has too many bytes of annotations. The
//! options have no such limit, and every v1alpha1 schema keeps them.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::annotations::{annotations, path_in};
use super::carried::Object;

/// Kubernetes' limit on the names and values of an object's annotations together.
const ANNOTATION_BYTES: usize = 256 << 10;
const OPTIONS: &str = "flinkConfiguration";
const OPTION: &str = "v1beta1.flink.apache.org/overflow";

/// The value of [`OPTION`], as JSON.
#[derive(Deserialize, Serialize)]
struct Overflow {
    annotations: Object,
    /// What a v1beta1 object had under the option's name.
    displaced: Option<String>,
    /// The outermost object that exists only to hold the option.
    added: Option<Parent>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Parent {
    Spec,
    Options,
}

/// Moves carrier annotations into the option, the largest first, until the rest fit.
pub fn put(object: &mut Object) {
    let added = match object.get("spec").map(|spec| (spec, spec.get(OPTIONS))) {
        None => Some(Parent::Spec),
        Some((Value::Object(_), None)) => Some(Parent::Options),
        Some((_, Some(Value::Object(_)))) => None,
        // No schema allows this shape.
        Some(_) => return,
    };
    let annotations = annotations(object).map(take_excess).unwrap_or_default();
    // An option that was copied onto a v1beta1 object must not be read as a carrier on the way back.
    if annotations.is_empty() && read(object).is_none() {
        return;
    }
    let option = &mut object.entry("spec").or_insert(Value::Null)[OPTIONS][OPTION];
    let displaced = option.as_str().map(str::to_owned);
    *option = json!(Overflow { annotations, displaced, added }).to_string().into();
}

/// Undoes [`put`]. An annotation that was written meanwhile wins over the one in the option.
pub fn restore(object: &mut Object) {
    let Some(Overflow { annotations, displaced, added }) = read(object) else { return };
    if let Some(Value::Object(spec)) = object.get_mut("spec")
        && let Some(Value::Object(options)) = spec.get_mut(OPTIONS)
    {
        options.remove(OPTION);
        options.extend(displaced.map(|text| (OPTION.to_owned(), text.into())));
        if options.is_empty() && added.is_some() {
            spec.remove(OPTIONS);
        }
        if spec.is_empty() && added == Some(Parent::Spec) {
            object.remove("spec");
        }
    }
    // Whoever edits the option must not be able to smuggle other metadata in through it.
    for (name, text) in
        annotations.into_iter().filter(|(name, text)| path_in(name).is_some() && text.is_string())
    {
        if let Some(present) = child(object, "metadata").and_then(|metadata| child(metadata, "annotations")) {
            present.entry(name).or_insert(text);
        }
    }
}

/// An option of that name with any other value is an ordinary option.
fn read(object: &Object) -> Option<Overflow> {
    serde_json::from_str(object.get("spec")?.get(OPTIONS)?.get(OPTION)?.as_str()?).ok()
}

fn take_excess(annotations: &mut Object) -> Object {
    let size = |(name, text): (&String, &Value)| name.len() + text.as_str().map_or(0, str::len);
    let (mut total, mut excess) = (annotations.iter().map(size).sum::<usize>(), Object::new());
    if total > ANNOTATION_BYTES {
        let carriers = annotations.iter().filter(|(name, _)| path_in(name).is_some());
        let mut by_size: Vec<_> = carriers.map(|entry| (size(entry), entry.0.clone())).collect();
        by_size.sort_unstable();
        while total > ANNOTATION_BYTES
            && let Some((size, name)) = by_size.pop()
        {
            total -= size;
            excess.extend(annotations.remove_entry(&name));
        }
    }
    excess
}

fn child<'a>(parent: &'a mut Object, name: &str) -> Option<&'a mut Object> {
    let child = parent.entry(name).or_insert(Value::Null);
    if child.is_null() {
        *child = json!({});
    }
    child.as_object_mut()
}
