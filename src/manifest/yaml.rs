//! Reads YAML documents. As in `kubectl`, the text is first cut at each `---`, so a broken document does
//! not hide those after it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use serde_json::Value;
use serde_saphyr::granit_parser::{
    ErrorKind, Event, Marker, Parser, ScalarStyle, ScanError, StrInput, options,
};

use super::encoding::Decoded;
use super::node::{self, Budget, MAX_DEPTH, MapBuilder, Node, ParseError, Position, Shape};
use super::scalar;

/// The most bytes that the aliases of one file may expand to.
const MAX_ALIAS_BYTES: usize = 16 << 20;
/// The most rewrites by [`make_standard`] in one document. Each rewrite parses the document again.
const MAX_REWRITES: usize = 32;
const STANDARD_TAGS: &str = "tag:yaml.org,2002:";

pub fn documents(decoded: &Decoded, budget: &Budget) -> Vec<Result<Rc<Node>, ParseError>> {
    let mut alias_bytes = 0;
    let read = |Section { lines_before, text, .. }| {
        let mut text = Cow::Borrowed(text.trim_start_matches('\u{FEFF}'));
        let mut rewrites = 0;
        loop {
            let mut reader = Reader {
                parser: parser(&text),
                lines_before,
                anchors: HashMap::new(),
                alias_bytes,
                budget,
                is_lossy: decoded.is_lossy,
                error: None,
            };
            let result = reader.document();
            let (expanded, error) = (reader.alias_bytes, reader.error.take());
            drop(reader);
            match error.filter(|_| rewrites < MAX_REWRITES).and_then(|error| make_standard(&text, &error)) {
                Some(rewritten) => (text, rewrites) = (Cow::Owned(rewritten), rewrites + 1),
                None => {
                    alias_bytes = expanded;
                    return result.map_err(|parse_error| explain(parse_error, &text, lines_before));
                }
            }
        }
    };
    split(&decoded.text).into_iter().take_while(|_| !budget.is_spent()).map(read).collect()
}

/// One document's text in a form that the parser takes.
pub fn standard(text: &str) -> String {
    let mut text = text.trim_start_matches('\u{FEFF}').to_owned();
    for _ in 0..MAX_REWRITES {
        let error = parser(&text).find_map(Result::err);
        let Some(rewritten) = error.and_then(|error| make_standard(&text, &error)) else { break };
        text = rewritten;
    }
    text
}

pub fn parser(text: &str) -> Parser<'_, StrInput<'_>> {
    Parser::new_from_str_with_options(text, options! { emit_comments: false })
}

/// Rewrites what `kubectl` reads and the standard forbids: `"text"# comment`, and `[--input, -]`.
fn make_standard(text: &str, error: &ScanError) -> Option<String> {
    let (before, after) = text.split_at_checked(text.char_indices().nth(error.marker().index())?.0)?;
    match error.kind() {
        ErrorKind::CommentNotSeparated => Some(format!("{before} {after}")),
        ErrorKind::PlainScalarStartsWithDashFlowIndicator => {
            Some(format!("{before}'-'{}", after.strip_prefix('-')?))
        }
        _ => None,
    }
}

/// The text from one `---` line to the next.
pub struct Section<'a> {
    /// The `---` line with its comment. The first section has none.
    pub separator: &'a str,
    pub lines_before: usize,
    pub text: &'a str,
}

pub fn split(text: &str) -> Vec<Section<'_>> {
    let mut sections = Vec::new();
    let (mut separator, mut lines_before, mut start, mut end) = ("", 0, 0, 0);
    for (index, line) in text.split_inclusive('\n').enumerate() {
        let behind_dashes = line.strip_prefix("---").map(str::trim);
        if behind_dashes.is_some_and(|rest| rest.is_empty() || rest.starts_with('#')) {
            sections.extend(text.get(start..end).map(|text| Section { separator, lines_before, text }));
            (separator, lines_before, start) = (line, index + 1, end + line.len());
        }
        end += line.len();
    }
    sections.extend(text.get(start..).map(|text| Section { separator, lines_before, text }));
    sections
}

/// Replaces a parser's error with a clearer one when the text shows a common cause, such as an
/// unrendered Helm template.
fn explain(parse_error: ParseError, text: &str, lines_before: usize) -> ParseError {
    for (line, number) in text.lines().zip(lines_before + 1..=parse_error.at.line) {
        let is_blamed = number == parse_error.at.line;
        let at = |before: &str| Position { line: number, column: before.chars().count() + 1 };
        if let Some((before, _)) = line.split_once("{{")
            && (before.trim().is_empty() || is_blamed && !before.contains('#'))
        {
            return ParseError::new(
                at(before),
                "`{{` starts an unrendered Helm template; pipe `helm template` into Weir, or put the value in quotes",
            );
        }
        if let Some((before, _)) = line.split_once('\u{A0}')
            && (before.trim().is_empty() || before.ends_with(':') && !before.contains('#'))
        {
            return ParseError::new(
                at(before),
                "a no-break space, as text copied from a web page has; type a plain space",
            );
        }
        if line.starts_with("```") {
            return ParseError::new(at(""), "a Markdown code fence; remove this line");
        }
        if is_blamed && line.trim_start_matches(' ').starts_with('\t') {
            return ParseError::new(at(""), "a tab in the indentation; YAML indents with spaces");
        }
    }
    parse_error
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    lines_before: usize,
    anchors: HashMap<usize, Rc<Node>>,
    alias_bytes: usize,
    budget: &'a Budget,
    is_lossy: bool,
    /// The parser's error, if one ended the reading.
    error: Option<ScanError>,
}

