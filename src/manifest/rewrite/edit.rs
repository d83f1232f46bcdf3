//! Edits the text of one YAML document from one value towards another, and touches only what differs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, Range};

use serde_json::{Map, Value};

use super::layout::{Entry, Form, Layout, Written};
use crate::manifest::node::MAX_DEPTH;
use crate::manifest::{printable, scalar};

type Fields = Map<String, Value>;
/// The fields that a map must gain, until each has a place.
type Additions<'a> = BTreeMap<&'a str, &'a Value>;

/// The edited text, which must end with a line break. The caller reads it back, because anchors and merge
/// keys can make an edit mean more or less than was meant.
pub fn apply(text: &str, layout: &Layout, old: &Value, new: &Value) -> Option<String> {
    let mut editor = Editor { text, comments: &layout.comments, edits: Vec::new() };
    if !editor.change_inside(&layout.root, old, new)? {
        return None;
    }
    // The sort is stable, so lines that end an inner map come before those that end its parent.
    editor.edits.sort_by_key(|(span, _)| (span.start, span.end));
    let (mut edited, mut copied_to) = (String::new(), 0);
    for (span, replacement) in &editor.edits {
        edited.extend([text.get(copied_to..span.start)?, replacement]);
        copied_to = span.end;
    }
    Some(edited + text.get(copied_to..)?)
}

struct Editor<'a> {
    text: &'a str,
    comments: &'a [Range<usize>],
    edits: Vec<(Range<usize>, String)>,
}

impl Editor<'_> {
    /// Whether the value could be changed with its form kept. If not, the caller replaces it.
    fn change_inside(&mut self, written: &Written, old: &Value, new: &Value) -> Option<bool> {
        match (&written.form, old, new) {
            _ if old == new => {}
            (Form::BlockMap(entries), Value::Object(old), Value::Object(new)) if !new.is_empty() => {
                self.change_block_map(entries, old, new)?;
            }
            (Form::FlowMap(entries), Value::Object(old), Value::Object(new)) => {
                self.change_flow_map(written.span.start, entries, old, new)?;
            }
            (Form::List(items), Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
                for ((item, old), new) in items.iter().zip(old).zip(new) {
                    self.change_inline(item, old, new)?;
                }
            }
            (Form::Inline, _, new) if !new.is_object() && !new.is_array() => {
                self.replace_inline(written, new)?
            }
            _ => return Some(false),
        }
        Some(true)
    }

    fn change_inline(&mut self, written: &Written, old: &Value, new: &Value) -> Option<()> {
        if self.change_inside(written, old, new)? { Some(()) } else { self.replace_inline(written, new) }
    }

    fn replace_inline(&mut self, written: &Written, new: &Value) -> Option<()> {
        let quote =
            self.text.get(written.span.start..)?.chars().next().filter(|first| ['"', '\''].contains(first));
        let text = match (new.as_str(), quote) {
            (Some(text), Some(quote)) if needs_no_quotes(text) => format!("{quote}{text}{quote}"),
            _ => inline(new),
        };
        self.edits.push((written.span.clone(), text));
        Some(())
    }

    fn change_flow_map(&mut self, start: usize, entries: &[Entry], old: &Fields, new: &Fields) -> Option<()> {
        let MapChange { kept, additions } = MapChange::of(entries, old, new);
        let last_kept = kept.iter().rposition(|is_kept| *is_kept);
        let mut end = start + 1;
        for (index, (entry, is_kept)) in entries.iter().zip(kept).enumerate() {
            if !is_kept {
                // An entry takes the comma after it along, or else the one before it.
                let next = entries.get(index + 1).filter(|_| Some(index) < last_kept);
                let span = next.map_or(end..entry.value.span.end, |next| entry.start..next.start);
                self.edits.push((span, String::new()));
            } else if let Some(name) = &entry.name {
                self.change_inline(&entry.value, old.get(name)?, new.get(name)?)?;
            }
            end = entry.value.span.end;
        }
        let added =
            additions.into_iter().map(|(name, value)| format!("{}: {}", inline(&name.into()), inline(value)));
        let added: Vec<_> = last_kept.map(|_| String::new()).into_iter().chain(added).collect();
        self.edits.push((end..end, added.join(", ")));
        Some(())
    }

    fn change_block_map(&mut self, entries: &[Entry], old: &Fields, new: &Fields) -> Option<()> {
        let MapChange { kept, mut additions } = MapChange::of(entries, old, new);
        let first = entries.first()?.start;
        let indent = " ".repeat(first - self.line_start(first)?);
        for (entry, is_kept) in entries.iter().zip(kept) {
            let mut lines = Vec::new();
            match &entry.name {
                None if is_kept => continue,
                Some(name) if is_kept => {
                    if self.change_inside(&entry.value, old.get(name)?, new.get(name)?)? {
                        continue;
                    }
                    lines.push((entry.start, block(name, new.get(name)?)));
                }
                _ => take_successors(entry, &entry.spelling, &mut additions, &mut lines),
            }
            self.replace_lines(entry, lines, &indent)?;
        }
        let end = self.line_end(entries.last()?.value.span.end)?;
        let added: String = additions.into_iter().map(|(name, value)| block(name, value)).collect();
        self.edits.push((end..end, indented(&added, &indent)));
        Some(())
    }

    /// Puts `lines` in the place of an entry. Each comment in it stays, above the line that it was on.
    fn replace_lines(&mut self, entry: &Entry, mut lines: Vec<(usize, String)>, indent: &str) -> Option<()> {
        let span = self.line_start(entry.start)?..self.line_end(entry.value.span.end)?;
        // The first key of a list's item shares its line with the dash.
        if self.text.get(span.start..entry.start)? != indent {
            return None;
        }
        // A comment's place is the start of its line, so at the left edge it must win a tie.
        lines.iter_mut().for_each(|(place, _)| *place += 1);
        let comments =
            self.comments.get(self.comments.partition_point(|comment| comment.start < span.start)..)?;
        for comment in comments.iter().take_while(|comment| comment.start < span.end) {
            lines.push((self.line_start(comment.start)?, format!("{}\n", self.text.get(comment.clone())?)));
        }
        lines.sort_by_key(|(place, _)| *place);
        self.edits.push((span, lines.iter().map(|(_, text)| indented(text, indent)).collect()));
        Some(())
    }

    fn line_start(&self, at: usize) -> Option<usize> {
        Some(self.text.get(..at)?.rfind('\n').map_or(0, |end| end + 1))
    }

    fn line_end(&self, at: usize) -> Option<usize> {
        Some(at + self.text.get(at..)?.find('\n')? + 1)
    }
}

