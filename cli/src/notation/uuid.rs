//! UUIDs in their usual text: 32 hex digits in groups of 8, 4, 4, 4 and 12.

use super::push_hex_bytes;
use crate::escape::push_hex;

pub(crate) fn push_text(out: &mut String, bytes: &[u8]) {
    for (position, pair) in bytes.chunks(2).enumerate() {
        if (2..=5).contains(&position) {
            out.push('-');
        }
        push_hex(out, pair);
    }
}

/// The 16 bytes that the text stands for.
pub(crate) fn to_bytes(text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    push_hex_bytes(&str::from_utf8(text).ok()?.replace('-', ""), &mut bytes).ok()?;
    Some(bytes)
}
