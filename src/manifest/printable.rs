//! Makes text from a file safe to print. A line break could forge a line of a log, and other control
//! characters command the terminal.

use std::borrow::Cow;

/// Whether a character controls a terminal, breaks a line, or reverses the text after it.
pub fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with escapes such as `\n` and `\u{1b}`.
pub fn line(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    escape(text, is_control, |character| character.escape_default().collect()).into()
}

/// The same JSON with every control character escaped. `serde_json` escapes only those below U+0020.
pub fn json(json: &str) -> String {
    let is_left = |character| character != '\n' && (is_control(character) || character == '\u{FEFF}');
    escape(json, is_left, |character| format!("\\u{:04x}", u32::from(character)))
}

fn escape(text: &str, is_escaped: impl Fn(char) -> bool, escaped: impl Fn(char) -> String) -> String {
    let mut result = String::with_capacity(text.len());
    for character in text.chars() {
        if is_escaped(character) { result.push_str(&escaped(character)) } else { result.push(character) }
    }
    result
}
