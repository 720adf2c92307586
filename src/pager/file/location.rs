//! Paths whose errors name them, and the ways to create and remove files there.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use metricdb_wal::{FileSystem, Keep, Metadata, Mode, RecoveryError};

use super::DiskFile;
use crate::{Error, Result};

/// A path in a file system.
#[derive(Clone)]
pub(crate) struct Location {
    pub(crate) file_system: Arc<dyn FileSystem>,
    pub(crate) path: PathBuf,
}

impl Location {
    /// Follows links, so that every way to a database finds the same log.
    pub(crate) fn resolve(file_system: &Arc<dyn FileSystem>, path: &Path) -> Result<Self> {
        let given = Self { file_system: file_system.clone(), path: path.to_owned() };
        let path = given.context("open", file_system.resolve(path))?;
        Ok(Self { path, ..given })
    }

    pub(crate) fn with_suffix(&self, suffix: &str) -> Self {
        let mut location = self.clone();
        location.path.as_mut_os_string().push(suffix);
        location
    }

    pub(crate) fn log(&self) -> Self {
        self.with_suffix("-wal")
    }

    pub(crate) fn state(&self) -> Self {
        self.with_suffix("-shm")
    }

    /// Makes an I/O error name this path in place of its own.
    pub(crate) fn name_in(&self, error: Error) -> Error {
        match error {
            Error::Io { action, cause, .. } => self.error(action, cause),
            other => other,
        }
    }

    pub(crate) fn error(&self, action: &'static str, cause: io::Error) -> Error {
        Error::Io { action, path: self.path.clone(), cause }
    }

    pub(crate) fn context<T>(&self, action: &'static str, result: io::Result<T>) -> Result<T> {
        result.map_err(|cause| self.error(action, cause))
    }

    pub(crate) fn metadata(&self) -> Result<Option<Metadata>> {
        self.context("open", self.file_system.metadata(&self.path))
    }

    pub(crate) fn open(&self, mode: Mode) -> Result<DiskFile> {
        let file = self.context("open", self.file_system.open(&self.path, mode))?;
        Ok(DiskFile { file, location: self.clone() })
    }

    pub(crate) fn open_if_present(&self, mode: Mode) -> Result<Option<DiskFile>> {
        match self.open(mode) {
            Err(Error::Io { cause, .. }) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            opened => opened.map(Some),
        }
    }

    pub(crate) fn create(&self) -> Result<DiskFile> {
        let file = self.context("create", self.file_system.create(&self.path))?;
        Ok(DiskFile { file, location: self.clone() })
    }

    /// Creates a file that is never open to more users than `model`, not even for a moment.
    pub(crate) fn create_like(&self, model: &DiskFile, keep: Keep) -> Result<DiskFile> {
        if model.file.as_os_file().is_none() {
            return self.create();
        }
        let file = self.context("create", self.file_system.create_private(&self.path))?;
        let file = DiskFile { file, location: self.clone() };
        file.copy_access(model, keep).inspect_err(|_| drop(self.unlink()))?;
        Ok(file)
    }

    /// Creates a log, or takes over an empty one that cannot be removed.
    pub(crate) fn create_or_reuse(&self, model: &DiskFile) -> Result<DiskFile> {
        match self.unlink_if_empty()? {
            true => self.create_like(model, Keep::WhatIsAllowed),
            false => self.reuse(model),
        }
    }

    /// Opens a file that another user has left in a sticky directory, where only they can remove it.
    pub(crate) fn reuse(&self, model: &DiskFile) -> Result<DiskFile> {
        let file = self.open(Mode::Write)?;
        if self.context("inspect", file.file.is_as_private_as(&*model.file))? {
            return Ok(file);
        }
        let reason =
            "it is open to more users than the database is, and only its owner can remove it";
        Err(self.error("use", io::Error::new(io::ErrorKind::PermissionDenied, reason)))
    }

    /// A file without a name on the same disk. Its errors name this path.
    pub(crate) fn create_scratch(&self) -> Result<DiskFile> {
        let created = self.file_system.create_scratch(&self.path);
        Ok(DiskFile {
            file: self.context("create a temporary file beside", created)?,
            location: self.clone(),
        })
    }

    pub(crate) fn sync_directory(&self) -> Result<()> {
        self.context("sync the directory of", self.file_system.sync_directory(&self.path))
    }

    /// Tidies up after a compaction that was killed. It is for the only handle that may write now.
    pub(crate) fn settle_replacement(&self) {
        // The database is found at its path either way, so a failure is no error.
        let _ = self.file_system.settle_replacement(&self.path);
    }

    pub(crate) fn unlink(&self) -> Result<()> {
        self.context("remove", self.file_system.remove(&self.path))
    }

    /// `false` if a file stays because this user may not remove it.
    pub(crate) fn unlink_if_allowed(&self) -> Result<bool> {
        if self.metadata()?.is_none() {
            return Ok(true);
        }
        match self.unlink() {
            Err(Error::Io { cause, .. }) if cause.kind() == io::ErrorKind::PermissionDenied => {
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    /// Like `unlink_if_allowed`, but it leaves a file that is not empty, and counts that as allowed.
    pub(crate) fn unlink_if_empty(&self) -> Result<bool> {
        match self.metadata()? {
            Some(Metadata { size: 0, .. }) => self.unlink_if_allowed(),
            _ => Ok(true),
        }
    }
}

pub(crate) fn log_error(log: &Location, error: RecoveryError) -> Error {
    match error {
        RecoveryError::Io(cause) => log.error("read", cause),
        refusal => Error::Log { path: log.path.clone(), reason: refusal.to_string() },
    }
}
