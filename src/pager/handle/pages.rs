//! What the layers above read pages through.

use crate::Result;
use crate::pager::page::{Page, PageId, PageKind, expect_kind};
use crate::pager::pool::MemoryLoan;

/// A consistent set of pages: a snapshot, or a write transaction with its own changes.
pub(crate) trait Pages: Sync {
    /// The length of every page's body.
    fn body_size(&self) -> usize;
    /// One more than the highest page number. A walk that visits more pages is in a cycle.
    fn page_count(&self) -> u32;
    /// The file's format version. Layouts that version 1 lacks may be written only from 2 on.
    fn format_version(&self) -> u32;
    /// The bytes that cached pages, changed pages and loans may take together.
    fn memory_budget(&self) -> usize;
    /// Takes up to `bytes` of the budget for the caller's own use, until the loan is dropped. The
    /// loan is smaller if all loans together would leave cached pages less than a quarter.
    fn borrow_up_to(&self, bytes: usize) -> MemoryLoan;
    /// A page of whatever kind. A number outside the file is an error.
    fn read_any(&self, id: PageId) -> Result<Page>;
    /// Says that a page will be read soon. It does no I/O, and any number is harmless.
    fn prefetch(&self, _id: PageId) {}
    /// Lets the system start reading these pages from disk, as many as the budget would hold.
    fn read_ahead(&self, _ids: &mut dyn Iterator<Item = PageId>) {}
    /// A page that must be of `kind`.
    #[inline]
    fn read(&self, id: PageId, kind: PageKind) -> Result<Page> {
        let page = self.read_any(id)?;
        expect_kind(id, page.kind(), kind)?;
        Ok(page)
    }
}
