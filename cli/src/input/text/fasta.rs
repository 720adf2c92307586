//! FASTA: `>identifier description`, then a sequence over any number of lines.

use metricdb::metric::ObjectKind;

use super::{Lines, Text, trim};
use crate::input::{InputError, MAX_OBJECT_BYTES, Reader, Request, Row};
use crate::notation::refill_text;

pub(in crate::input) struct Fasta {
    lines: Lines,
    /// Set after a bad `>` line, so that its sequence is skipped without a second error.
    is_resyncing: bool,
}

impl Fasta {
    pub(in crate::input) fn open(text: Text, request: &Request) -> Result<Self, InputError> {
        if request.kind().is_some_and(|kind| kind != ObjectKind::Text) {
            return Err(InputError::fatal("FASTA holds text, for --metric levenshtein or damerau"));
        }
        Ok(Self { lines: text.lines, is_resyncing: false })
    }

    /// Moves to the next line that is neither blank nor a comment.
    fn advance(&mut self) -> Result<bool, InputError> {
        while self.lines.advance_past_blanks()? {
            if !trim(self.lines.text()).starts_with(';') {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn title(&self) -> Option<&str> {
        trim(self.lines.text()).strip_prefix('>').map(trim)
    }

    fn read_sequence(&mut self, sequence: &mut String) -> Result<(), InputError> {
        while self.advance()? {
            if self.title().is_some() {
                self.lines.push_back(vec![self.lines.keep()]);
                break;
            }
            // Past the limit the record is refused, so the rest need not be held.
            if sequence.len() <= MAX_OBJECT_BYTES {
                sequence.extend(trim(self.lines.text()).split_whitespace());
            }
        }
        Ok(())
    }
}

/// The identifier becomes the key, and the description the value.
pub(super) fn fill_from_title(title: &str, row: &mut Row) {
    let (identifier, description) = title.split_once(char::is_whitespace).unwrap_or((title, ""));
    row.key_mut().extend(identifier.as_bytes());
    row.value.extend(trim(description).as_bytes());
}

impl Reader for Fasta {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        let was_resyncing = std::mem::replace(&mut self.is_resyncing, true);
        loop {
            if !self.advance()? {
                return Ok(false);
            }
            row.start(self.lines.position());
            match self.title() {
                Some("") => return Err(row.bad("the > has no identifier after it")),
                Some(title) => break fill_from_title(title, row),
                None if was_resyncing => {}
                None => return Err(row.bad("a FASTA record begins with a > line")),
            }
        }
        let length = refill_text(&mut row.object, |sequence| {
            self.read_sequence(sequence).map(|()| sequence.len())
        });
        let length = length.map_err(|error| error.within(row.position))?;
        self.is_resyncing = false;
        match length {
            0 => Err(row.bad("the record has no sequence")),
            1..=MAX_OBJECT_BYTES => Ok(true),
            _ => Err(row.bad("the sequence is over the limit of 16 MiB")),
        }
    }
}
