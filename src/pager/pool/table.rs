//! The cached pages, indexed by page number.
//!
//! The table has more buckets than the pool has pages, so in a file that fits the pool each page
//! has a bucket to itself, and a lookup touches one cache line of it.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::pager::page::{Page, PageId, Version};
use crate::pager::sync::Mutex;
use crate::prefetch::{CACHE_LINE, prefetch_lines};

/// Buckets are allocated this many at a time, so a small file has a small table.
const CHUNK: usize = if cfg!(loom) { 4 } else { 256 };
const MAX_BUCKETS: usize = 1 << 22;
/// A frame's reference count, and then the page's header and first slots.
const PREFETCHED_LINES: usize = 3;

/// Which versions an entry serves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Visibility {
    /// Its own and all later ones. The commit that changes the page removes the entry.
    UntilChanged,
    /// Its own alone: that of an old snapshot, or of an open transaction.
    OneVersion,
}

pub(super) struct Entry {
    page: Page,
    pub(super) version: Version,
    /// Tells this entry from the page's earlier ones, which the eviction queues may still list.
    serial: u32,
    visibility: Visibility,
    was_used: bool,
}

impl Entry {
    #[inline]
    pub(super) fn is_visible_at(&self, version: Version) -> bool {
        match self.visibility {
            Visibility::UntilChanged => self.version <= version,
            Visibility::OneVersion => self.version == version,
        }
    }
}

/// How the eviction queues refer to an entry.
#[derive(Clone, Copy)]
pub(super) struct EntryId {
    pub(super) page: PageId,
    pub(super) serial: u32,
}

#[derive(Default)]
struct Bucket {
    /// The last version that changed any page of this bucket.
    changed_at: Version,
    first: Option<Entry>,
    #[allow(clippy::box_collection, reason = "a thin pointer keeps the bucket in one cache line")]
    others: Option<Box<Vec<Entry>>>,
}

impl Bucket {
    #[inline]
    fn find(&mut self, id: PageId, is_wanted: impl Fn(&Entry) -> bool) -> Option<&mut Entry> {
        let matches = |entry: &&mut Entry| entry.page.id() == id && is_wanted(entry);
        match self.first.as_mut().filter(matches) {
            Some(first) => Some(first),
            None => self.others.as_mut()?.iter_mut().find(matches),
        }
    }

    fn remove(&mut self, is_unwanted: impl Fn(&Entry) -> bool, removed: &mut dyn FnMut(&Page)) {
        let first = self.first.take_if(|entry| is_unwanted(entry));
        first.inspect(|entry| removed(&entry.page));
        if let Some(others) = &mut self.others {
            others
                .extract_if(.., |entry| is_unwanted(entry))
                .for_each(|entry| removed(&entry.page));
            self.first = self.first.take().or_else(|| others.pop());
        }
        self.others.take_if(|others| others.is_empty());
    }
}

#[repr(align(64))]
struct Slot(Mutex<Bucket>);

struct Chunk {
    buckets: [Slot; CHUNK],
    /// Where each bucket's newest page is in memory, to prefetch it without the bucket's lock. An
    /// address may be stale: it is never read through.
    addresses: [AtomicUsize; CHUNK],
}

pub(super) struct PageTable {
    /// Their number is a power of two.
    chunks: Box<[OnceLock<Box<Chunk>>]>,
}

impl PageTable {
    pub(super) fn new(pages: usize) -> Self {
        let buckets = (2 * pages).clamp(CHUNK, MAX_BUCKETS).next_power_of_two();
        Self { chunks: (0..buckets / CHUNK).map(|_| OnceLock::new()).collect() }
    }

    /// Finds an entry, and marks it as used.
    #[inline]
    pub(super) fn get(&self, id: PageId, is_wanted: impl Fn(&Entry) -> bool) -> Option<Page> {
        self.with_entry(id, is_wanted, |entry| {
            entry.was_used = true;
            entry.page.clone()
        })
    }

    pub(super) fn peek(&self, id: PageId, version: Version) -> Option<Page> {
        self.with_entry(id, |entry| entry.is_visible_at(version), |entry| entry.page.clone())
    }

    #[inline]
    pub(super) fn prefetch(&self, id: PageId) {
        let Some(chunk) = self.chunk(id).get() else { return };
        prefetch_lines((&raw const chunk.buckets[index(id)]).cast(), 1);
        if let Some(count) = chunk.addresses[index(id)].load(Relaxed).checked_sub(CACHE_LINE) {
            prefetch_lines(std::ptr::without_provenance(count), PREFETCHED_LINES);
        }
    }

