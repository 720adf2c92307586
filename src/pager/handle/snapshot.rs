//! One commit, as the layers above see it.

use std::sync::{Arc, Weak};

use super::{Pager, Pages, free_list};
use crate::Result;
use crate::pager::file::{first_page, verify_header_page};
use crate::pager::page::{AccessKind, Page, PageId, TRAILER, accesses};
use crate::pager::pool::MemoryLoan;
use crate::pager::read::{CommittedPages, PageReader};
use crate::pager::sharing::Position;

/// The pages as of one commit. Cheap to clone; keeps the pager open.
#[derive(Clone)]
pub(crate) struct PageSnapshot {
    pub(in crate::pager) commit: Arc<CommittedPages>,
    pub(in crate::pager) pager: Pager,
}

/// Which commit a snapshot was. Unlike the snapshot, it keeps no old pages from being overwritten.
#[derive(Clone)]
pub(crate) struct Bookmark {
    reader: Weak<PageReader>,
    position: Position,
}

impl PageSnapshot {
    /// The page that the layer above starts from, once it has set one.
    pub(crate) fn root(&self) -> Option<PageId> {
        self.commit.roots.root()
    }

    pub(crate) fn free_page_count(&self) -> u32 {
        self.commit.roots.free_count
    }

    /// Verifies what the files hold for any page, whatever the pool has.
    pub(crate) fn verify_on_disk(&self, id: PageId) -> Result<()> {
        let reader = &self.commit.reader;
        if id.0 < first_page(reader.page_size) {
            return verify_header_page(&reader.locks()?.main, id, reader.page_size);
        }
        self.commit.roots.check_bounds(id, reader.page_size)?;
        Page::verify(id, reader.fetch(id, self.commit.position())?).map(drop)
    }

    /// Whether no handle in any process has made a later commit. When in doubt it says no, and
    /// `Pager::refresh` finds out.
    #[inline]
    pub(crate) fn is_latest(&self) -> bool {
        let CommittedPages { reader, version, .. } = &*self.commit;
        !reader.is_inherited()
            && (!reader.kind.follows_others()
                || reader.freshness.is_latest(*version, reader.state()))
    }

    /// Both must be of one handle.
    pub(crate) fn is_newer_than(&self, other: &Self) -> bool {
        self.commit.version > other.commit.version
    }

    /// Tells other handles that this commit changed the thing with this name. It is for the
    /// callback of `PageWriter::commit`.
    pub(crate) fn mark_changed(&self, name: &str) {
        if let Some(state) = self.commit.reader.state() {
            state.mark_changed(name, self.commit.position());
        }
    }

    pub(crate) fn bookmark(&self) -> Bookmark {
        Bookmark { reader: Arc::downgrade(&self.commit.reader), position: self.commit.position() }
    }

    /// False only if no commit since `earlier` has marked this name.
    pub(crate) fn may_have_changed(&self, name: &str, earlier: &Bookmark) -> bool {
        let reader = &self.commit.reader;
        Arc::as_ptr(reader) != earlier.reader.as_ptr()
            || reader.state().is_none_or(|state| state.may_have_changed(name, earlier.position))
    }

    /// Calls `visit` with every page that the pager itself owns: header, free list and free pages.
    pub(crate) fn visit_pages(&self, visit: &mut dyn FnMut(PageId) -> Result<()>) -> Result<()> {
        (0..first_page(self.commit.reader.page_size)).map(PageId).try_for_each(&mut *visit)?;
        free_list::walk(self, &mut |id, _| visit(id))
    }
}

impl Pages for PageSnapshot {
    fn body_size(&self) -> usize {
        self.commit.reader.page_size - TRAILER
    }

    fn page_count(&self) -> u32 {
        self.commit.roots.page_count
    }

    fn format_version(&self) -> u32 {
        self.commit.format
    }

    fn memory_budget(&self) -> usize {
        self.commit.reader.pool.budget()
    }

    fn borrow_up_to(&self, bytes: usize) -> MemoryLoan {
        self.commit.reader.pool.lend_up_to(bytes)
    }

    #[inline(always)]
    fn read_any(&self, id: PageId) -> Result<Page> {
        let commit = &*self.commit;
        commit.roots.check_bounds(id, commit.reader.page_size)?;
        let page = commit.read(id)?;
        accesses::record(AccessKind::Read, id, page.kind());
        Ok(page)
    }

    fn prefetch(&self, id: PageId) {
        self.commit.reader.pool.prefetch(id);
    }

    fn read_ahead(&self, ids: &mut dyn Iterator<Item = PageId>) {
        let CommittedPages { reader, version, .. } = &*self.commit;
        let Ok(locks) = reader.locks() else { return };
        let ids = ids.take(reader.pool.budget() / reader.page_size);
        let missing: Vec<_> = ids.filter(|id| reader.pool.peek(*id, *version).is_none()).collect();
        for run in missing.chunk_by(|a, b| a.0.wrapping_add(1) == b.0) {
            let length = (run.len() * reader.page_size) as u64;
            locks.main.file.read_ahead(run[0].offset(reader.page_size), length);
        }
    }
}
