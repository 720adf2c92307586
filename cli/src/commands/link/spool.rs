//! An input's rows in a nameless file. A row is found by its offset, which is its record's key.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use anyhow::{Context, Result};

use crate::output::Cell;

/// A read in the middle of the file should not fetch much more than its row.
const READ_BUFFER_BYTES: usize = 2048;

pub(super) fn no_room() -> String {
    let folder = std::env::temp_dir();
    format!("cannot use temporary files in {} (TMPDIR names another folder)", folder.display())
}

/// Keys sort as the offsets do, so each new one goes to the end of its tree.
pub(super) fn key_of(offset: u64) -> [u8; 8] {
    offset.to_be_bytes()
}

pub(super) fn offset_of(key: &[u8]) -> u64 {
    key.iter().fold(0, |offset, byte| offset << 8 | u64::from(*byte))
}

/// Each cell is its length in four bytes, and then its own bytes.
pub(super) struct SpoolWriter {
    file: BufWriter<File>,
    /// The offset of the next row.
    pub(super) end: u64,
}

impl SpoolWriter {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile().with_context(no_room)?), end: 0 })
    }

    pub(super) fn push(&mut self, cells: &[Vec<u8>]) -> Result<()> {
        for cell in cells {
            let length = u32::try_from(cell.len())?.to_le_bytes();
            let written = self.file.write_all(&length).and_then(|()| self.file.write_all(cell));
            written.with_context(no_room)?;
            self.end += (length.len() + cell.len()) as u64;
        }
        Ok(())
    }

    pub(super) fn finish(self, width: usize) -> Result<Spool> {
        let mut file = self.file.into_inner().map_err(io::Error::from).with_context(no_room)?;
        file.rewind().with_context(no_room)?;
        let file = BufReader::with_capacity(READ_BUFFER_BYTES, file);
        Ok(Spool { file, next: 0, end: self.end, cells: vec![Vec::new(); width] })
    }
}

pub(super) struct Spool {
    file: BufReader<File>,
    /// The offset of the row after the one that was read last.
    pub(super) next: u64,
    pub(super) end: u64,
    cells: Vec<Vec<u8>>,
}

impl Spool {
    /// Reads the row at `offset`.
    pub(super) fn read(&mut self, offset: u64) -> Result<()> {
        let step = offset.wrapping_sub(std::mem::replace(&mut self.next, offset));
        self.file.seek_relative(step.cast_signed()).with_context(no_room)?;
        for cell in &mut self.cells {
            let mut length = [0; 4];
            self.file.read_exact(&mut length).with_context(no_room)?;
            cell.resize(u32::from_le_bytes(length) as usize, 0);
            self.file.read_exact(cell).with_context(no_room)?;
            self.next += (length.len() + cell.len()) as u64;
        }
        Ok(())
    }

    /// The cells of the row that was read last.
    pub(super) fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.cells.iter().map(|cell| Cell::Bytes(cell))
    }
}