    /// Adds an entry, unless another thread was first. Says whether it did.
    pub(super) fn insert(
        &self,
        page: Page,
        version: Version,
        visibility: Visibility,
        serial: u32,
    ) -> bool {
        let (id, chunk) = (page.id(), self.allocated_chunk(page.id()));
        let mut bucket = chunk.buckets[index(id)].0.lock();
        let (version, visibility) = match visibility {
            Visibility::UntilChanged if bucket.changed_at <= version => {
                (bucket.changed_at, visibility)
            }
            // A later commit may have changed the page, and would not come back to remove it.
            _ => (version, Visibility::OneVersion),
        };
        let is_same = |old: &Entry| (old.version, old.visibility) == (version, visibility);
        if bucket.find(id, is_same).is_some() {
            return false;
        }
        chunk.addresses[index(id)].store(page.body().as_ptr().addr(), Relaxed);
        let entry = Entry { page, version, serial, visibility, was_used: false };
        if let Some(earlier) = bucket.first.replace(entry) {
            bucket.others.get_or_insert_default().push(earlier);
        }
        true
    }

    /// Removes a page's entries, except the one that `version` itself made.
    pub(super) fn mark_changed(
        &self,
        id: PageId,
        version: Version,
        removed: &mut dyn FnMut(&Page),
    ) {
        let mut bucket = self.allocated_chunk(id).buckets[index(id)].0.lock();
        bucket.changed_at = version;
        bucket.remove(|entry| entry.page.id() == id && entry.version != version, removed);
        if let Some(spilled) = bucket.find(id, |_| true) {
            spilled.visibility = Visibility::UntilChanged;
        }
    }

    pub(super) fn contains(&self, id: EntryId) -> bool {
        self.with_entry(id.page, |entry| entry.serial == id.serial, |_| ()).is_some()
    }

    /// Whether an entry was used since the last call, or `None` if it is gone.
    pub(super) fn take_use(&self, id: EntryId) -> Option<bool> {
        let take = |entry: &mut Entry| std::mem::take(&mut entry.was_used);
        self.with_entry(id.page, |entry| entry.serial == id.serial, take)
    }

    pub(super) fn evict(&self, id: EntryId, removed: &mut dyn FnMut(&Page)) {
        self.remove(id.page, |entry| entry.serial == id.serial, removed);
    }

    pub(super) fn remove(
        &self,
        id: PageId,
        is_unwanted: impl Fn(&Entry) -> bool,
        removed: &mut dyn FnMut(&Page),
    ) {
        if let Some(chunk) = self.chunk(id).get() {
            let mut bucket = chunk.buckets[index(id)].0.lock();
            bucket.remove(|entry| entry.page.id() == id && is_unwanted(entry), removed);
        }
    }

    pub(super) fn remove_all(
        &self,
        is_unwanted: impl Fn(&Entry) -> bool,
        removed: &mut dyn FnMut(&Page),
    ) {
        let slots = self.chunks.iter().filter_map(OnceLock::get).flat_map(|chunk| &chunk.buckets);
        slots.for_each(|slot| slot.0.lock().remove(&is_unwanted, removed));
    }

    #[inline]
    fn with_entry<T>(
        &self,
        id: PageId,
        is_wanted: impl Fn(&Entry) -> bool,
        visit: impl FnOnce(&mut Entry) -> T,
    ) -> Option<T> {
        self.chunk(id).get()?.buckets[index(id)].0.lock().find(id, is_wanted).map(visit)
    }

    #[inline]
    fn chunk(&self, id: PageId) -> &OnceLock<Box<Chunk>> {
        &self.chunks[(id.0 as usize / CHUNK) & (self.chunks.len() - 1)]
    }

    fn allocated_chunk(&self, id: PageId) -> &Chunk {
        self.chunk(id).get_or_init(|| {
            Box::new(Chunk {
                buckets: std::array::from_fn(|_| Slot(Mutex::new(Bucket::default()))),
                addresses: std::array::from_fn(|_| AtomicUsize::new(0)),
            })
        })
    }
}

/// A page's bucket within its chunk.
#[inline]
fn index(id: PageId) -> usize {
    id.0 as usize % CHUNK
}

#[cfg(not(loom))]
const _: () = assert!(size_of::<Slot>() == CACHE_LINE);
