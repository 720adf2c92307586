//! The rows of an array whose header has been read.

use std::io::{self, BufRead, Read};

use metricdb::metric::ObjectKind;

use super::element::{Class, Element};
use super::read_up_to;
use super::transpose::Transposed;
use crate::input::source::spool;
use crate::input::{InputError, Position, Reader, Request, Row, Source};

/// The largest size that the header of a piped array may claim.
const MOST_STREAMED_BYTES: u64 = 1 << 42;

/// What the header of an array says.
pub(super) struct Header {
    pub(super) length: usize,
    pub(super) element: Element,
    pub(super) shape: Vec<u64>,
    /// Whether the first axis varies fastest, as in Fortran.
    pub(super) column_major: bool,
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
        mut source: Source,
        header: &Header,
        request: &Request,
    ) -> Result<Self, InputError> {
        let element = header.element;
        let kind = element.kind_for(request)?;
        let bad_shape = |why: &str| {
            InputError::fatal(format!("its header claims the shape {:?}, {why}", header.shape))
        };
        let holds_hashes = kind == ObjectKind::Bits && element.size > 1;
        let (rows, row_shape) = match header.shape.as_slice() {
            [] => return Err(bad_shape("which is a single number")),
            [count] if holds_hashes || *count == 0 || request.dimension == Some(1) => {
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
            .ok_or_else(|| bad_shape("but an object has from 1 byte to 16 MiB"))?;
        let room = source.most_bytes.unwrap_or(MOST_STREAMED_BYTES);
        let data_bytes = (rows.checked_mul(row_bytes as u64))
            .filter(|&bytes| bytes <= room.saturating_sub(header.length as u64))
            .ok_or_else(|| bad_shape("which is more than it holds: it is cut short or damaged"))?;
        if holds_hashes && element.class != Class::Bool && row_bytes > element.size {
            request.note(format!("each integer is read as {} packed bits", 8 * element.size));
        }

        let seekable = source.seekable.take();
        let mut reader = source.into_reader();
        io::copy(&mut reader.by_ref().take(header.length as u64), &mut io::sink())?;
        if header.column_major && rows > 0 {
            let (file, start) = match seekable {
                Some(file) => (file, header.length as u64),
                // The first row ends near the last byte, so a stream must go to disk first.
                None => (spool(&mut reader.take(data_bytes + 1))?, 0),
            };
            if file.metadata()?.len() != start + data_bytes {
                return Err(bad_shape("but its length does not match: it is cut short or damaged"));
            }
            reader = Box::new(Transposed::new(file, start, rows, row_shape, element.size));
        }
        Ok(Self { reader, element, kind, row_bytes, rows, rows_read: 0, buffer: Vec::new() })
    }
}

impl Reader for Matrix {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        let rows = self.rows;
        if self.rows_read == rows {
            return match self.reader.fill_buf()? {
                [] => Ok(false),
                _ => Err(InputError::fatal(format!(
                    "it goes on after the {rows} rows of its header"
                ))),
            };
        }
        self.rows_read += 1;
        row.start(Position::Row(self.rows_read));
        if read_up_to(&mut self.reader, self.row_bytes, &mut self.buffer)? < self.row_bytes {
            let cause = format!("it is cut short here; its header claims {rows} rows");
            return Err(InputError::fatal_at(row.position, cause));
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
