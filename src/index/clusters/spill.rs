//! The scratch file of a bulk load that is larger than memory.

use super::rows::{Row, Rows};
use crate::pager::{PageWriter, ScratchFile};
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Spill {
    file: Option<ScratchFile>,
    end: u64,
}

impl Spill {
    pub(super) fn open(&mut self, pages: &PageWriter) -> Result<()> {
        if self.file.is_none() {
            self.file = Some(pages.scratch_file()?);
        }
        Ok(())
    }

    fn file(&self) -> Result<&ScratchFile> {
        self.file.as_ref().ok_or(Error::Closed)
    }
}

struct Chunk {
    offset: u64,
    len: usize,
    checksum: u32,
}

/// Some rows, in chunks all over the scratch file. Until it is finished, the last are in memory.
pub(super) struct Part {
    chunks: Vec<Chunk>,
    unwritten: Rows,
    chunk_size: usize,
}

impl Part {
    pub(super) fn new(chunk_size: usize) -> Self {
        Self { chunks: Vec::new(), unwritten: Rows::default(), chunk_size }
    }

    /// Whether pushing this row would write to the scratch file.
    pub(super) fn is_filled_by(&self, row: Row) -> bool {
        self.unwritten.packed.len() + Rows::OVERHEAD + row.bytes.len() >= self.chunk_size
    }

    pub(super) fn push(&mut self, spill: &mut Spill, row: Row) -> Result<()> {
        let is_filled = self.is_filled_by(row);
        self.unwritten.push(row.id, row.bytes);
        if is_filled { self.write(spill) } else { Ok(()) }
    }

    pub(super) fn finish(&mut self, spill: &mut Spill) -> Result<()> {
        self.write(spill)?;
        self.unwritten = Rows::default();
        Ok(())
    }

    pub(super) fn for_each_row(
        &self,
        spill: &mut Spill,
        visit: &mut dyn FnMut(&mut Spill, Row) -> Result<()>,
    ) -> Result<()> {
        let mut rows = Rows::default();
        for chunk in &self.chunks {
            rows.packed.resize(chunk.len, 0);
            spill.file()?.read_at(&mut rows.packed, chunk.offset)?;
            if crc32fast::hash(&rows.packed) != chunk.checksum {
                return Err(Error::damaged("a scratch file did not return what was written to it"));
            }
            rows.iter().try_for_each(|row| visit(spill, row))?;
        }
        self.unwritten.iter().try_for_each(|row| visit(spill, row))
    }

    fn write(&mut self, spill: &mut Spill) -> Result<()> {
        let bytes = &mut self.unwritten.packed;
        spill.file()?.write_at(bytes, spill.end)?;
        self.chunks.push(Chunk {
            offset: spill.end,
            len: bytes.len(),
            checksum: crc32fast::hash(bytes),
        });
        spill.end += bytes.len() as u64;
        bytes.clear();
        Ok(())
    }
}
