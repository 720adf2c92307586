//! The changed pages that a write transaction holds in memory.

use rustc_hash::FxHashMap;

use crate::pager::page::{Frame, Page, PageId, PageKind, TRAILER, seal};

pub(super) struct DirtyPage {
    pub(super) id: PageId,
    pub(super) kind: PageKind,
    frame: Frame,
    last_change: u64,
}

impl DirtyPage {
    #[inline]
    pub(super) fn share(&self) -> Page {
        Page::new(self.id, self.kind, self.frame.clone())
    }

    fn seal(&mut self) -> Page {
        seal(self.id, self.kind, self.frame.bytes_mut());
        self.share()
    }
}

#[derive(Default)]
pub(super) struct DirtyPages {
    pages: Vec<DirtyPage>,
    slots: FxHashMap<PageId, usize>,
    clock: u64,
}

impl DirtyPages {
    pub(super) fn len(&self) -> usize {
        self.pages.len()
    }

    #[inline]
    pub(super) fn slot_of(&self, id: PageId) -> Option<usize> {
        self.slots.get(&id).copied()
    }

    #[inline]
    pub(super) fn page(&self, slot: usize) -> &DirtyPage {
        &self.pages[slot]
    }

    /// Adds or replaces a page, and returns its slot.
    pub(super) fn put(&mut self, id: PageId, kind: PageKind, frame: Frame) -> usize {
        let page = DirtyPage { id, kind, frame, last_change: self.clock };
        let slot = *self.slots.entry(id).or_insert(self.pages.len());
        match self.pages.get_mut(slot) {
            Some(old) => *old = page,
            None => self.pages.push(page),
        }
        slot
    }

    #[inline]
    pub(super) fn body_mut(&mut self, slot: usize) -> &mut [u8] {
        let page = &mut self.pages[slot];
        self.clock += 1;
        page.last_change = self.clock;
        let bytes = page.frame.bytes_mut();
        let body_size = bytes.len() - TRAILER;
        &mut bytes[..body_size]
    }

    /// The `count` least recently changed pages, with their trailers written, in file order.
    pub(super) fn seal_oldest(&mut self, count: usize) -> Vec<Page> {
        let mut oldest: Vec<_> = self.pages.iter_mut().collect();
        if count < oldest.len() {
            oldest.select_nth_unstable_by_key(count, |page| page.last_change);
            oldest.truncate(count);
        }
        oldest.sort_unstable_by_key(|page| page.id);
        oldest.into_iter().map(DirtyPage::seal).collect()
    }

    pub(super) fn remove(&mut self, id: PageId) {
        if let Some(slot) = self.slots.remove(&id) {
            self.pages.swap_remove(slot);
            if let Some(moved) = self.pages.get(slot) {
                self.slots.insert(moved.id, slot);
            }
        }
    }
}
