//! One object, or one key, a line.

use metricdb::metric::ObjectKind;

use super::{Lines, Text, trim};
use crate::escape::quoted;
use crate::input::{InputError, Reader, Request, Row};
use crate::notation::{Notation, are_all_lists, is_number, unlikely_as_hex};

pub(in crate::input) struct PlainLines {
    lines: Lines,
    /// `None` when the lines are keys.
    notation: Option<Notation>,
    verbatim: bool,
}

impl PlainLines {
    pub(in crate::input) fn open(text: Text, request: &Request) -> Self {
        let has_unquoted_lists = are_all_lists(text.first_lines());
        let notation = Notation { has_unquoted_lists, ..request.notation() };
        let warning = match request.kind() {
            Some(ObjectKind::Text) if request.options.format.is_none() => {
                counts_beside_words(&text)
            }
            Some(ObjectKind::Bits) if notation.hashes.is_none() => {
                unlikely_as_hex(text.first_lines()).map(String::from)
            }
            _ => None,
        };
        warning.into_iter().for_each(|warning| request.warn(warning));
        let notation = request.wants_objects().then_some(notation);
        Self { lines: text.lines, notation, verbatim: request.options.verbatim }
    }
}

/// A warning if each line is a word and a number, as in a frequency list or from `uniq -c`.
fn counts_beside_words(text: &Text) -> Option<String> {
    const DELIMITERS: [(char, &str); 5] =
        [(' ', "space"), (',', ","), (';', "';'"), (':', ":"), ('|', "'|'")];
    let lines: Vec<_> = text.first_lines().collect();
    let mut splits = DELIMITERS.into_iter().flat_map(|delimiter| [(delimiter, 1), (delimiter, 2)]);
    splits.find_map(|((delimiter, flag), object)| {
        let fits = |line: &&&str| {
            let cells: Vec<_> =
                line.split(delimiter).map(trim).filter(|cell| !cell.is_empty()).collect();
            cells.len() == 2 && is_number(cells[2 - object]) && !is_number(cells[object - 1])
        };
        // A header, and a few words that are numbers, do not fit.
        let fitting = lines.iter().filter(fits).count();
        (fitting >= 2 && fitting + 1 + lines.len() / 10 >= lines.len()).then(|| {
            format!(
                "each line, such as {}, is one object with its number; to split them pass \
                 --delimiter {flag} --object {object} --value {}, or --format lines to confirm",
                quoted(lines[lines.len() - 1]),
                3 - object
            )
        })
    })
}

impl Reader for PlainLines {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        if !self.lines.advance_past_blanks()? {
            return Ok(false);
        }
        row.start(self.lines.position());
        let text = if self.verbatim { self.lines.text() } else { trim(self.lines.text()) };
        match self.notation {
            Some(notation) => notation.parse(text, &mut row.object).map_err(|why| row.bad(why))?,
            None => row.key_mut().extend(text.as_bytes()),
        }
        Ok(true)
    }
}
