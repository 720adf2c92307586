//! Files and paths whose errors name them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{io, process};

use metricdb_wal::{File, FileSystem, Mode};

use super::PageId;
use crate::{Error, Result};

/// Neighbouring pages are written together up to this many bytes.
const RUN_BYTES: usize = 1 << 20;

/// A path in a file system.
#[derive(Clone)]
pub(super) struct Location {
    pub(super) file_system: Arc<dyn FileSystem>,
    pub(super) path: PathBuf,
}

impl Location {
    /// Follows links, so that every way to a database finds the same log.
    pub(super) fn resolve(file_system: &Arc<dyn FileSystem>, path: &Path) -> Result<Self> {
        let given = Self { file_system: file_system.clone(), path: path.to_owned() };
        let path = given.context("open", file_system.resolve(path))?;
        Ok(Self { path, ..given })
    }

    pub(super) fn with_suffix(&self, suffix: &str) -> Self {
        let mut location = self.clone();
        location.path.as_mut_os_string().push(suffix);
        location
    }

    pub(super) fn log(&self) -> Self {
        self.with_suffix("-wal")
    }

    pub(super) fn error(&self, action: &'static str, cause: io::Error) -> Error {
        Error::Io { action, path: self.path.clone(), cause }
    }

    pub(super) fn context<T>(&self, action: &'static str, result: io::Result<T>) -> Result<T> {
        result.map_err(|cause| self.error(action, cause))
    }

    pub(super) fn open(&self, mode: Mode) -> Result<DiskFile> {
        let file = self.context("open", self.file_system.open(&self.path, mode))?;
        Ok(DiskFile { file, location: self.clone() })
    }

    pub(super) fn open_if_present(&self, mode: Mode) -> Result<Option<DiskFile>> {
        match self.open(mode) {
            Err(Error::Io { cause, .. }) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            opened => opened.map(Some),
        }
    }

    pub(super) fn create(&self) -> Result<DiskFile> {
        let file = self.context("create", self.file_system.create(&self.path))?;
        Ok(DiskFile { file, location: self.clone() })
    }

    pub(super) fn sync_directory(&self) -> Result<()> {
        self.context("sync the directory of", self.file_system.sync_directory(&self.path))
    }

    /// Durably, so that the file cannot come back beside a database that has since been replaced.
    pub(super) fn remove(&self) -> Result<()> {
        self.context("remove", self.file_system.remove(&self.path))?;
        self.sync_directory()
    }
}

/// An open file. Clones share the handle.
#[derive(Clone)]
pub(super) struct DiskFile {
    pub(super) file: Arc<dyn File>,
    pub(super) location: Location,
}

impl DiskFile {
    pub(super) fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.location.context("read", self.file.read_exact_at(buffer, offset))
    }

    pub(super) fn read_page(&self, id: PageId, page: &mut [u8]) -> Result<()> {
        match self.file.read_exact_at(page, id.offset(page.len())) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(truncated(id)),
            result => self.location.context("read", result),
        }
    }

    pub(super) fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.location.context("write", self.file.write_all_at(bytes, offset))
    }

    pub(super) fn size(&self) -> Result<u64> {
        self.location.context("read the size of", self.file.size())
    }

    /// Shortens the file to `size`, if it is longer.
    pub(super) fn trim(&self, size: u64) -> Result<()> {
        if self.size()? <= size {
            return Ok(());
        }
        self.location.context("shorten", self.file.set_size(size))
    }

    pub(super) fn sync(&self) -> Result<()> {
        self.location.context("sync", self.file.sync())
    }

    pub(super) fn copy_permissions(&self, model: &Self) -> Result<()> {
        self.location.context("set the permissions of", self.file.copy_permissions(&*model.file))
    }

    /// Whether its path still leads to this file, and not to another or to none.
    pub(super) fn is_at_its_path(&self) -> Result<bool> {
        let identity = |file: &Self| file.location.context("inspect", file.file.identity());
        match self.location.open_if_present(Mode::Read)? {
            Some(named) => Ok(identity(&named)? == identity(self)?),
            None => Ok(false),
        }
    }

    /// For steps that act on the path, where another database may have taken this one's place.
    pub(super) fn require_at_its_path(&self) -> Result<()> {
        if self.is_at_its_path()? {
            return Ok(());
        }
        let cause = io::Error::new(io::ErrorKind::NotFound, "it was moved or deleted while open");
        Err(self.location.error("write", cause))
    }

    pub(super) fn lock(&self, mode: Mode) -> Result<Arc<FileLock>> {
        if !self.location.context("lock", self.file.try_lock(mode))? {
            return Err(Error::Locked { path: self.location.path.clone() });
        }
        Ok(Arc::new(FileLock { file: self.file.clone(), process: process::id() }))
    }
}

pub(super) fn truncated(id: PageId) -> Error {
    id.damaged("the file is cut off before the end of this page")
}

/// The lock on a database file, until dropped.
pub(super) struct FileLock {
    file: Arc<dyn File>,
    process: u32,
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // A forked child shares the lock. So closing the file would not release it, and a child
        // that unlocked it would take it from its parent.
        if self.process == process::id() {
            let _ = self.file.unlock();
        }
    }
}

/// Writes pages to their places, joining neighbours into one call.
pub(super) struct RunWriter<'a> {
    file: &'a DiskFile,
    run: Vec<u8>,
    start: u64,
}

impl<'a> RunWriter<'a> {
    pub(super) fn new(file: &'a DiskFile) -> Self {
        Self { file, run: Vec::new(), start: 0 }
    }

    pub(super) fn write(&mut self, id: PageId, page: &[u8]) -> Result<()> {
        let offset = id.offset(page.len());
        if offset != self.start + self.run.len() as u64 || self.run.len() >= RUN_BYTES {
            self.flush()?;
            self.start = offset;
        }
        self.run.extend_from_slice(page);
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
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
    pub(super) fn create(beside: &Location) -> Result<Self> {
        let created = beside.file_system.create_scratch(&beside.path);
        let file = beside.context("create a temporary file beside", created)?;
        Ok(Self { file, beside: beside.clone() })
    }

    pub(super) fn get_or_create<'a>(
        slot: &'a mut Option<Self>,
        beside: &Location,
    ) -> Result<&'a Self> {
        match slot {
            Some(file) => Ok(file),
            None => Ok(slot.insert(Self::create(beside)?)),
        }
    }

    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.beside.context("read a temporary file beside", self.file.read_exact_at(buffer, offset))
    }

    pub(crate) fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.beside.context("write a temporary file beside", self.file.write_all_at(bytes, offset))
    }
}
