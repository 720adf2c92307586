//! The write transaction.
//!
//! Changed pages that outgrow their half of the budget are *spilled*. A page past the committed
//! end goes straight to its place in the main file, where no commit refers to it yet. Any other
//! gets a slot in a scratch file, so the log holds it once however often it is spilled.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{DirtyPages, PageSnapshot, Pages, WriterLock, free_list};
use crate::pager::file::{Roots, ScratchFile};
use crate::pager::page::{
    AccessKind, Frame, Memory, Page, PageId, PageKind, TRAILER, Version, accesses, expect_kind,
};
use crate::pager::pool::MemoryLoan;
use crate::pager::read::CommittedPages;
use crate::pager::write::ChangeSet;
use crate::{Error, Result};

const MIN_DIRTY_PAGES: usize = 2;
/// Changed pages up to this many bytes, or a sixteenth of the budget, are not worth evicting for.
const UNCOUNTED_BYTES: usize = 1 << 20;
/// From this many bytes of new pages, writing them once beats saving the second sync.
const DIRECT_BYTES: usize = 256 << 10;
/// A commit shortens the scratch file in steps of this many bytes.
const SHRINK_BYTES: u64 = 256 << 10;

/// The one write transaction. `Send + Sync + 'static`. Dropping it rolls back.
pub(crate) struct PageWriter {
    base: Arc<CommittedPages>,
    version: Version,
    format: u32,
    pub(in crate::pager) roots: Roots,
    dirty: DirtyPages,
    /// The pool's budget that `dirty` takes.
    dirty_loan: MemoryLoan,
    /// Joins the free list at the commit, in an order that makes reuse ascend.
    freed: BTreeSet<PageId>,
    spill_file: Option<ScratchFile>,
    spill_offsets: BTreeMap<PageId, u64>,
    /// Whether a rollback has anything to clear out of the main file or the pool.
    has_spilled: bool,
    pub(in crate::pager) writer_lock: WriterLock,
}

impl PageWriter {
    pub(in crate::pager) fn new(
        writer_lock: WriterLock,
        base: Arc<CommittedPages>,
        version: Version,
    ) -> Self {
        Self {
            version,
            format: base.format,
            roots: base.roots,
            dirty: DirtyPages::default(),
            dirty_loan: base.reader.pool.lend(0),
            freed: BTreeSet::new(),
            spill_file: None,
            spill_offsets: BTreeMap::new(),
            has_spilled: false,
            base,
            writer_lock,
        }
    }

    /// Takes note that the transaction may have moved to this thread.
    #[inline]
    pub(crate) fn claim(&mut self) {
        self.writer_lock.claim();
    }

    pub(crate) fn root(&self) -> Option<PageId> {
        self.roots.root()
    }

    pub(crate) fn set_root(&mut self, root: PageId) {
        self.roots.root = root;
    }

    /// Raises the file to at least this format version, for a layout that earlier ones lack. This
    /// transaction sees it at once, and the file changes with the commit.
    pub(crate) fn require_format(&mut self, version: u32) {
        self.format = self.format.max(version);
    }

    /// A page of zeros, from the free list or the end of the file.
    pub(crate) fn allocate(&mut self, kind: PageKind) -> Result<PageId> {
        // First, so that no failure comes between taking a page and filling it.
        self.make_room()?;
        let id = match self.freed.pop_first() {
            Some(id) => id,
            None => free_list::pop(self)?.map_or_else(|| self.extend_file(), Ok)?,
        };
        self.roots.check_bounds(id, self.page_size())?;
        self.blank(id, kind);
        Ok(id)
    }

    /// The body of a page that must be of `kind`, to change. Drop any `Page` of it first, or the
    /// bytes are copied.
    #[inline]
    pub(crate) fn modify(&mut self, id: PageId, kind: PageKind) -> Result<&mut [u8]> {
        let slot = match self.dirty.slot_of(id) {
            Some(slot) => slot,
            None => self.make_dirty(id, kind)?,
        };
        expect_kind(id, self.dirty.page(slot).kind, kind)?;
        accesses::record(AccessKind::Read, id, kind);
        accesses::record(AccessKind::Change, id, kind);
        Ok(self.dirty.body_mut(slot))
    }

    /// Turns a page in use into zeros of `kind`, without reading it.
    pub(crate) fn reset(&mut self, id: PageId, kind: PageKind) -> Result<&mut [u8]> {
        self.roots.check_bounds(id, self.page_size())?;
        self.make_room()?;
        Ok(self.blank(id, kind))
    }