/// What becomes of a map's entries.
struct MapChange<'a> {
    kept: Vec<bool>,
    additions: Additions<'a>,
}

impl<'a> MapChange<'a> {
    fn of(entries: &[Entry], old: &Fields, new: &'a Fields) -> Self {
        let written: BTreeSet<_> = entries.iter().filter_map(|entry| entry.name.as_ref()).collect();
        // A field that is merged in goes only with its merge key, and the others are then written out.
        let keeps_merge = old.keys().all(|name| new.contains_key(name) || written.contains(name));
        let is_kept = |entry: &Entry| entry.name.as_ref().map_or(keeps_merge, |name| new.contains_key(name));
        let additions = new.iter().filter(|(name, value)| {
            !(written.contains(name) || keeps_merge && old.get(*name) == Some(value))
        });
        Self {
            kept: entries.iter().map(is_kept).collect(),
            additions: additions.map(|(name, value)| (name.as_str(), value)).collect(),
        }
    }
}

/// Gives the place of a removed entry to the additions that are its flat or its nested form, as `a.b: 1`
/// is of `a: {b: 1}`.
fn take_successors(
    entry: &Entry,
    name: &str,
    additions: &mut Additions<'_>,
    lines: &mut Vec<(usize, String)>,
) {
    let groups = name.match_indices('.').take(MAX_DEPTH).filter_map(|(dot, _)| name.get(..dot));
    let mut successors = groups.filter(|group| additions.get(*group).is_some_and(|value| value.is_object()));
    let successor = successors.next().unwrap_or(name);
    if let Some(value) = additions.remove(successor) {
        lines.push((entry.start, block(successor, value)));
    }
    let group = format!("{name}.");
    let next = additions.range::<str, _>((Bound::Included(group.as_str()), Bound::Unbounded)).next();
    if let Form::BlockMap(children) | Form::FlowMap(children) = &entry.value.form
        && next.is_some_and(|(next, _)| next.starts_with(&group))
    {
        for child in children {
            take_successors(child, &format!("{group}{}", child.spelling), additions, lines);
        }
    }
}

fn needs_no_quotes(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '/')
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"./_-".contains(&byte))
        && scalar::plain(text).is_ok_and(|value| value.is_string())
}

/// A value on one line.
fn inline(value: &Value) -> String {
    match value {
        Value::String(text) if needs_no_quotes(text) => text.clone(),
        _ => printable::json(&value.to_string()),
    }
}

/// An entry of a block map, with no indentation.
fn block(name: &str, value: &Value) -> String {
    match value {
        Value::Object(fields) if !fields.is_empty() => {
            let children: String = fields.iter().map(|(name, value)| block(name, value)).collect();
            format!("{}:\n{}", inline(&name.into()), indented(&children, "  "))
        }
        // Single quotes spare the JSON in an annotation its backslashes.
        Value::String(text) if text.contains('"') && !text.contains(printable::is_control) => {
            format!("{}: '{}'\n", inline(&name.into()), text.replace('\'', "''"))
        }
        _ => format!("{}: {}\n", inline(&name.into()), inline(value)),
    }
}

fn indented(lines: &str, indent: &str) -> String {
    lines.split_inclusive('\n').flat_map(|line| [indent, line]).collect()
}
