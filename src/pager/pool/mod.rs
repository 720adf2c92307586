//! The buffer pool: verified pages, within a budget of bytes.
//!
//! A hit goes to the [`table`] alone. A miss also takes the lock of the [`eviction`] queues.

mod eviction;
mod loan;
mod table;

use std::sync::Arc;

pub(crate) use loan::MemoryLoan;

use self::eviction::Queues;
use self::table::{PageTable, Visibility};
use super::page::{Memory, Page, PageId, Version};
use super::sync::Mutex;

/// What a page costs when its bytes are the operating system's.
const MAPPED_WEIGHT: usize = 256;
/// A smaller budget is raised to this many pages.
const MIN_PAGES: usize = 4;
/// A larger budget means "no limit", and would overflow the arithmetic.
const MAX_BUDGET: usize = usize::MAX >> 2;

pub(crate) struct Pool {
    table: PageTable,
    page_size: usize,
    budget: usize,
    /// Locked before any bucket of the table.
    queues: Mutex<Queues>,
    /// The bytes on loan. Locked before `queues`.
    lent: Mutex<usize>,
}

impl Pool {
    pub(crate) fn new(budget: usize, page_size: usize, is_mapped: bool) -> Arc<Self> {
        let budget = budget.clamp(MIN_PAGES * page_size, MAX_BUDGET);
        let table = PageTable::new(budget / if is_mapped { MAPPED_WEIGHT } else { page_size });
        let (queues, lent) = (Mutex::new(Queues::new(budget)), Mutex::new(0));
        Arc::new(Self { table, page_size, budget, queues, lent })
    }

    /// The page as the commit with this version has it.
    #[inline]
    pub(crate) fn get(&self, id: PageId, version: Version) -> Option<Page> {
        // The page's first lines then load together with its bucket.
        self.table.prefetch(id);
        self.table.get(id, |entry| entry.is_visible_at(version))
    }

    /// Like `get`, but does not count as a use.
    pub(crate) fn peek(&self, id: PageId, version: Version) -> Option<Page> {
        self.table.peek(id, version)
    }

    /// A page that the open transaction with this version has spilled.
    pub(crate) fn get_uncommitted(&self, id: PageId, version: Version) -> Option<Page> {
        self.table.get(id, |entry| entry.version == version)
    }

    /// Makes a `get` that follows soon cheaper.
    #[inline]
    pub(crate) fn prefetch(&self, id: PageId) {
        self.table.prefetch(id);
    }

    /// Caches a page as the commit with this version has it.
    pub(crate) fn insert(&self, page: Page, version: Version) {
        self.queues.lock().admit(&self.table, page, version, Visibility::UntilChanged);
    }

    /// Caches a page for the open transaction with this version alone.
    pub(crate) fn insert_uncommitted(&self, page: Page, version: Version) {
        self.queues.lock().admit(&self.table, page, version, Visibility::OneVersion);
    }

    /// Records that a commit changed these pages. It must be called before any snapshot has that
    /// version. What the transaction spilled stays cached.
    pub(crate) fn mark_changed(&self, ids: impl IntoIterator<Item = PageId>, version: Version) {
        let mut queues = self.queues.lock();
        for id in ids {
            self.table.mark_changed(id, version, &mut |page| queues.forget(page));
        }
    }

    pub(crate) fn remove_uncommitted(&self, id: PageId, version: Version) {
        let mut queues = self.queues.lock();
        self.table.remove(id, |entry| entry.version == version, &mut |page| queues.forget(page));
    }

    /// Removes all that a transaction spilled.
    pub(crate) fn remove_version(&self, version: Version) {
        let mut queues = self.queues.lock();
        self.table.remove_all(|entry| entry.version == version, &mut |page| queues.forget(page));
    }

    pub(crate) fn clear(&self) {
        let mut queues = self.queues.lock();
        self.table.remove_all(|_| true, &mut |page| queues.forget(page));
    }
}

/// The bytes of the budget that a cached page takes.
fn weight(page: &Page) -> usize {
    match page.memory() {
        Memory::Owned(frame) => frame.bytes().len(),
        Memory::Mapped(_) => MAPPED_WEIGHT,
    }
}
