//! The pages as of one commit.

use std::sync::Arc;

use super::PageKey;
use super::accesses::{self, AccessKind};
use super::header::{self, Roots, first_page};
use super::page::{Memory, TRAILER};
use super::reader::PageReader;
use super::{MemoryLoan, Page, PageId, Pager, Pages, Version, free_list};
use crate::Result;
use crate::shared_array::SharedArray;

/// One state of the database.
pub(super) struct CommittedPages {
    pub(super) reader: Arc<PageReader>,
    pub(super) version: Version,
    pub(super) format: u32,
    pub(super) roots: Roots,
    pub(super) versions: SharedArray<Version>,
}

impl CommittedPages {
    #[inline]
    pub(super) fn key(&self, id: PageId) -> PageKey {
        (id, self.versions.get(id.0 as usize).copied().unwrap_or(0))
    }

    #[inline]
    pub(super) fn read(&self, id: PageId) -> Result<Page> {
        match self.reader.pool.get(id, self.version) {
            Some(page) => Ok(page),
            None => self.read_into_pool(id),
        }
    }

    #[inline(never)]
    fn read_into_pool(&self, id: PageId) -> Result<Page> {
        self.reader.inspect(|sources| {
            let page = Page::verify(id, sources.fetch(self.key(id))?)?;
            self.reader.pool.insert(page.clone(), self.version);
            Ok(page)
        })
    }

    /// A page's bytes for copying, which leaves the pool alone. They are not verified: a damaged
    /// page stays damaged in its new place, and fails only those who read it.
    pub(super) fn fetch(&self, id: PageId) -> Result<Memory> {
        match self.reader.pool.peek(id, self.version) {
            Some(page) => Ok(page.memory().clone()),
            None => self.reader.fetch(self.key(id)),
        }
    }

    /// Whether a reader of this state can ask for that version.
    pub(super) fn sees(&self, key: PageKey) -> bool {
        key.0.0 < self.roots.page_count && self.key(key.0) == key
    }
}

/// The pages as of one commit. Cheap to clone; keeps the pager open.
#[derive(Clone)]
pub(crate) struct PageSnapshot {
    pub(super) commit: Arc<CommittedPages>,
    pub(super) pager: Pager,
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
        reader.inspect(|sources| {
            if id.0 < first_page(reader.page_size) {
                return header::verify_page(&sources.main, id, reader.page_size);
            }
            self.commit.roots.check_bounds(id, reader.page_size)?;
            Page::verify(id, sources.fetch(self.commit.key(id))?).map(drop)
        })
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
}
