//! CSV without backslash escapes, quoted by RFC 4180.

use metricdb::FieldValue;

use super::Cell;
use crate::escape::{looks_like_formula, terminal_safe};

#[derive(Clone, Copy)]
pub(super) struct LiteralCsv {
    /// Whether text that a spreadsheet would run gets an apostrophe in front, and a cell with a
    /// terminal's control codes is escaped.
    pub(super) guards_formulas: bool,
    /// Whether the cells go to a terminal, whose control characters are escaped after all.
    pub(super) is_shown: bool,
}

impl LiteralCsv {
    pub(super) fn push_row<'a>(self, out: &mut Vec<u8>, cells: impl Iterator<Item = Cell<'a>>) {
        for (column, cell) in cells.enumerate() {
            if column > 0 {
                out.push(b',');
            }
            let bytes = cell.unescaped();
            match cell {
                // Quotes tell an empty text from a missing field.
                Cell::Field(FieldValue::Text(_)) if bytes.is_empty() => out.extend(b"\"\""),
                _ if self.is_shown || (self.guards_formulas && can_steer_a_terminal(&bytes)) => {
                    self.push_cell(out, terminal_safe(&String::from_utf8_lossy(&bytes)).as_bytes())
                }
                _ => self.push_cell(out, &bytes),
            }
        }
        out.push(b'\n');
    }

    fn push_cell(self, out: &mut Vec<u8>, cell: &[u8]) {
        // In many countries a spreadsheet splits at semicolons, and would start a new cell there.
        let is_special = |byte: &u8| {
            b",\"\r\n".contains(byte) || (self.guards_formulas && b";\t".contains(byte))
        };
        let is_quoted = cell.iter().any(is_special) || cell.trim_ascii() != cell;
        out.extend(is_quoted.then_some(b'"'));
        out.extend((self.guards_formulas && needs_guard(cell)).then_some(b'\''));
        for part in cell.split_inclusive(|byte| *byte == b'"') {
            out.extend_from_slice(part);
            out.extend(part.ends_with(b"\"").then_some(b'"'));
        }
        out.extend(is_quoted.then_some(b'"'));
    }
}

fn can_steer_a_terminal(cell: &[u8]) -> bool {
    String::from_utf8_lossy(cell).contains(|it: char| it.is_control() && !it.is_whitespace())
}

fn needs_guard(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell);
    looks_like_formula(text.trim_start()) && !is_plain_number(text.trim())
}

/// Such as `-12`, `+4179`, `-1.234,50` and `-1e-3`.
fn is_plain_number(text: &str) -> bool {
    fn unsigned(text: &str) -> &str {
        text.strip_prefix(['+', '-']).unwrap_or(text)
    }
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    is_digits(&unsigned(mantissa).replace(['.', ','], "")) && is_digits(unsigned(exponent))
}
