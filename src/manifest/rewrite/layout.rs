//! Where each value and each comment is in the text of one YAML document, in bytes.

use std::ops::Range;

use serde_json::Value;
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, StrInput, StructureStyle};

use crate::manifest::node::MAX_DEPTH;
use crate::manifest::{scalar, yaml};

pub struct Layout {
    pub root: Written,
    pub comments: Vec<Range<usize>>,
}

/// A value as it is written.
pub struct Written {
    pub span: Range<usize>,
    pub form: Form,
}

pub enum Form {
    /// A scalar or an alias, in whose place another can be put.
    Inline,
    /// A block scalar or an empty value, which can be replaced only together with its key.
    TiedToKey,
    List(Vec<Written>),
    BlockMap(Vec<Entry>),
    FlowMap(Vec<Entry>),
}

pub struct Entry {
    /// The key as it is read, or `None` for the merge key `<<`.
    pub name: Option<String>,
    /// The key as it is written, without quotes.
    pub spelling: String,
    pub start: usize,
    pub value: Written,
}

impl Layout {
    /// `None` for text that is not valid, and for an alias as a key.
    pub fn of(text: &str) -> Option<Self> {
        let mut reader = Reader { text, parser: yaml::parser(text), comments: Vec::new(), read_to: 0 };
        let root = loop {
            match reader.next()? {
                (Event::StreamStart | Event::DocumentStart(..), _) => {}
                (event, span) => break reader.value(event, span, 0)?,
            }
        };
        reader.pass(text.len()..text.len());
        Some(Self { root, comments: reader.comments })
    }
}

struct Reader<'a> {
    text: &'a str,
    parser: Parser<'a, StrInput<'a>>,
    comments: Vec<Range<usize>>,
    /// The end of the last scalar, alias or bracket.
    read_to: usize,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Option<(Event<'a>, Range<usize>)> {
        let (event, span) = self.parser.next_event()?.ok()?;
        Some((event, span.start.byte_offset()?..span.end.byte_offset()?))
    }

    /// Moves past a token, and notes the comments before it. Between tokens a `#` can only start one.
    fn pass(&mut self, token: Range<usize>) {
        let mut start = self.read_to;
        for line in self.text.get(start..token.start).unwrap_or_default().split_inclusive('\n') {
            self.comments.extend(line.find('#').map(|hash| start + hash..start + line.trim_end().len()));
            start += line.len();
        }
        self.read_to = self.read_to.max(token.end);
    }

    fn value(&mut self, event: Event<'a>, span: Range<usize>, depth: usize) -> Option<Written> {
        if depth > MAX_DEPTH {
            return None;
        }
        let start = span.start;
        let form = match event {
            Event::Scalar(text, ScalarStyle::Plain, ..)
                if text.is_empty() || text == "~" && self.text.get(span.clone()) != Some("~") =>
            {
                // The parser gives an empty value the place of whatever follows it.
                let rest = self.text.get(self.read_to..)?.trim_start_matches(' ');
                self.read_to =
                    rest.strip_prefix(':').map_or(self.read_to, |rest| self.text.len() - rest.len());
                return Some(Written { span: self.read_to..self.read_to, form: Form::TiedToKey });
            }
            Event::Scalar(_, ScalarStyle::Literal | ScalarStyle::Folded, ..) => {
                // The span includes the indentation of the line that follows.
                let end = self.text.get(..span.end)?.trim_end().len();
                self.pass(start.min(end)..end);
                Form::TiedToKey
            }
            Event::Scalar(..) | Event::Alias(_) => {
                self.pass(span);
                Form::Inline
            }
            Event::SequenceStart(style, ..) => {
                self.pass_bracket(style, start);
                let mut items = Vec::new();
                loop {
                    match self.next()? {
                        (Event::SequenceEnd, span) => break self.pass_bracket(style, span.start),
                        (event, span) => items.push(self.value(event, span, depth + 1)?),
                    }
                }
                Form::List(items)
            }
            Event::MappingStart(style, ..) => {
                self.pass_bracket(style, start);
                let mut entries = Vec::new();
                loop {
                    match self.next()? {
                        (Event::MappingEnd, span) => break self.pass_bracket(style, span.start),
                        (event, span) => entries.push(self.entry(event, span, depth)?),
                    }
                }
                if style == StructureStyle::Flow { Form::FlowMap(entries) } else { Form::BlockMap(entries) }
            }
            _ => return None,
        };
        Some(Written { span: start.min(self.read_to)..self.read_to, form })
    }

    fn pass_bracket(&mut self, style: StructureStyle, at: usize) {
        if style == StructureStyle::Flow {
            self.pass(at..at + 1);
        }
    }

    fn entry(&mut self, key: Event<'a>, key_span: Range<usize>, depth: usize) -> Option<Entry> {
        let Event::Scalar(spelling, style, _, tag) = key else { return None };
        let name = match spelling.as_ref() {
            text if style != ScalarStyle::Plain || tag.is_some() => Some(text.to_owned()),
            "<<" => None,
            text => Some(match scalar::plain(text).ok()? {
                Value::String(name) => name,
                other => other.to_string(),
            }),
        };
        let start = key_span.start;
        self.pass(key_span);
        let (event, span) = self.next()?;
        Some(Entry {
            name,
            spelling: spelling.into_owned(),
            start,
            value: self.value(event, span, depth + 1)?,
        })
    }
}
