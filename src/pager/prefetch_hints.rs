//! Where in memory each page last was, for prefetching alone.
//!
//! Taking a page from the pool counts a reference in front of its bytes. That is a cache miss which
//! nothing can overlap, unless the line was asked for earlier. An address here may be stale or
//! another page's: it is never read through.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Page, PageId};
use crate::prefetch::{CACHE_LINE, prefetch_lines};

const MOST_ENTRIES: usize = 1 << 18;
/// The reference count, and then the page's header and first slots.
const LINES: usize = 3;

pub(super) struct PrefetchHints(Box<[AtomicUsize]>);

impl PrefetchHints {
    pub(super) fn for_pages(pages: usize) -> Self {
        Self(bytemuck::zeroed_slice_box(pages.min(MOST_ENTRIES).next_power_of_two()))
    }

    pub(super) fn note(&self, page: &Page) {
        self.entry(page.id()).store(page.body().as_ptr().addr(), Relaxed);
    }

    #[inline]
    pub(super) fn prefetch(&self, id: PageId) {
        if let Some(count) = self.entry(id).load(Relaxed).checked_sub(CACHE_LINE) {
            prefetch_lines(std::ptr::without_provenance(count), LINES);
        }
    }

    #[inline]
    fn entry(&self, id: PageId) -> &AtomicUsize {
        &self.0[id.0 as usize & (self.0.len() - 1)]
    }
}
