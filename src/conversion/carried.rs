//! Moves fields, named by dotted paths, out of an object and back in.

use serde_json::Value;

pub type Object = serde_json::Map<String, Value>;

pub fn get<'a>(root: &'a Object, path: &str) -> Option<&'a Value> {
    match path.split_once('.') {
        Some((name, rest)) => get(root.get(name)?.as_object()?, rest),
        None => root.get(path),
    }
}

/// The object that holds the field at `path`, and the field's name.
pub fn parent<'a, 'p>(root: &'a mut Object, path: &'p str) -> Option<(&'a mut Object, &'p str)> {
    match path.split_once('.') {
        Some((name, rest)) => parent(root.get_mut(name)?.as_object_mut()?, rest),
        None => Some((root, path)),
    }
}

/// Removes the fields at `paths` and returns them by path. Their parents stay, even when empty.
pub fn take(root: &mut Object, paths: &[&str]) -> Object {
    let taken = paths.iter().filter_map(|path| {
        let (parent, name) = parent(root, path)?;
        parent.remove(name).map(|value| ((*path).to_owned(), value))
    });
    taken.collect()
}

/// Undoes [`take`]. A field whose parent has been removed meanwhile goes with it, and nothing but
/// `paths` is ever restored, whatever `carried` holds.
pub fn restore(root: &mut Object, paths: &[&str], carried: &mut Object) {
    for path in paths {
        if let Some(value) = carried.remove(*path)
            && let Some((parent, name)) = parent(root, path)
        {
            parent.entry(name).or_insert(value);
        }
    }
}
