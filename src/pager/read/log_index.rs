//! Where in the log each page's changes are.

use metricdb_wal::{Change, Tail};
use rustc_hash::FxHashMap;

use crate::Result;
use crate::pager::file::DiskFile;
use crate::pager::page::PageId;
use crate::pager::sharing::Position;

/// The commits of one epoch, as far as this handle has read them.
#[derive(Clone)]
pub(crate) struct LogIndex {
    epoch: u64,
    /// `None` in an epoch without a log.
    pub(crate) file: Option<DiskFile>,
    pub(crate) tail: Tail,
    /// Oldest first.
    changes: FxHashMap<PageId, Vec<Change>>,
}

impl LogIndex {
    pub(crate) fn new(epoch: u64, file: Option<DiskFile>) -> Self {
        Self { epoch, file, tail: Tail::START, changes: FxHashMap::default() }
    }

    pub(crate) fn end(&self) -> Position {
        Position { epoch: self.epoch, offset: self.tail.offset }
    }

    /// Adds whole commits, which end at `tail`.
    pub(crate) fn extend(&mut self, changes: Vec<Change>, tail: Tail) {
        for change in changes {
            self.changes.entry(PageId(change.page())).or_default().push(change);
        }
        self.tail = tail;
    }

    pub(crate) fn pages(&self) -> impl ExactSizeIterator<Item = PageId> {
        self.changes.keys().copied()
    }

    /// The changes that make up a page as of a commit: from an image, or else from the main file.
    pub(crate) fn chain(&self, id: PageId, commit: Position) -> Chain<'_> {
        let changes = self.split(id, commit).0;
        let changes = &changes[changes.iter().rposition(Change::is_image).unwrap_or(0)..];
        Chain { changes, log: self.file.as_ref() }
    }

    /// Where a page first changes after a commit.
    pub(crate) fn next_change(&self, id: PageId, commit: Position) -> Option<Position> {
        self.split(id, commit).1.first().map(|change| self.position_of(change))
    }

    fn split(&self, id: PageId, commit: Position) -> (&[Change], &[Change]) {
        let changes = self.changes.get(&id).map_or(&[][..], Vec::as_slice);
        changes.split_at(changes.partition_point(|change| self.position_of(change) < commit))
    }

    fn position_of(&self, change: &Change) -> Position {
        Position { epoch: self.epoch, offset: change.offset() }
    }
}

/// The changes to apply to a page, in order.
#[derive(Default)]
pub(crate) struct Chain<'a> {
    changes: &'a [Change],
    log: Option<&'a DiskFile>,
}

impl Chain<'_> {
    pub(crate) fn len(&self) -> usize {
        self.changes.len()
    }

    pub(crate) fn needs_main_file(&self) -> bool {
        !self.changes.first().is_some_and(Change::is_image)
    }

    /// A checkpoint may be writing this very version to `main`. Its old and new bytes differ only
    /// within the changes' ranges, so any mixture of them gives the same page.
    pub(crate) fn read(&self, main: &DiskFile, id: PageId, page: &mut [u8]) -> Result<()> {
        if self.needs_main_file() {
            main.read_page(id, page)?;
        }
        let Some(log) = self.log else { return Ok(()) };
        let apply = |change: &Change| log.location.context("read", change.apply(&*log.file, page));
        self.changes.iter().try_for_each(apply)
    }
}
