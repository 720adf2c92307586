//! The pages of one commit, through the pool.

use std::sync::Arc;

use super::PageReader;
use crate::Result;
use crate::pager::file::Roots;
use crate::pager::page::{Memory, Page, PageId, Version};
use crate::pager::sharing::{Pin, Position};

/// One state of the database.
pub(crate) struct CommittedPages {
    pub(crate) reader: Arc<PageReader>,
    pub(crate) version: Version,
    pub(crate) format: u32,
    pub(crate) roots: Roots,
    pub(crate) pin: Pin,
}

impl CommittedPages {
    pub(crate) fn position(&self) -> Position {
        self.pin.position
    }

    #[inline]
    pub(crate) fn read(&self, id: PageId) -> Result<Page> {
        match self.reader.pool.get(id, self.version) {
            Some(page) => Ok(page),
            None => self.read_into_pool(id),
        }
    }

    #[inline(never)]
    fn read_into_pool(&self, id: PageId) -> Result<Page> {
        let page = Page::verify(id, self.reader.fetch(id, self.position())?)?;
        // Under the lock, so that nothing enters the pool of a closed file.
        self.reader.inspect(|_| {
            self.reader.pool.insert(page.clone(), self.version);
            Ok(page)
        })
    }

    /// A page's bytes for copying, which leaves the pool alone. They are not verified: a damaged
    /// page stays damaged in its new place, and fails only those who read it.
    pub(crate) fn fetch(&self, id: PageId) -> Result<Memory> {
        match self.reader.pool.peek(id, self.version) {
            Some(page) => Ok(page.memory().clone()),
            None => self.reader.fetch(id, self.position()),
        }
    }
}
