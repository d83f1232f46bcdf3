//! The layers of `flinkConfiguration` merged into one flat map, in which an option is found under any of
//! its names.

use std::borrow::Cow;
use std::time::Duration;

use serde_json::Value;

use super::units;

/// Up to this many options are searched one by one.
const FEW_OPTIONS: usize = 100;

/// All the names of one option, in order of precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptionKey(pub &'static [&'static str]);

impl OptionKey {
    pub fn name(self) -> &'static str {
        self.0.first().copied().unwrap_or_default()
    }
}

/// The layer that set an option. A later one overrides an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ConfigLayer {
    Operator,
    Cluster,
    Resource,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry<'a> {
    /// A string, number, boolean or list.
    pub value: &'a Value,
    pub layer: ConfigLayer,
}

impl<'a> Entry<'a> {
    /// The value as one string; the items of a list are joined by `;`.
    pub fn text(&self) -> Cow<'a, str> {
        text_of(self.value)
    }
}

pub fn text_of(value: &Value) -> Cow<'_, str> {
    match value {
        Value::String(text) => Cow::Borrowed(text),
        Value::Array(items) => Cow::Owned(items.iter().map(text_of).collect::<Vec<_>>().join(";")),
        other => Cow::Owned(other.to_string()),
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config<'a> {
    /// The options sorted by name, with each name once.
    entries: Vec<(Cow<'a, str>, Entry<'a>)>,
}

impl<'a> Config<'a> {
    /// Lays a flat or nested `flinkConfiguration` over this one. A null sets nothing.
    pub fn with(mut self, layer: ConfigLayer, options: Option<&'a Value>) -> Self {
        let Some(options) = options.and_then(Value::as_object) else { return self };
        self.entries.reserve(options.len());
        for (key, value) in options {
            self.append(Cow::Borrowed(key), value, layer);
        }
        if !self.entries.is_sorted_by(|(one, _), (next, _)| one < next) {
            // `dedup_by` keeps the first of equal names, and the last one set must win, so the list is
            // reversed first.
            self.entries.reverse();
            self.entries.sort_by(|(one, _), (other, _)| one.cmp(other));
            self.entries.dedup_by(|(one, _), (other, _)| one == other);
        }
        self
    }

    fn append(&mut self, key: Cow<'a, str>, value: &'a Value, layer: ConfigLayer) {
        match value {
            Value::Null => {}
            Value::Object(children) => {
                for (child, value) in children {
                    self.append(Cow::Owned(format!("{key}.{child}")), value, layer);
                }
            }
            _ => self.entries.push((key, Entry { value, layer })),
        }
    }

