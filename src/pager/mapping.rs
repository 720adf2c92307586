//! The database file mapped into memory, for reading only.

use std::sync::Arc;

use memmap2::Mmap;

use super::disk::{DiskFile, FileLock};
use crate::Result;

pub(super) struct Mapping {
    map: Mmap,
    /// Keeps writers out for as long as any page points into the map, even after a close.
    _lock: Arc<FileLock>,
}

impl Mapping {
    /// `None` for a file that is not the operating system's.
    #[allow(unsafe_code, reason = "mapping a file has no safe form")]
    pub(super) fn new(main: &DiskFile, lock: &Arc<FileLock>) -> Result<Option<Arc<Self>>> {
        let Some(file) = main.file.as_os_file() else { return Ok(None) };
        // SAFETY: the bytes must not change while they are mapped. The shared lock, which the
        // mapping holds, keeps every writing handle out. That no other program changes the file
        // is the documented condition of the mapped mode.
        let map = main.location.context("map", unsafe { Mmap::map(file) })?;
        Ok(Some(Arc::new(Self { map, _lock: lock.clone() })))
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.map
    }
}
