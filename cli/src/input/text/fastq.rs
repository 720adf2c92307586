//! FASTQ: `@identifier description`, a sequence, a `+` line, and a quality for each letter.

use metricdb::metric::ObjectKind;

use super::fasta::fill_from_title;
use super::{Lines, Text, trim};
use crate::input::{InputError, MAX_OBJECT_BYTES, Reader, Request, Row};
use crate::notation::refill_text;

pub(in crate::input) struct Fastq {
    lines: Lines,
}

/// Whether the text starts with an `@` line, lines of letters and a `+` line.
pub(in crate::input) fn is_fastq(text: &Text) -> bool {
    let is_sequence = |line: &&str| line.bytes().all(|b| b.is_ascii_alphabetic() || b == b'.');
    let mut lines = text.first_lines();
    let Some(title) = lines.next().and_then(|line| line.strip_prefix('@')) else { return false };
    let separator = lines.find(|line| !is_sequence(line)).and_then(|line| line.strip_prefix('+'));
    separator.is_some_and(|repeated| title.starts_with(repeated))
}

impl Fastq {
    pub(in crate::input) fn open(text: Text, request: &Request) -> Result<Self, InputError> {
        if request.kind().is_some_and(|kind| kind != ObjectKind::Text) {
            return Err(InputError::fatal("FASTQ holds text, for --metric levenshtein or damerau"));
        }
        Ok(Self { lines: text.lines })
    }

    /// The next line of a read that has begun.
    fn next_line(&mut self) -> Result<&str, String> {
        match self.lines.advance() {
            Ok(true) => Ok(trim(self.lines.text())),
            Ok(false) => Err("it is cut short in this read".into()),
            Err(error) => Err(error.to_string()),
        }
    }

    /// Reads the sequence and passes over its qualities. Either may take several lines.
    fn read_sequence(&mut self, sequence: &mut String) -> Result<(), String> {
        loop {
            match self.next_line()? {
                line if line.starts_with('+') => break,
                line if line.starts_with('@') => return Err("the read has no + line".into()),
                _ if sequence.len() > MAX_OBJECT_BYTES => {
                    return Err("the sequence is over the limit of 16 MiB".into());
                }
                line => sequence.push_str(line),
            }
        }
        // A line of qualities may start with `@` or `+`, so only their number tells where they end.
        let mut qualities = 0;
        while qualities < sequence.len() {
            qualities += self.next_line()?.len();
        }
        match qualities == sequence.len() {
            true => Ok(()),
            false => {
                Err(format!("the read has {} letters, but not as many qualities", sequence.len()))
            }
        }
    }
}

impl Reader for Fastq {
    /// A broken read is fatal, because nothing marks where the next one starts.
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        if !self.lines.advance_past_blanks()? {
            return Ok(false);
        }
        let position = self.lines.position();
        row.start(position);
        let title = trim(self.lines.text()).strip_prefix('@').map(trim).filter(|it| !it.is_empty());
        let no_title = || InputError::fatal_at(position, "a read begins with @ and an identifier");
        fill_from_title(title.ok_or_else(no_title)?, row);
        row.is_blank = refill_text(&mut row.object, |sequence| {
            self.read_sequence(sequence).map(|()| sequence.is_empty())
        })
        .map_err(|cause| InputError::fatal_at(position, cause))?;
        Ok(true)
    }
}
