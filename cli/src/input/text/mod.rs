//! Inputs made of lines of text.

pub(super) mod encoding;
pub(super) mod fasta;
pub(super) mod fastq;
pub(super) mod fps;
mod lines;
pub(super) mod plain;

use std::io::Cursor;

use encoding_rs::{UTF_8, WINDOWS_1252};

use self::encoding::Charset;
pub(super) use self::lines::Lines;
use super::limits::RowLimits;
use super::{InputError, Request, Source};

const SAMPLE_LINES: usize = 400;

/// A decoded input, and a copy of its first lines from which to work out its layout.
pub(super) struct Text {
    pub(super) lines: Lines,
    /// Whether the sample is all there is.
    pub(super) is_whole: bool,
    sample: String,
    skipped: u64,
}

impl Text {
    pub(super) fn open(mut source: Source, request: &Request) -> Result<Self, InputError> {
        let known = encoding::identify(&source.head, request)?;
        source.widen_head()?;
        let guess = || if encoding::is_mostly_utf8(&source.head) { UTF_8 } else { WINDOWS_1252 };
        let (head, _) = known.unwrap_or_else(guess).decode_with_bom_removal(&source.head);
        let terminator = if head.contains('\r') && !head.contains('\n') { '\r' } else { '\n' };
        let whole_lines = match head.rfind(terminator) {
            Some(end) if !source.is_whole => &head[..end],
            _ => head.trim_end_matches('\u{1a}'),
        };
        let skipped = request.options.skip_lines;
        let sample: String = (whole_lines.split(terminator))
            .skip(usize::try_from(skipped).unwrap_or(usize::MAX))
            .take(SAMPLE_LINES)
            .flat_map(|line| [line, "\n"])
            .collect();
        let limits = RowLimits::of(&request.options);
        sample.lines().try_for_each(|line| limits.check_text(line))?;

        let is_whole = source.is_whole && sample.lines().count() < SAMPLE_LINES;
        let charset = match known {
            Some(encoding) => Charset::Declared(encoding.name()),
            None => Charset::guess(&source.head)?,
        };
        let reader = encoding::transcoded(source.into_reader(), known.filter(|&it| it != UTF_8));
        let mut lines =
            Lines::new(reader, terminator as u8, charset, request.notes.clone(), limits, 0);
        lines.skip_through(skipped)?;
        Ok(Self { lines, is_whole, sample, skipped })
    }

    /// The first lines that are not blank, trimmed.
    pub(super) fn first_lines(&self) -> impl Iterator<Item = &str> + Clone {
        self.sample.lines().map(trim).filter(|line| !line.is_empty())
    }

    /// A second reader over the first lines, numbered as in the input.
    pub(super) fn sample(&self) -> Lines {
        let reader = Box::new(Cursor::new(self.sample.clone()));
        let silent = std::rc::Rc::new(|_, _: &str| ());
        Lines::new(reader, b'\n', Charset::Utf8, silent, RowLimits::NONE, self.skipped)
    }
}

/// Takes off spaces, and the invisible characters that come along with pasted text.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}