    /// Every option by its flat name, in order of name.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Entry<'a>)> {
        self.entries.iter().map(|(name, entry)| (name.as_ref(), entry))
    }

    /// The options whose names start with `prefix`.
    pub fn starting_with(&self, prefix: &str) -> impl Iterator<Item = (&str, &Entry<'a>)> {
        let first = self.entries.partition_point(|(name, _)| name.as_ref() < prefix);
        let following = self.entries.iter().skip(first).map(|(name, entry)| (name.as_ref(), entry));
        following.take_while(move |(name, _)| name.starts_with(prefix))
    }

    /// Every option that one `flinkConfiguration` writes, even one that a later spelling overrides.
    pub fn as_written(options: &'a Value) -> Vec<(Cow<'a, str>, Entry<'a>)> {
        let mut written = Self::default();
        for (key, value) in options.as_object().into_iter().flatten() {
            written.append(Cow::Borrowed(key), value, ConfigLayer::Resource);
        }
        written.entries
    }

    /// The option under exactly this name.
    pub fn named(&self, name: &str) -> Option<&Entry<'a>> {
        // Names share long prefixes and mostly differ in length, so a few are faster to test than to order.
        let position = match self.entries.len() {
            ..=FEW_OPTIONS => self.entries.iter().position(|(known, _)| known == name)?,
            _ => self.entries.binary_search_by(|(known, _)| known.as_ref().cmp(name)).ok()?,
        };
        self.entries.get(position).map(|(_, entry)| entry)
    }

    /// The name under which an option is set, and its entry: the latest layer wins, then the
    /// newest name.
    pub fn find(&self, key: OptionKey) -> Option<(&'static str, &Entry<'a>)> {
        let set = key.0.iter().rev().filter_map(|name| Some((*name, self.named(name)?)));
        set.max_by_key(|(_, entry)| entry.layer)
    }

    /// The trimmed value. A blank one counts as not set.
    pub fn text(&self, key: OptionKey) -> Option<Cow<'a, str>> {
        let text = match self.find(key)?.1.text() {
            Cow::Borrowed(text) => Cow::Borrowed(text.trim()),
            owned => owned,
        };
        (!text.is_empty()).then_some(text)
    }

    pub fn has(&self, key: OptionKey) -> bool {
        self.text(key).is_some()
    }

    pub fn flag(&self, key: OptionKey) -> Option<bool> {
        self.text(key)?.to_ascii_lowercase().parse().ok()
    }

    pub fn integer(&self, key: OptionKey) -> Option<i64> {
        self.text(key)?.parse().ok()
    }

    pub fn number(&self, key: OptionKey) -> Option<f64> {
        self.text(key)?.parse().ok().filter(|number: &f64| number.is_finite())
    }

    pub fn duration(&self, key: OptionKey) -> Option<Duration> {
        let text = self.text(key)?;
        units::duration(&text).or_else(|| units::iso_duration(&text))
    }

    pub fn size(&self, key: OptionKey) -> Option<u64> {
        units::size(&self.text(key)?)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const DIR: OptionKey = OptionKey(&["new.dir", "old.dir"]);

    #[test]
    fn nested_and_flat_mean_the_same() {
        let (nested, flat) =
            (json!({"new": {"dir": "a", "n": 1}}), json!({"new.dir": "a", "new.n": 1, "gone": null}));
        let read = |options| Config::default().with(ConfigLayer::Resource, Some(options));
        assert_eq!(read(&nested), read(&flat));
    }

    #[test]
    fn a_name_is_listed_once_with_its_last_value() {
        let (defaults, own) = (json!({"b": 1, "a.x": 1, "d": 1}), json!({"a": {"x": 2}, "a-": 2, "b": 2}));
        let config = Config::default()
            .with(ConfigLayer::Operator, Some(&defaults))
            .with(ConfigLayer::Resource, Some(&own));
        let listed = Vec::from_iter(config.entries().map(|(name, entry)| format!("{name}={}", entry.text())));
        assert_eq!(listed, ["a-=2", "a.x=2", "b=2", "d=1"]);
    }

    #[test]
    fn each_option_is_found_among_few_and_among_many() {
        for count in [FEW_OPTIONS, FEW_OPTIONS + 1] {
            let options = Value::from_iter((0..count).map(|number| (format!("option.{number}"), number)));
            let config = Config::default().with(ConfigLayer::Resource, Some(&options));
            let found = |number| config.named(&format!("option.{number}")).map(|entry| entry.value);
            assert!((0..count).all(|number| found(number) == Some(&json!(number))));
            assert_eq!(found(count), None);
        }
    }

    #[test]
    fn a_later_layer_wins_under_any_name_and_then_the_newer_name() {
        let (defaults, own, both) =
            (json!({"new.dir": "a"}), json!({"old.dir": "b"}), json!({"old.dir": "b", "new.dir": "c"}));
        let base = Config::default().with(ConfigLayer::Operator, Some(&defaults));
        assert_eq!(base.clone().with(ConfigLayer::Resource, Some(&own)).text(DIR).as_deref(), Some("b"));
        assert_eq!(base.with(ConfigLayer::Resource, Some(&both)).text(DIR).as_deref(), Some("c"));
    }
}
