//! Makes text of any length and content fit to be shown.

/// The text on one line of at most `most` bytes. A longer one loses its middle, because the two ends of
/// a path or a message say the most.
pub fn short_line(mut text: String, most: usize) -> String {
    if text.len() > most {
        // The length keeps apart most texts that have the same ends.
        let gap = format!("...({} bytes in all)...", text.len());
        let kept = most.saturating_sub(gap.len()) / 2;
        let (start, end) = (text.floor_char_boundary(kept), text.ceil_char_boundary(text.len() - kept));
        text = [&text[..start], &gap, &text[end..]].concat();
    }
    // The API server silently drops a warning that holds a control character.
    if text.contains(char::is_control) { text.replace(char::is_control, " ") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_text_keeps_its_ends() {
        assert_eq!(short_line("é".repeat(32), 64), "é".repeat(32));
        for most in 64..70 {
            let line = short_line(format!("spec\n{}.name", "語".repeat(1000)), most);
            assert!(line.len() <= most && line.starts_with("spec 語") && line.ends_with("語.name"), "{line}");
            assert!(line.contains("...(3010 bytes in all)..."), "{line}");
        }
    }
}