    pub(crate) fn free(&mut self, id: PageId) -> Result<()> {
        self.roots.check_bounds(id, self.page_size())?;
        if self.freed.insert(id) { Ok(()) } else { Err(id.damaged("it has two owners")) }
    }

    /// A nameless temporary file beside the database.
    pub(crate) fn scratch_file(&self) -> Result<ScratchFile> {
        ScratchFile::create(self.writer_lock.pager.location())
    }

    /// Takes half of the pool's budget for the caller's own use, until the loan is dropped. A
    /// second loan gets half of what is left.
    pub(crate) fn borrow_memory(&mut self) -> Result<MemoryLoan> {
        let loan = self.base.reader.pool.lend(self.budget() / 2);
        self.make_room()?;
        Ok(loan)
    }

    /// Makes the changes durable and calls `publish` with them before the next writer can begin.
    pub(crate) fn commit(mut self, publish: impl FnOnce(PageSnapshot)) -> Result<()> {
        while let Some(id) = self.freed.pop_last() {
            free_list::push(&mut self, id)?;
        }
        // Only a damaged file leads here, and committing it would keep it from opening.
        Roots::decode(&self.roots.encode(), self.page_size())
            .ok_or_else(free_list::wrong_length)?;
        let pages = self.dirty.seal_oldest(usize::MAX);
        self.dirty_loan.resize(0);
        let (changed, new) = self.split_at_old_end(&pages);
        let added = (self.roots.page_count - self.base.roots.page_count) as usize;
        let direct = added > new.len() || added * self.page_size() >= DIRECT_BYTES;
        let commit = self.writer_lock.with_committer(|committer| {
            let in_memory = (if direct { changed } else { &pages }).iter().cloned().map(Ok);
            committer.commit(ChangeSet {
                version: self.version,
                roots: self.roots,
                format: self.format,
                direct: direct.then_some(new),
                logged: &mut in_memory.chain(self.drain_spill_file()),
            })
        });
        self.has_spilled = commit.is_err() && (self.has_spilled || direct);
        let commit = commit?;
        pages.into_iter().for_each(|page| commit.reader.pool.insert(page, self.version));
        self.writer_lock.publish(commit, publish);
        Ok(())
    }

    /// The pages that are only in the scratch file, from its end on. It shrinks as the log grows,
    /// so the two never take the room of both.
    fn drain_spill_file(&self) -> impl Iterator<Item = Result<Page>> {
        let mut spilled: Vec<_> =
            self.spill_offsets.iter().map(|(&id, &offset)| (offset, id)).collect();
        spilled.sort_unstable();
        spilled.into_iter().rev().filter_map(|(offset, id)| {
            let page = self.dirty.slot_of(id).is_none().then(|| self.read_clean(id));
            match &self.spill_file {
                Some(file) if offset.is_multiple_of(SHRINK_BYTES) => {
                    file.shorten(offset).err().map(Err).or(page)
                }
                _ => page,
            }
        })
    }

    fn page_size(&self) -> usize {
        self.base.reader.page_size
    }

    /// What the pool and the changed pages have between them.
    fn budget(&self) -> usize {
        self.base.reader.pool.available() + self.dirty_loan.bytes()
    }

    fn is_new(&self, id: PageId) -> bool {
        id.0 >= self.base.roots.page_count
    }

