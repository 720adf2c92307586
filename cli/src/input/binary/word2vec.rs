//! Binary word2vec: a line with the number of words and the dimension, and then for each word its
//! bytes, a space and its floats.

use std::io::{BufRead, Read};

use metricdb::metric::ObjectKind;

use super::element::{Class, Element};
use super::{cut_short, expect_end, read_up_to};
use crate::input::{InputError, Position, Reader, Request, Row, Source};
use crate::notation::is_number;

const FLOAT: Element = Element { class: Class::Float, size: 4, big_endian: false };
const LONGEST_WORD: u64 = 1 << 16;

pub(in crate::input) struct Word2Vec {
    reader: Box<dyn BufRead>,
    /// `None` when only the words are wanted.
    kind: Option<ObjectKind>,
    row_bytes: usize,
    rows: u64,
    rows_read: u64,
    buffer: Vec<u8>,
}

/// The number of words, the bytes of each vector, and the bytes after the first line.
fn parse_header(head: &[u8]) -> Option<(u64, usize, &[u8])> {
    let end = head.iter().take(64).position(|&byte| byte == b'\n')?;
    let (rows, dimension) = str::from_utf8(&head[..end]).ok()?.trim().split_once(' ')?;
    let row_bytes = FLOAT.row_bytes(dimension.parse().ok()?, ObjectKind::Vector)?;
    Some((rows.parse().ok()?, row_bytes, &head[end + 1..]))
}

/// The text format has the same first line, so what follows the first word decides.
pub(in crate::input) fn is_binary(head: &[u8]) -> bool {
    let Some((_, row_bytes, rest)) = parse_header(head) else { return false };
    let line = rest.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let line = String::from_utf8_lossy(line);
    let numbers = line.split_ascii_whitespace().skip(1).filter(|cell| is_number(cell)).count();
    let vector = rest.splitn(2, |&byte| byte == b' ').nth(1).unwrap_or_default();
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let start = &vector[..vector.len().min(row_bytes.max(256))];
    let is_text = !start.iter().any(is_control)
        && str::from_utf8(start).map_or_else(|error| error.error_len().is_none(), |_| true);
    2 * numbers * FLOAT.size <= row_bytes && !is_text
}

impl Word2Vec {
    pub(in crate::input) fn open(source: Source, request: &Request) -> Result<Self, InputError> {
        let (rows, row_bytes, _) = parse_header(&source.head).ok_or_else(|| {
            InputError::fatal("word2vec begins with the number of words and their dimension")
        })?;
        let kind = request.wants_objects().then(|| FLOAT.kind_for(request)).transpose()?;
        let mut reader = source.into_reader();
        reader.skip_until(b'\n')?;
        Ok(Self { reader, kind, row_bytes, rows, rows_read: 0, buffer: Vec::new() })
    }
}

impl Reader for Word2Vec {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        // The original tool ends each vector with a newline, and gensim does not.
        while self.reader.fill_buf()?.first() == Some(&b'\n') {
            self.reader.consume(1);
        }
        if self.rows_read == self.rows {
            return expect_end(&mut self.reader, self.rows);
        }
        self.rows_read += 1;
        row.start(Position::Row(self.rows_read));
        let word = row.key_mut();
        self.reader.by_ref().take(LONGEST_WORD).read_until(b' ', word)?;
        if word.pop() != Some(b' ')
            || read_up_to(&mut self.reader, self.row_bytes, &mut self.buffer)? < self.row_bytes
        {
            return Err(cut_short(row.position, self.rows));
        }
        if let Some(kind) = self.kind {
            FLOAT.decode(&self.buffer, kind, &mut row.object).map_err(|why| row.bad(why))?;
        }
        Ok(true)
    }

    fn fraction(&self) -> Option<f64> {
        Some(self.rows_read as f64 / self.rows.max(1) as f64)
    }
}
