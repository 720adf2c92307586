//! The database file mapped into memory, for reading only.

use std::ops::Range;
use std::sync::Arc;

use memmap2::Mmap;

use super::PageId;
use super::disk::truncated;
use super::sharing::HandleLocks;
use crate::Result;

pub(super) struct Mapping {
    map: Mmap,
    /// Keeps writers out for as long as any page points into the map, even after a close.
    _locks: Arc<HandleLocks>,
}

impl Mapping {
    /// `None` for a file that is not the operating system's.
    #[allow(unsafe_code, reason = "mapping a file has no safe form")]
    pub(super) fn new(locks: &Arc<HandleLocks>) -> Result<Option<Arc<Self>>> {
        let main = &locks.main;
        let Some(file) = main.file.as_os_file() else { return Ok(None) };
        // SAFETY: the bytes must not change while they are mapped. The locks, which the
        // mapping holds, keep every writing handle out. That no other program changes the file
        // is the documented condition of the mapped mode.
        let map = main.location.context("map", unsafe { Mmap::map(file) })?;
        Ok(Some(Arc::new(Self { map, _locks: locks.clone() })))
    }

    pub(super) fn page(self: &Arc<Self>, id: PageId, page_size: usize) -> Result<Arc<MappedPage>> {
        let end = id.offset(page_size) + page_size as u64;
        if end > self.map.len() as u64 {
            return Err(truncated(id));
        }
        let range = end as usize - page_size..end as usize;
        Ok(Arc::new(MappedPage { mapping: self.clone(), range }))
    }
}

/// A page with a reference count of its own, so that threads do not contend for the mapping's.
pub(super) struct MappedPage {
    mapping: Arc<Mapping>,
    range: Range<usize>,
}

impl MappedPage {
    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.mapping.map[self.range.clone()]
    }
}
