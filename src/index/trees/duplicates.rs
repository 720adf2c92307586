//! Duplicates: records with the same object as an older element. They are kept in a B+tree,
//! because as nodes they would form one long chain.

use std::ops::Bound::{Included, Unbounded};

use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{BTree, Cursor, PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// The pairs (owner, duplicate) of a whole tree, in order. The table owns no page while empty.
#[derive(Clone, Copy, Default)]
pub(super) struct Duplicates(Option<BTree>);

impl Duplicates {
    pub(super) fn at(root: PageId) -> Self {
        Self((root.0 != 0).then_some(BTree { root }))
    }

    pub(super) fn root(self) -> PageId {
        self.0.map_or(PageId(0), |pairs| pairs.root)
    }

    pub(super) fn contains(
        self,
        pages: &dyn Pages,
        owner: RecordId,
        duplicate: RecordId,
    ) -> Result<bool> {
        let Some(pairs) = self.0 else { return Ok(false) };
        Ok(pairs.get(pages, &key(owner, duplicate))?.is_some())
    }

    /// The duplicates of `owner`, oldest first.
    pub(super) fn of(self, owner: RecordId) -> DuplicateCursor {
        let (first, last) = (key(owner, RecordId(0)), key(owner, RecordId((1 << 48) - 1)));
        DuplicateCursor(self.0.map(|pairs| pairs.range(Included(&first), Included(&last))))
    }

    pub(super) fn all(self) -> DuplicateCursor {
        DuplicateCursor(self.0.map(|pairs| pairs.range(Unbounded, Unbounded)))
    }

    pub(super) fn insert(
        &mut self,
        pages: &mut PageWriter,
        owner: RecordId,
        duplicate: RecordId,
    ) -> Result<()> {
        let pairs = match self.0 {
            Some(pairs) => pairs,
            None => *self.0.insert(BTree::create(pages)?),
        };
        pairs.insert(pages, &key(owner, duplicate), &[])
    }

    /// Removes a pair, and says whether its owner has other duplicates.
    pub(super) fn remove(
        &mut self,
        pages: &mut PageWriter,
        owner: RecordId,
        duplicate: RecordId,
    ) -> Result<bool> {
        let Some(pairs) = self.0 else { return Ok(false) };
        pairs.remove(pages, &key(owner, duplicate))?;
        if self.of(owner).next(pages)?.is_some() {
            return Ok(true);
        }
        if self.all().next(pages)?.is_none() {
            free_visited(pages, |pages, visit| pairs.visit_pages(pages, visit))?;
            self.0 = None;
        }
        Ok(false)
    }

    pub(super) fn visit_pages(self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.0.map_or(Ok(()), |pairs| pairs.visit_pages(pages, visit))
    }
}

pub(super) struct DuplicateCursor(Option<Cursor>);

impl DuplicateCursor {
    pub(super) fn next(&mut self, pages: &dyn Pages) -> Result<Option<RecordId>> {
        let Some(cursor) = &mut self.0 else { return Ok(None) };
        let Some((key, _)) = cursor.next(pages)? else { return Ok(None) };
        let duplicate =
            key.get(RecordId::ENCODED_SIZE..).and_then(|duplicate| duplicate.try_into().ok());
        let malformed = || Error::damaged("a tree's table of equal objects has a malformed key");
        Ok(Some(RecordId::from_bytes(duplicate.ok_or_else(malformed)?)))
    }
}

fn key(owner: RecordId, duplicate: RecordId) -> Vec<u8> {
    [owner.to_bytes(), duplicate.to_bytes()].concat()
}
