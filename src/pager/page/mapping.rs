//! The database file mapped into memory, for reading only.

use std::ops::Range;
use std::sync::Arc;
use std::{fs, io};

use memmap2::Mmap;

use super::{PageId, truncated};
use crate::Result;

pub(crate) struct Mapping {
    map: Mmap,
    /// Keeps writers out for as long as any page points into the map, even after a close.
    _locks: Arc<dyn Send + Sync>,
}

impl Mapping {
    #[allow(unsafe_code, reason = "mapping a file has no safe form")]
    pub(crate) fn new(file: &fs::File, locks: Arc<dyn Send + Sync>) -> io::Result<Arc<Self>> {
        // SAFETY: the bytes must not change while they are mapped. The locks, which the
        // mapping holds, keep every writing handle out. That no other program changes the file
        // is the documented condition of the mapped mode.
        let map = unsafe { Mmap::map(file) }?;
        Ok(Arc::new(Self { map, _locks: locks }))
    }

    pub(crate) fn page(self: &Arc<Self>, id: PageId, page_size: usize) -> Result<Arc<MappedPage>> {
        let end = id.offset(page_size) + page_size as u64;
        if end > self.map.len() as u64 {
            return Err(truncated(id));
        }
        let range = end as usize - page_size..end as usize;
        Ok(Arc::new(MappedPage { mapping: self.clone(), range }))
    }
}

/// A page with a reference count of its own, so that threads do not contend for the mapping's.
pub(crate) struct MappedPage {
    mapping: Arc<Mapping>,
    range: Range<usize>,
}

impl MappedPage {
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.mapping.map[self.range.clone()]
    }
}