    fn split_at_old_end<'a>(&self, sorted: &'a [Page]) -> (&'a [Page], &'a [Page]) {
        sorted.split_at(sorted.partition_point(|page| !self.is_new(page.id())))
    }

    fn extend_file(&mut self) -> Result<PageId> {
        let id = PageId(self.roots.page_count);
        let limit = id.offset(self.page_size());
        let size = limit + self.page_size() as u64;
        self.roots.page_count =
            id.0.checked_add(1).ok_or(Error::TooLarge { what: "database", size, limit })?;
        Ok(id)
    }

    fn blank(&mut self, id: PageId, kind: PageKind) -> &mut [u8] {
        accesses::record(AccessKind::Change, id, kind);
        let slot = self.put(id, kind, Frame::zeroed(self.page_size()));
        self.dirty.body_mut(slot)
    }

    #[inline(never)]
    fn make_dirty(&mut self, id: PageId, kind: PageKind) -> Result<usize> {
        let page = self.read_clean(id)?;
        expect_kind(id, page.kind(), kind)?;
        self.make_room()?;
        Ok(self.put(id, kind, page.into_frame()))
    }

    fn put(&mut self, id: PageId, kind: PageKind, frame: Frame) -> usize {
        if self.has_spilled {
            // Only this transaction knows its version, so it alone may give that new contents.
            self.base.reader.pool.remove_uncommitted(id, self.version);
        }
        self.dirty.put(id, kind, frame)
    }

    /// A page that is not in `dirty`.
    fn read_clean(&self, id: PageId) -> Result<Page> {
        let reader = &self.base.reader;
        self.roots.check_bounds(id, reader.page_size)?;
        let spill = self.spill_file.as_ref().zip(self.spill_offsets.get(&id));
        if spill.is_none() && !self.is_new(id) {
            return self.base.read(id);
        }
        if let Some(page) = reader.pool.get_uncommitted(id, self.version) {
            return Ok(page);
        }
        let mut frame = Frame::zeroed(reader.page_size);
        match spill {
            Some((file, &offset)) => file.read_at(frame.bytes_mut(), offset)?,
            None => reader.locks()?.main.read_page(id, frame.bytes_mut())?,
        }
        let page = Page::verify(id, Memory::Owned(frame))?;
        reader.pool.insert_uncommitted(page.clone(), self.version);
        Ok(page)
    }

    /// Finds the budget for one more changed page.
    fn make_room(&mut self) -> Result<()> {
        let (budget, page_size) = (self.budget(), self.page_size());
        let limit = (budget / 2 / page_size).max(MIN_DIRTY_PAGES);
        if self.dirty.len() >= limit {
            self.spill(self.dirty.len() - limit * 3 / 4)?;
        }
        let bytes = (self.dirty.len() + 1) * page_size;
        if bytes > UNCOUNTED_BYTES.min(budget / 16) {
            // In few steps, because each takes the pool's locks.
            let wanted = bytes.next_power_of_two().max(self.dirty_loan.bytes());
            self.dirty_loan.resize(wanted.min(limit * page_size));
        }
        Ok(())
    }

    /// Moves the least recently changed pages out of memory. They all stay if that fails.
    fn spill(&mut self, count: usize) -> Result<()> {
        self.has_spilled = true;
        let pages = self.dirty.seal_oldest(count);
        let (changed, new) = self.split_at_old_end(&pages);
        self.writer_lock.with_committer(|committer| committer.spill(new))?;
        for page in changed {
            let bytes = page.memory().bytes();
            let end = self.spill_offsets.len() as u64 * bytes.len() as u64;
            let offset = *self.spill_offsets.entry(page.id()).or_insert(end);
            let file = self.spill_file.clone().map_or_else(|| self.scratch_file(), Ok)?;
            self.spill_file.insert(file).write_at(bytes, offset)?;
        }
        for page in pages {
            self.dirty.remove(page.id());
            self.base.reader.pool.insert_uncommitted(page, self.version);
        }
        Ok(())
    }

    /// Undoes what spilling left outside this transaction.
    pub(in crate::pager) fn discard_spills(&mut self) {
        if std::mem::take(&mut self.has_spilled) {
            self.base.reader.pool.remove_version(self.version);
            // A failure halts the committer, so the next writer hears of it.
            let _ = self.writer_lock.with_committer(|committer| committer.trim());
        }
    }
}

impl Pages for PageWriter {
    fn body_size(&self) -> usize {
        self.page_size() - TRAILER
    }

    fn page_count(&self) -> u32 {
        self.roots.page_count
    }

    fn format_version(&self) -> u32 {
        self.format
    }

    fn memory_budget(&self) -> usize {
        self.base.reader.pool.budget()
    }

    fn borrow_up_to(&self, bytes: usize) -> MemoryLoan {
        self.base.reader.pool.lend_up_to(bytes)
    }

    fn prefetch(&self, id: PageId) {
        self.base.reader.pool.prefetch(id);
    }

    #[inline]
    fn read_any(&self, id: PageId) -> Result<Page> {
        let page = match self.dirty.slot_of(id) {
            Some(slot) => self.dirty.page(slot).share(),
            None => self.read_clean(id)?,
        };
        accesses::record(AccessKind::Read, id, page.kind());
        Ok(page)
    }
}

impl Drop for PageWriter {
    fn drop(&mut self) {
        self.discard_spills();
    }
}
