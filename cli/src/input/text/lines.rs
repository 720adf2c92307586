//! Numbered, decoded lines.

use std::io::{BufRead, Read};

use encoding_rs::WINDOWS_1252;

use super::encoding::Charset;
use super::trim;
use crate::escape::quoted;
use crate::input::limits::RowLimits;
use crate::input::source::LONGEST_LINE;
use crate::input::{InputError, Level, Notes, Position};

pub(in crate::input) struct Lines {
    reader: Box<dyn BufRead>,
    terminator: u8,
    charset: Charset,
    notes: Notes,
    limits: RowLimits,
    lines_read: u64,
    bytes: Vec<u8>,
    current: Line,
    /// Lines to be read again, the next one last.
    pushed_back: Vec<Line>,
}

#[derive(Clone, Default)]
pub(in crate::input) struct Line {
    number: u64,
    text: String,
    ending: &'static str,
}

impl Lines {
    pub(super) fn new(
        reader: Box<dyn BufRead>,
        terminator: u8,
        charset: Charset,
        notes: Notes,
        limits: RowLimits,
        lines_read: u64,
    ) -> Self {
        let (bytes, current, pushed_back) = Default::default();
        Self { reader, terminator, charset, notes, limits, lines_read, bytes, current, pushed_back }
    }

    /// The current line, without its ending.
    pub(in crate::input) fn text(&self) -> &str {
        &self.current.text
    }

    pub(in crate::input) fn ending(&self) -> &'static str {
        self.current.ending
    }

    pub(in crate::input) fn number(&self) -> u64 {
        self.current.number
    }

    pub(in crate::input) fn position(&self) -> Position {
        Position::Line(self.number())
    }

    /// Moves to the next line, if there is one.
    pub(in crate::input) fn advance(&mut self) -> Result<bool, InputError> {
        if let Some(line) = self.pushed_back.pop() {
            self.current = line;
            return Ok(true);
        }
        if !self.read_bytes()? {
            return Ok(false);
        }
        self.current.number = self.lines_read;
        self.decode()?;
        self.limits.check_text(self.text()).map_err(|error| error.at(self.position()))?;
        Ok(true)
    }

    /// Moves to the next line that is not blank.
    pub(in crate::input) fn advance_past_blanks(&mut self) -> Result<bool, InputError> {
        while self.advance()? {
            if !trim(self.text()).is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Passes over all lines up to and including this one, whatever is in them.
    pub(in crate::input) fn skip_through(&mut self, number: u64) -> Result<(), InputError> {
        while self.lines_read < number && self.read_bytes()? {}
        Ok(())
    }

    /// A copy of the current line, for [`Self::push_back`].
    pub(in crate::input) fn keep(&self) -> Line {
        self.current.clone()
    }

    /// Queues these lines to be read again, in this order.
    pub(in crate::input) fn push_back(&mut self, lines: Vec<Line>) {
        self.pushed_back.extend(lines.into_iter().rev());
    }

    fn read_bytes(&mut self) -> Result<bool, InputError> {
        self.bytes.clear();
        let mut limited = self.reader.by_ref().take(LONGEST_LINE as u64);
        let length = limited.read_until(self.terminator, &mut self.bytes)?;
        if length == LONGEST_LINE {
            let position = Position::Line(self.lines_read + 1);
            return Err(InputError::fatal_at(position, "the line is over 256 MiB long"));
        }
        self.lines_read += u64::from(length > 0);
        // DOS tools end a file with Ctrl-Z.
        if self.bytes.last() == Some(&0x1a) {
            self.bytes.pop();
        }
        let is_ending = |ending: &&str| self.bytes.ends_with(ending.as_bytes());
        self.current.ending = ["\r\n", "\r"].into_iter().find(is_ending).unwrap_or("\n");
        while matches!(self.bytes.last(), Some(b'\n' | b'\r')) {
            self.bytes.pop();
        }
        Ok(length > 0)
    }

    fn decode(&mut self) -> Result<(), InputError> {
        let position = self.position();
        // Files that were joined have byte-order marks in the middle too.
        let bytes = self.bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.bytes);
        if bytes.contains(&0) {
            let cause = "it has a zero byte, which is not text; for UTF-16 pass --encoding";
            return Err(InputError::bad_row(position, cause));
        }
        if self.charset == Charset::Undecided {
            self.charset = Charset::guess(bytes)?;
        }
        let text = &mut self.current.text;
        text.clear();
        match (self.charset, str::from_utf8(bytes)) {
            (Charset::Windows1252 { announced }, Err(_)) => {
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(bytes).0);
                if !announced {
                    self.charset = Charset::Windows1252 { announced: true };
                    let word = text.split([' ', '\t', ',', ';']).find(|word| !word.is_ascii());
                    (self.notes)(
                        Level::Warning,
                        &format!(
                            "not UTF-8, so guessed the encoding Windows-1252 (Latin-1), in which \
                         {position} has {}; --encoding overrides",
                            quoted(word.unwrap_or_default())
                        ),
                    );
                }
            }
            (Charset::Windows1252 { .. }, Ok(valid)) if !valid.is_ascii() => {
                let cause = "this line is UTF-8 but others are not, so the input mixes \
                             encodings; --encoding chooses one";
                return Err(InputError::bad_row(position, cause));
            }
            (_, Ok(valid)) => text.push_str(valid),
            (charset, Err(_)) => {
                let name = if let Charset::Declared(name) = charset { name } else { "UTF-8" };
                let cause = format!("it is not valid {name}; --encoding names another encoding");
                return Err(InputError::bad_row(position, cause));
            }
        }
        Ok(())
    }
}