impl<'a> Reader<'a> {
    fn position(&self, marker: &Marker) -> Position {
        Position { line: self.lines_before + marker.line(), column: marker.col() + 1 }
    }

    fn next(&mut self) -> Result<(Event<'a>, Position), ParseError> {
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, self.position(&span.start))),
            Some(Err(error)) if *error.kind() == ErrorKind::RecursionLimitExceeded => {
                Err(node::too_deep(self.position(error.marker())))
            }
            Some(Err(error)) => {
                let parse_error =
                    ParseError::new(self.position(error.marker()), format!("invalid YAML: {}", error.info()));
                self.error = Some(error);
                Err(parse_error)
            }
            None => Ok((Event::StreamEnd, Position { line: self.lines_before + 1, column: 1 })),
        }
    }

    fn document(&mut self) -> Result<Rc<Node>, ParseError> {
        let mut root = None;
        self.budget.spend(Position { line: self.lines_before + 1, column: 1 }, false)?;
        loop {
            match self.next()? {
                (Event::StreamEnd, at) => {
                    return Ok(root.unwrap_or_else(|| Node::scalar(at, Value::Null, None, false)));
                }
                (Event::StreamStart | Event::DocumentStart(..) | Event::DocumentEnd, _) => {}
                (event, at) if root.is_none() => root = Some(self.node(event, at, 0)?),
                (_, at) => {
                    return Err(ParseError::new(
                        at,
                        "a new document must follow a line that holds only `---`",
                    ));
                }
            }
        }
    }

    fn node(&mut self, event: Event<'a>, at: Position, depth: usize) -> Result<Rc<Node>, ParseError> {
        if depth > MAX_DEPTH {
            return Err(node::too_deep(at));
        }
        self.budget.spend(at, matches!(event, Event::MappingStart(..)))?;
        let (anchor, node) = match event {
            Event::Alias(anchor) => return self.alias(anchor, at),
            Event::Scalar(text, style, anchor, tag) => {
                let unquoted = (tag.is_none() && style == ScalarStyle::Plain).then_some(text.as_ref());
                let value = match tag {
                    Some(tag) => {
                        scalar::tagged(&tag.suffix_in_namespace(STANDARD_TAGS).unwrap_or_default(), &text)
                    }
                    None if style == ScalarStyle::Plain => scalar::plain(&text),
                    None => Ok(text.as_ref().into()),
                };
                let value = value.map_err(|cause| ParseError::new(at, cause))?;
                (anchor, Node::scalar(at, value, unquoted, self.is_lossy))
            }
            Event::SequenceStart(_, anchor, _) => (anchor, self.list(at, depth)?),
            Event::MappingStart(_, anchor, _) => (anchor, self.map(at, depth)?),
            _ => return Err(ParseError::new(at, "invalid YAML: a value is missing")),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, Rc::clone(&node));
        }
        Ok(node)
    }

    fn alias(&mut self, anchor: usize, at: Position) -> Result<Rc<Node>, ParseError> {
        let node =
            self.anchors.get(&anchor).ok_or_else(|| ParseError::new(at, "an alias inside its own anchor"))?;
        self.alias_bytes = self.alias_bytes.saturating_add(node.weight);
        if self.alias_bytes > MAX_ALIAS_BYTES {
            let cause = format!("aliases expand to more than the limit of {} MiB", MAX_ALIAS_BYTES >> 20);
            return Err(ParseError::new(at, cause));
        }
        Ok(Rc::clone(node))
    }

    fn list(&mut self, at: Position, depth: usize) -> Result<Rc<Node>, ParseError> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Node::list(at, items),
                (event, at) => items.push(self.node(event, at, depth + 1)?),
            }
        }
    }

    fn map(&mut self, at: Position, depth: usize) -> Result<Rc<Node>, ParseError> {
        let mut map = MapBuilder::default();
        loop {
            let (event, key_at) = self.next()?;
            if event == Event::MappingEnd {
                return map.finish(at);
            }
            let is_merge = matches!(&event, Event::Scalar(text, ScalarStyle::Plain, _, None) if text == "<<");
            let key = self.node(event, key_at, depth + 1)?;
            let name = match &key.shape {
                Shape::Scalar(Value::String(name)) => name.clone(),
                Shape::Scalar(other) if !other.is_null() => other.to_string(),
                _ => return Err(ParseError::new(key_at, "a key must be a string, a number or a boolean")),
            };
            let (event, value_at) = self.next()?;
            let value = self.node(event, value_at, depth + 1)?;
            if is_merge { map.merge(&value)? } else { map.insert(name, &key, value) }
        }
    }
}
