//! Bytes to text: UTF-8, or UTF-16 with a byte-order mark.

use std::borrow::Cow;

use super::node::{ParseError, Position};

pub struct Decoded {
    pub text: String,
    /// Whether some bytes were invalid and now read as U+FFFD. In a comment that does no harm.
    pub is_lossy: bool,
    /// Whether the lines ended as on Windows.
    pub has_crlf: bool,
}

pub fn decode(bytes: &[u8]) -> Result<Decoded, ParseError> {
    let (text, is_lossy) = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match String::from_utf8_lossy(rest) {
            Cow::Borrowed(text) => (text.to_owned(), false),
            Cow::Owned(text) => (text, true),
        },
    };
    let has_crlf = text.split_once('\n').is_some_and(|(line, _)| line.ends_with('\r'));
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    match text.split_once('\0') {
        Some((before, _)) => Err(ParseError::new(
            Position::START.after(before),
            "a NUL byte: this is no text, or it is UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8",
        )),
        None => Ok(Decoded { text, is_lossy, has_crlf }),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd_byte.is_empty() => (text, false),
        Ok(text) => (text + "\u{FFFD}", true),
        Err(_) => (String::from_utf16_lossy(&units), true),
    }
}
