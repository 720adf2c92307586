//! The rows of an array whose header has been read.

use std::io::{self, BufRead, Read};

use metricdb::metric::ObjectKind;

use super::element::{Class, Element};
use super::transpose::Transposed;
use super::{cut_short, expect_end, read_up_to};
use crate::input::source::spool;
use crate::input::{InputError, Position, Reader, Request, Row, Source};

/// The largest size that the header of a piped array may claim.
const MAX_STREAMED_BYTES: u64 = 1 << 42;

/// Where an array's items are, as its header states.
pub(in crate::input) struct Header {
    /// The bytes before the first item.
    pub(in crate::input) length: usize,
    pub(in crate::input) shape: Vec<u64>,
    /// Whether the first axis varies fastest, as in Fortran.
    pub(in crate::input) column_major: bool,
}

impl Header {
    /// The items, row after row. The array has `rows` rows, and each has the shape `row_shape`.
    pub(in crate::input) fn read_by_rows(
        &self,
        mut source: Source,
        (rows, row_shape): (u64, &[u64]),
        item_bytes: usize,
    ) -> Result<Box<dyn BufRead>, InputError> {
        let room = source.most_bytes.unwrap_or(MAX_STREAMED_BYTES);
        let data_bytes = (self.shape.iter())
            .try_fold(item_bytes as u64, |bytes, &axis| bytes.checked_mul(axis))
            .filter(|&bytes| bytes <= room.saturating_sub(self.length as u64))
            .ok_or_else(|| self.error("which is more than it holds: it is cut short or damaged"))?;
        let seekable = source.seekable.take();
        let mut reader = source.into_reader();
        io::copy(&mut reader.by_ref().take(self.length as u64), &mut io::sink())?;
        if !self.column_major || data_bytes == 0 {
            return Ok(reader);
        }
        let (file, start) = match seekable {
            Some(file) => (file, self.length as u64),
            // The first row ends near the last byte, so a stream must go to disk first.
            None => (spool(&mut reader.take(data_bytes + 1))?, 0),
        };
        if file.metadata()?.len() != start + data_bytes {
            return Err(self.error("but its length does not match: it is cut short or damaged"));
        }
        Ok(Box::new(Transposed::new(file, start, rows, row_shape, item_bytes)))
    }

    fn error(&self, why: &str) -> InputError {
        InputError::fatal(format!("its header claims the shape {:?}, {why}", self.shape))
    }
}

pub(in crate::input) struct Matrix {
    reader: Box<dyn BufRead>,
    element: Element,
    kind: ObjectKind,
    row_bytes: usize,
    rows: u64,
    rows_read: u64,
    buffer: Vec<u8>,
}

impl Matrix {
    pub(super) fn open(
        source: Source,
        (header, element): (&Header, Element),
        request: &Request,
    ) -> Result<Self, InputError> {
        let kind = element.kind_for(request)?;
        let holds_hashes = kind == ObjectKind::Bits && element.size > 1;
        let (rows, row_shape) = match header.shape.as_slice() {
            [] => return Err(header.error("which is a single number")),
            [count] if holds_hashes || *count == 0 || request.target.dimension == Some(1) => {
                (*count, &[][..])
            }
            one_row @ [_] => {
                request.note("the array has one axis, so it is read as one object");
                (1, one_row)
            }
            [rows, row_shape @ ..] => (*rows, row_shape),
        };
        let row_bytes = (row_shape.iter().try_fold(1_u64, |width, &axis| width.checked_mul(axis)))
            .and_then(|width| element.row_bytes(width, kind))
            .ok_or_else(|| header.error("but an object has from 1 byte to 16 MiB"))?;
        let reader = header.read_by_rows(source, (rows, row_shape), element.size)?;
        if holds_hashes && element.class != Class::Bool && row_bytes > element.size {
            request.note(format!("each integer is read as {} packed bits", 8 * element.size));
        }
        Ok(Self { reader, element, kind, row_bytes, rows, rows_read: 0, buffer: Vec::new() })
    }
}

impl Reader for Matrix {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        let rows = self.rows;
        if self.rows_read == rows {
            return expect_end(&mut self.reader, rows);
        }
        self.rows_read += 1;
        row.start(Position::Row(self.rows_read));
        if read_up_to(&mut self.reader, self.row_bytes, &mut self.buffer)? < self.row_bytes {
            return Err(cut_short(row.position, rows));
        }
        self.element
            .decode(&self.buffer, self.kind, &mut row.object)
            .map_err(|why| row.bad(why))?;
        Ok(true)
    }

    fn fraction(&self) -> Option<f64> {
        Some(self.rows_read as f64 / self.rows.max(1) as f64)
    }
}
