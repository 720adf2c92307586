//! Open files whose errors name them.

use std::io;
use std::sync::Arc;

use metricdb_wal::{File, Keep, Locks};

use super::Location;
use crate::pager::page::{PageId, truncated};
use crate::{Error, Result};

/// Neighbouring pages are written together up to this many bytes.
const RUN_BYTES: usize = 1 << 20;

/// An open file. Clones share the handle.
#[derive(Clone)]
pub(crate) struct DiskFile {
    pub(crate) file: Arc<dyn File>,
    pub(crate) location: Location,
}

impl DiskFile {
    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.location.context("read", self.file.read_exact_at(buffer, offset))
    }

    pub(crate) fn read_page(&self, id: PageId, page: &mut [u8]) -> Result<()> {
        match self.file.read_exact_at(page, id.offset(page.len())) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(truncated(id)),
            result => self.location.context("read", result),
        }
    }

    pub(crate) fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.location.context("write", self.file.write_all_at(bytes, offset))
    }

    pub(crate) fn size(&self) -> Result<u64> {
        self.location.context("read the size of", self.file.size())
    }

    /// Shortens the file to `size`, if it is longer.
    pub(crate) fn trim(&self, size: u64) -> Result<()> {
        if self.size()? <= size {
            return Ok(());
        }
        self.location.context("shorten", self.file.set_size(size))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.location.context("sync", self.file.sync())
    }

    pub(crate) fn whole_pages(&self, page_size: usize) -> Result<u32> {
        Ok(u32::try_from(self.size()? / page_size as u64).unwrap_or(u32::MAX))
    }

    pub(crate) fn copy_access(&self, model: &Self, keep: Keep) -> Result<()> {
        self.location
            .context("keep the access rights of", self.file.copy_access(&*model.file, keep))
    }

    pub(crate) fn identity(&self) -> Result<u128> {
        self.location.context("inspect", self.file.identity())
    }

    pub(crate) fn is_deleted(&self) -> Result<bool> {
        self.location.context("inspect", self.file.is_deleted())
    }

    /// Whether its path still leads to this file, and not to another or to none.
    pub(crate) fn is_at_its_path(&self) -> Result<bool> {
        Ok(self.location.metadata()?.map(|found| found.identity) == Some(self.identity()?))
    }

    /// For steps that act on the path, where another database may have taken this one's place.
    pub(crate) fn require_at_its_path(&self) -> Result<()> {
        if self.is_at_its_path()? { Ok(()) } else { Err(self.moved()) }
    }

    pub(crate) fn moved(&self) -> Error {
        let cause = io::Error::new(io::ErrorKind::NotFound, "it was moved or deleted while open");
        self.location.error("write", cause)
    }

    pub(crate) fn overwritten(&self) -> Error {
        let reason = "another file was copied over it while it was open; open it again";
        self.location.error("use", io::Error::new(io::ErrorKind::InvalidData, reason))
    }

    /// `None` if the file is no longer at its path.
    pub(crate) fn locks(&self) -> Result<Option<Arc<dyn Locks>>> {
        self.location.context("lock", self.file.locks(&self.location.path))
    }

    /// Removes a log durably, so that it cannot come back beside a database that has since been
    /// replaced. One that this user may not remove is emptied.
    pub(crate) fn remove_or_empty(&self) -> Result<()> {
        match self.location.unlink_if_allowed()? {
            true => self.location.sync_directory(),
            false => self.trim(0).and_then(|()| self.sync()),
        }
    }
}

/// Writes pages to their places, joining neighbours into one call.
pub(crate) struct RunWriter<'a> {
    file: &'a DiskFile,
    run: Vec<u8>,
    start: u64,
}

impl<'a> RunWriter<'a> {
    pub(crate) fn new(file: &'a DiskFile) -> Self {
        Self { file, run: Vec::new(), start: 0 }
    }

    pub(crate) fn write(&mut self, id: PageId, page: &[u8]) -> Result<()> {
        let offset = id.offset(page.len());
        if offset != self.start + self.run.len() as u64 || self.run.len() >= RUN_BYTES {
            self.flush()?;
            self.start = offset;
        }
        self.run.extend_from_slice(page);
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        if !self.run.is_empty() {
            self.file.write_at(&self.run, self.start)?;
            self.run.clear();
        }
        Ok(())
    }
}

/// A temporary file without a name, which no crash can leave behind. Clones share it.
#[derive(Clone)]
pub(crate) struct ScratchFile {
    file: Arc<dyn File>,
    beside: Location,
}

impl ScratchFile {
    pub(in crate::pager) fn create(beside: &Location) -> Result<Self> {
        Ok(Self { file: beside.create_scratch()?.file, beside: beside.clone() })
    }

    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.beside.context("read a temporary file beside", self.file.read_exact_at(buffer, offset))
    }

    pub(in crate::pager) fn shorten(&self, size: u64) -> Result<()> {
        self.beside.context("shorten a temporary file beside", self.file.set_size(size))
    }

    pub(crate) fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.beside.context("write a temporary file beside", self.file.write_all_at(bytes, offset))
    }
}
