//! One object, or one key, a line.

use super::{Lines, Text, trim};
use crate::input::{InputError, Reader, Request, Row};
use crate::notation::Notation;

pub(in crate::input) struct PlainLines {
    lines: Lines,
    /// `None` when the lines are keys.
    notation: Option<Notation>,
    verbatim: bool,
}

impl PlainLines {
    pub(in crate::input) fn open(text: Text, request: &Request) -> Self {
        let notation = request.wants_objects().then(|| request.notation());
        Self { lines: text.lines, notation, verbatim: request.options.verbatim }
    }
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
