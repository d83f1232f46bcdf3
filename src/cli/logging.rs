//! The log of `weir serve`. Events quote resources and Flink's replies, so each is escaped here, once,
//! to be one line that a terminal only displays.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::borrow::Cow;
use std::error::Error;
use std::io::{self, IsTerminal};
use std::{env, fmt, panic};

use clap::ValueEnum;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::field::RecordFields;
use tracing_subscriber::fmt::FormatFields;
use tracing_subscriber::fmt::format::{DefaultFields, Writer};

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

pub fn start(format: LogFormat, filter: &str) -> Result<(), Box<dyn Error>> {
    let filter = EnvFilter::try_new(filter).map_err(|error| format!("--log-level: {error}"))?;
    let colour = io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none();
    let logs = tracing_subscriber::fmt().with_env_filter(filter).log_internal_errors(false);
    match format {
        LogFormat::Text => logs.fmt_fields(TextFields).with_ansi(colour).with_writer(io::stderr).try_init(),
        LogFormat::Json => logs.json().flatten_event(true).with_writer(|| JsonLine).try_init(),
    }
    .map_err(|error| error as Box<dyn Error>)?;
    // The default hook prints a panic's message as it is, and that can quote a resource too.
    if tracing::enabled!(tracing::Level::ERROR) {
        panic::set_hook(Box::new(|panic| {
            let backtrace = Some(Backtrace::capture()).filter(|it| it.status() == BacktraceStatus::Captured);
            tracing::error!(backtrace = backtrace.map(tracing::field::display), "{panic}");
        }));
    }
    Ok(())
}

/// Escapes the message and the fields, and not the whole line, which has colours of its own.
struct TextFields;

impl<'writer> FormatFields<'writer> for TextFields {
    fn format_fields<R: RecordFields>(&self, mut writer: Writer<'writer>, fields: R) -> fmt::Result {
        let mut text = String::new();
        DefaultFields::new().format_fields(Writer::new(&mut text), fields)?;
        writer.write_str(&escaped(&text))
    }
}

/// Takes one event in each write. JSON escapes only the controls below the space by itself.
struct JsonLine;

impl io::Write for JsonLine {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = format!("{}\n", escaped(String::from_utf8_lossy(line).trim_end_matches('\n')));
        io::stderr().write_all(text.as_bytes()).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

/// Uses JSON's escapes, which serve both formats.
fn escaped(text: &str) -> Cow<'_, str> {
    if !text.contains(needs_escape) {
        return text.into();
    }
    let mut line = String::new();
    for character in text.chars() {
        match character {
            '\n' => line.push_str("\\n"),
            _ if needs_escape(character) => line.push_str(&format!("\\u{:04x}", u32::from(character))),
            _ => line.push(character),
        }
    }
    line.into()
}

/// Beside the controls, these are Unicode's own line breaks and the characters that reorder a line.
fn needs_escape(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
