//! Old versions of pages, kept for snapshots that outlive a checkpoint.

use rustc_hash::{FxHashMap, FxHashSet};

use super::PageKey;
use super::disk::{Location, ScratchFile};
use super::reader::PageReader;
use crate::Result;

/// A scratch file with a slot for each version. It exists only while some snapshot needs it.
#[derive(Clone, Default)]
pub(super) struct OldVersions {
    file: Option<ScratchFile>,
    offsets: FxHashMap<PageKey, u64>,
}

impl OldVersions {
    /// Fills `page`, if that version is here. Says whether it was.
    pub(super) fn read(&self, key: PageKey, page: &mut [u8]) -> Result<bool> {
        match (&self.file, self.offsets.get(&key)) {
            (Some(file), Some(&offset)) => file.read_at(page, offset).map(|()| true),
            _ => Ok(false),
        }
    }

    /// Gives up the versions that nobody can read any more.
    pub(super) fn retain(&mut self, is_needed: impl Fn(PageKey) -> bool) {
        self.offsets.retain(|&key, _| is_needed(key));
        if self.offsets.is_empty() {
            self.file = None;
        }
    }

    /// Copies versions from `reader` into the lowest free slots.
    pub(super) fn store(
        &mut self,
        keys: &[PageKey],
        reader: &PageReader,
        beside: &Location,
    ) -> Result<()> {
        let taken: FxHashSet<u64> = self.offsets.values().copied().collect();
        let mut free = (0..).step_by(reader.page_size).filter(|offset| !taken.contains(offset));
        for &key in keys {
            if !self.offsets.contains_key(&key)
                && let Some(offset) = free.next()
            {
                let file = ScratchFile::get_or_create(&mut self.file, beside)?;
                file.write_at(reader.fetch(key)?.bytes(), offset)?;
                self.offsets.insert(key, offset);
            }
        }
        Ok(())
    }
}
