//! Makes stored bytes safe to show, in ways that can be undone.

use std::borrow::Cow;
use std::fmt::Write;

/// A field whose text is empty, in a form where an empty cell is a missing field.
pub(crate) const EMPTY_TEXT: &str = "\\e";

/// Whether a character could steer a terminal, break a line or reorder what is shown.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Appends `bytes` as one line of plain text, with backslash escapes.
pub(crate) fn push_escaped(out: &mut String, bytes: &[u8]) {
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => out.push_str("\\\\"),
                _ => push_visible(out, character),
            }
        }
        for byte in chunk.invalid() {
            let _ = write!(out, "\\x{byte:02x}");
        }
    }
}

fn push_visible(out: &mut String, character: char) {
    let code = u32::from(character);
    match character {
        '\t' => out.push_str("\\t"),
        '\n' => out.push_str("\\n"),
        '\r' => out.push_str("\\r"),
        _ if !is_unsafe(character) => out.push(character),
        _ if character.is_ascii() => _ = write!(out, "\\x{code:02x}"),
        _ => _ = write!(out, "\\u{code:04x}"),
    }
}

/// The inverse of [`push_escaped`]. A backslash that starts no escape stays.
pub(crate) fn push_unescaped(out: &mut Vec<u8>, text: &str) {
    let mut rest = text;
    while let Some((plain, tail)) = rest.split_once('\\') {
        out.extend_from_slice(plain.as_bytes());
        let code = |digits: usize| {
            let hex = tail.get(1..=digits).filter(|hex| !hex.starts_with('+'))?;
            u32::from_str_radix(hex, 16).ok()
        };
        let mut buffer = [0; 4];
        let (bytes, used): (&[u8], _) = match tail.as_bytes().first() {
            Some(b't') => (b"\t", 1),
            Some(b'n') => (b"\n", 1),
            Some(b'r') => (b"\r", 1),
            Some(b'\\') => (b"\\", 1),
            Some(b'x') if let Some(byte) = code(2) => (&[byte as u8], 3),
            Some(b'u') if let Some(character) = code(4).and_then(char::from_u32) => {
                (character.encode_utf8(&mut buffer).as_bytes(), 5)
            }
            _ => (b"\\", 0),
        };
        out.extend_from_slice(bytes);
        rest = &tail[used..];
    }
    out.extend_from_slice(rest.as_bytes());
}

/// Whether a CSV cell needs an apostrophe in front, so that no spreadsheet runs it.
///
/// A cell that has apostrophes before a formula gets one more, so that import can remove one.
pub(crate) fn looks_like_formula(cell: &str) -> bool {
    cell.trim_start_matches(['\'', ' ']).starts_with(['=', '+', '-', '@'])
}

pub(crate) fn without_formula_guard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(cell)
}

pub(crate) fn push_json_string(out: &mut String, text: &str) {
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\t' | '\n' | '\r' => push_visible(out, character),
            _ if is_unsafe(character) => _ = write!(out, "\\u{:04x}", u32::from(character)),
            _ => out.push(character),
        }
    }
    out.push('"');
}

/// Appends a JSON string, or `{"hex": ...}` for bytes that no JSON string can hold.
pub(crate) fn push_json_bytes(out: &mut String, bytes: &[u8]) {
    match str::from_utf8(bytes) {
        Ok(text) => push_json_string(out, text),
        Err(_) => {
            out.push_str("{\"hex\":\"");
            push_hex(out, bytes);
            out.push_str("\"}");
        }
    }
}

pub(crate) fn push_hex(out: &mut String, bytes: &[u8]) {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    out.extend(digits.filter_map(|digit| char::from_digit(digit.into(), 16)));
}

/// The message with its control characters escaped.
pub(crate) fn terminal_safe(message: &str) -> Cow<'_, str> {
    if !message.contains(is_unsafe) {
        return Cow::Borrowed(message);
    }
    let mut out = String::new();
    message.chars().for_each(|character| push_visible(&mut out, character));
    Cow::Owned(out)
}

/// The start of some input, in quotes, for a message.
pub(crate) fn quoted(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let mut escaped = String::new();
    let text = text.as_ref();
    push_escaped(&mut escaped, &text[..text.len().min(8 * SHOWN)]);
    match escaped.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("\"{}...\"", &escaped[..end]),
        None => format!("\"{escaped}\""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_escape_to_plain_text_and_back() {
        let pieces: [&[u8]; 12] = [
            b"\\",
            b"t",
            b"x4",
            b"1",
            b"u",
            b"\t",
            b"\n",
            b"\x1b",
            b"\xff",
            b"\xc2",
            b"\x9b",
            b"\xe2\x80\xae",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let bytes: Vec<u8> =
                (0..random.usize(..8)).flat_map(|_| pieces[random.usize(..12)]).copied().collect();
            let (mut text, mut back) = (String::new(), Vec::new());
            push_escaped(&mut text, &bytes);
            assert!(!text.contains(is_unsafe), "{text:?}");
            push_unescaped(&mut back, &text);
            assert_eq!(back, bytes, "{text:?}");
        }
    }
}
