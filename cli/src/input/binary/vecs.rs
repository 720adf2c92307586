//! The TEXMEX formats, in which each vector follows its own 32-bit length.

use std::io::BufRead;

use metricdb::metric::ObjectKind;

use super::element::{Class, Element};
use super::read_up_to;
use crate::input::{Format, InputError, Position, Reader, Request, Row, Source};

pub(in crate::input) struct Vecs {
    reader: Box<dyn BufRead>,
    element: Element,
    kind: ObjectKind,
    rows_read: u64,
    buffer: Vec<u8>,
}

fn element_of(format: Format) -> Element {
    let (class, size) = match format {
        Format::Bvecs => (Class::Unsigned, 1),
        Format::Ivecs => (Class::Signed, 4),
        _ => (Class::Float, 4),
    };
    Element { class, size, big_endian: false }
}

/// The formats have no magic number, but the same length comes back at a fixed stride.
pub(in crate::input) fn recognise(source: &Source) -> Option<Format> {
    let prefix @ &[low, high, 0, 0] = source.head.first_chunk()? else { return None };
    let width = usize::from(u16::from_le_bytes([low, high]));
    // Bytes are tried first: a bvecs file can also have an fvecs stride, but hardly the reverse.
    [Format::Bvecs, Format::Fvecs].into_iter().find(|&format| {
        let mut rows = source.head.chunks_exact(4 + width * element_of(format).size);
        let ends_well = !source.is_whole || rows.remainder().is_empty();
        width > 0 && ends_well && rows.all(|row| row.starts_with(prefix))
    })
}

impl Vecs {
    pub(in crate::input) fn open(
        source: Source,
        format: Format,
        request: &Request,
    ) -> Result<Self, InputError> {
        let element = element_of(format);
        let kind = element.kind_for(request)?;
        Ok(Self { reader: source.into_reader(), element, kind, rows_read: 0, buffer: Vec::new() })
    }
}

impl Reader for Vecs {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        if read_up_to(&mut self.reader, 4, &mut self.buffer)? == 0 {
            return Ok(false);
        }
        self.rows_read += 1;
        let position = Position::Row(self.rows_read);
        row.start(position);
        let cut_short = || InputError::fatal_at(position, "it is cut short here");
        let width = i32::from_le_bytes(*self.buffer.first_chunk().ok_or_else(cut_short)?);
        let row_bytes = (u64::try_from(width).ok())
            .and_then(|width| self.element.row_bytes(width, self.kind))
            .ok_or_else(|| {
                let cause = format!("it claims {width} values: it is damaged, or another --format");
                InputError::fatal_at(position, cause)
            })?;
        if read_up_to(&mut self.reader, row_bytes, &mut self.buffer)? < row_bytes {
            return Err(cut_short());
        }
        self.element
            .decode(&self.buffer, self.kind, &mut row.object)
            .map_err(|why| row.bad(why))?;
        Ok(true)
    }
}
