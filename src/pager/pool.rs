//! The buffer pool: verified pages by version, within a budget of bytes.

use std::sync::Arc;

use parking_lot::Mutex;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{OptionsBuilder, Weighter};
use rustc_hash::FxBuildHasher;

use super::page::Memory;
use super::prefetch_hints::PrefetchHints;
use super::{Page, PageId, Version};
use crate::{Error, Result};

pub(super) type PageKey = (PageId, Version);

const SHARDS: usize = 16;
/// What a page costs when its bytes are the operating system's.
const MAPPED_WEIGHT: u64 = 128;
/// A smaller budget is raised to this many pages.
const MIN_PAGES: usize = 4;
/// A larger budget means "no limit", and would overflow the cache's arithmetic.
const MAX_BUDGET: usize = usize::MAX >> 2;

#[derive(Clone)]
struct ByBytes;

impl Weighter<PageKey, Page> for ByBytes {
    fn weight(&self, _: &PageKey, page: &Page) -> u64 {
        match page.memory() {
            Memory::Owned(frame) => frame.bytes().len() as u64,
            Memory::Mapped(..) => MAPPED_WEIGHT,
        }
    }
}

/// A page that is read once stays in a small cold queue, so a scan does not flush the hot ones.
pub(super) struct Pool {
    cache: Cache<PageKey, Page, ByBytes, FxBuildHasher>,
    prefetch_hints: PrefetchHints,
    page_size: usize,
    budget: usize,
    lent: Mutex<usize>,
}

impl Pool {
    pub(super) fn new(budget: usize, page_size: usize) -> Result<Arc<Self>> {
        let budget = budget.clamp(MIN_PAGES * page_size, MAX_BUDGET);
        let options = OptionsBuilder::new()
            .shards(SHARDS)
            .estimated_items_capacity((budget / page_size).min(1 << 30))
            .weight_capacity(budget as u64)
            .build()
            .map_err(|error| Error::invalid_argument(format!("invalid cache size: {error}")))?;
        let cache =
            Cache::with_options(options, ByBytes, FxBuildHasher, DefaultLifecycle::default());
        let prefetch_hints = PrefetchHints::for_pages(budget / page_size);
        Ok(Arc::new(Self { cache, prefetch_hints, page_size, budget, lent: Mutex::new(0) }))
    }

    #[inline]
    pub(super) fn get(&self, key: PageKey) -> Option<Page> {
        // The page's first lines then load while the cache looks it up.
        self.prefetch(key.0);
        self.cache.get(&key)
    }

    /// Makes a `get` that follows soon cheaper.
    #[inline]
    pub(super) fn prefetch(&self, id: PageId) {
        self.prefetch_hints.prefetch(id);
    }

    /// Like `get`, but does not count as a use.
    pub(super) fn peek(&self, key: PageKey) -> Option<Page> {
        self.cache.peek(&key)
    }

    pub(super) fn insert(&self, version: Version, page: Page) {
        self.prefetch_hints.note(&page);
        self.cache.insert((page.id(), version), page);
    }

    pub(super) fn remove(&self, key: PageKey) {
        self.cache.remove(&key);
    }

    pub(super) fn remove_version(&self, version: Version) {
        self.cache.retain(|key, _| key.1 != version);
    }

    pub(super) fn clear(&self) {
        self.cache.clear();
    }

    /// The part of the budget that is not on loan.
    pub(super) fn available(&self) -> usize {
        self.budget.saturating_sub(*self.lent.lock())
    }

    pub(super) fn budget(&self) -> usize {
        self.budget
    }

    /// Evicts pages to make room for `bytes` of other memory.
    pub(super) fn lend(self: &Arc<Self>, bytes: usize) -> MemoryLoan {
        let mut loan = MemoryLoan { pool: Some(self.clone()), bytes: 0 };
        loan.resize(bytes);
        loan
    }

    /// Like `lend`, but leaves the pages their share of the budget.
    pub(super) fn lend_up_to(self: &Arc<Self>, bytes: usize) -> MemoryLoan {
        let mut loan = self.lend(0);
        loan.resize_with(|spare| bytes.min(spare));
        loan
    }
}

/// A part of the pool's budget, until dropped. It may outlive its snapshot and the open file.
#[derive(Default)]
pub(crate) struct MemoryLoan {
    pool: Option<Arc<Pool>>,
    bytes: usize,
}

impl MemoryLoan {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Makes the loan exactly `bytes` if the pool can spare that, and says whether it did.
    /// Shrinking always succeeds.
    pub(crate) fn try_resize(&mut self, bytes: usize) -> bool {
        let held = self.bytes;
        self.resize_with(|spare| if bytes <= spare.max(held) { bytes } else { held });
        self.bytes == bytes
    }

    pub(super) fn resize(&mut self, bytes: usize) {
        if bytes != self.bytes {
            self.resize_with(|_| bytes);
        }
    }

    /// `choose` gets the largest size that leaves cached pages a quarter of the budget.
    fn resize_with(&mut self, choose: impl FnOnce(usize) -> usize) {
        let Some(pool) = &self.pool else { return };
        let mut lent = pool.lent.lock();
        let others = *lent - self.bytes;
        self.bytes = choose((pool.budget / 4 * 3).saturating_sub(others));
        *lent = others + self.bytes;
        pool.cache.set_capacity(pool.budget.saturating_sub(*lent).max(2 * pool.page_size) as u64);
    }
}

impl Drop for MemoryLoan {
    fn drop(&mut self) {
        self.resize(0);
    }
}
