//! The descriptor that holds a handle's locks.

#[cfg(windows)]
use std::fs;
use std::io;
use std::path::Path;

#[cfg(unix)]
pub(super) use super::fork::UninheritedFile as LockFile;
use super::{open_regular, platform};
use crate::Mode;

/// Windows has no fork, so any handle will do.
#[cfg(windows)]
pub(super) struct LockFile(fs::File);

#[cfg(windows)]
impl LockFile {
    pub(super) fn open(open: impl FnOnce() -> io::Result<fs::File>) -> io::Result<Self> {
        open().map(Self)
    }

    pub(super) fn get(&self) -> io::Result<&fs::File> {
        Ok(&self.0)
    }
}

impl LockFile {
    /// Opens a file anew, because a mapping or a forked child would keep the locks of a shared
    /// descriptor alive. `None` if `path` no longer leads to the file.
    pub(super) fn reopen(path: &Path, mode: Mode, identity: u128) -> io::Result<Option<Self>> {
        let file = match Self::open(|| open_regular(path, mode)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        Ok((platform::identity(file.get()?)? == identity).then_some(file))
    }
}
