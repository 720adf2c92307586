//! Objects by record id, which is all that an index reads.

use std::ops::{Bound, Range};

use super::btree::LeafHint;
use super::bytes::Parts;
use super::record::{RecordLayout, RecordParts};
use super::{BTree, Cursor, IdSet, RecordId, StoredRecord};
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::{Error, Result};

/// A B+tree from ids to objects, each with its record's key and value.
///
/// This struct describes one version of the pages, so it is committed or rolled back with them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Objects {
    pub(super) by_id: BTree,
    len: u64,
    next_id: RecordId,
    hint: LeafHint,
}

impl Objects {
    /// Stands for a tree that has yet to be created.
    pub(crate) const NONE: Self = Self {
        by_id: BTree { root: PageId(0) },
        len: 0,
        next_id: RecordId(0),
        hint: LeafHint::NONE,
    };

    /// A tree of objects that can be made again from others, so `salvage` passes it over.
    pub(crate) fn create(pages: &mut PageWriter) -> Result<Self> {
        Ok(Self { by_id: BTree::create(pages)?, ..Self::NONE })
    }

    pub(super) fn new(by_id: BTree, len: u64, next_id: RecordId) -> Self {
        Self { by_id, len, next_id, hint: LeafHint::default() }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        [&self.by_id.root.0.to_le_bytes()[..], &self.len.to_le_bytes(), &self.next_id.to_bytes()]
            .concat()
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        Ok(Self::new(BTree { root: PageId(decoder.u32()?) }, decoder.u64()?, decoder.record_id()?))
    }

    pub(crate) fn tree(&self) -> BTree {
        self.by_id
    }

    pub(crate) fn contains(&self, pages: &dyn Pages, id: RecordId) -> Result<bool> {
        Ok(self.by_id.get(pages, &id.to_bytes())?.is_some())
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// The id that the next record will get.
    pub(crate) fn next_id(&self) -> RecordId {
        self.next_id
    }

    /// The ids of all records.
    pub(crate) fn ids(&self, pages: &dyn Pages) -> Result<IdSet> {
        let mut ids = IdSet::default();
        self.scan(RecordId(0)).for_each_object(pages, &mut |id, _| {
            ids.insert(id);
            Ok(())
        })?;
        Ok(ids)
    }

    /// The record that an index or the key tree points to. A missing one is damage.
    pub(crate) fn fetch(&self, pages: &dyn Pages, id: RecordId) -> Result<StoredRecord> {
        StoredRecord::parse(id, self.by_id.get(pages, &id.to_bytes())?.ok_or_else(|| missing(id))?)
    }

    /// `fetch` for many ids, each with a tag, at a fraction of the cost. It sorts them by id.
    /// `object_bytes` is about how much of each object `visit` will read.
    pub(crate) fn fetch_each<T>(
        &self,
        pages: &dyn Pages,
        wanted: &mut [(RecordId, T)],
        object_bytes: usize,
        mut visit: impl FnMut(&T, &StoredRecord) -> Result<()>,
    ) -> Result<()> {
        wanted.sort_unstable_by_key(|(id, _)| *id);
        let keyed = (&*wanted, |(id, _): &(RecordId, T)| id.to_bytes());
        self.by_id.get_each(pages, keyed, object_bytes, |(id, tag), bytes| {
            visit(tag, &StoredRecord::parse(*id, bytes.ok_or_else(|| missing(*id))?)?)
        })
    }

    /// The records from `first` on, in id order.
    pub(crate) fn scan(&self, first: RecordId) -> RecordCursor {
        let first = first.min(RecordId::MAX).to_bytes();
        RecordCursor(self.by_id.range(Bound::Included(&first), Bound::Unbounded))
    }

    /// The records with these ids, in their order.
    pub(crate) fn scan_range(&self, ids: Range<RecordId>) -> RecordCursor {
        let [start, end] = [ids.start, ids.end].map(|id| id.min(RecordId::MAX).to_bytes());
        let end =
            if ids.end > RecordId::MAX { Bound::Unbounded } else { Bound::Excluded(&end[..]) };
        RecordCursor(self.by_id.range(Bound::Included(&start), end))
    }

    /// Stores a record under an id that is `next_id` or later.
    #[inline]
    pub(crate) fn append(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        parts: RecordParts,
    ) -> Result<()> {
        let clash = RecordLayout::encode(parts, |record| {
            self.by_id.try_insert(pages, &mut self.hint, &id.to_bytes(), Parts::new(record))
        })?;
        if clash.is_some() {
            return Err(Error::damaged(format!("record {} exists too early", id.0)));
        }
        (self.len, self.next_id) = (self.len + 1, RecordId(id.0 + 1));
        Ok(())
    }

    pub(super) fn set_value(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        value: &[u8],
    ) -> Result<()> {
        self.hint = LeafHint::default();
        let record = self.fetch(pages, id)?.with_value(value);
        self.by_id.insert(pages, &id.to_bytes(), &record)
    }

    pub(crate) fn remove(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        self.hint = LeafHint::default();
        if self.len == 0 || !self.by_id.remove(pages, &id.to_bytes())? {
            return Err(missing(id));
        }
        self.len -= 1;
        Ok(())
    }
}

#[cold]
pub(super) fn missing(id: RecordId) -> Error {
    Error::damaged(format!("record {} is referred to, but missing", id.0))
}

/// A position among records in id order.
pub(crate) struct RecordCursor(Cursor);

impl RecordCursor {
    pub(crate) fn next(&mut self, pages: &dyn Pages) -> Result<Option<StoredRecord>> {
        self.0.next(pages)?.map(StoredRecord::from_entry).transpose()
    }

    pub(crate) fn next_back(&mut self, pages: &dyn Pages) -> Result<Option<StoredRecord>> {
        self.0.next_back(pages)?.map(StoredRecord::from_entry).transpose()
    }

    /// Calls `visit` with each remaining id, key and object, in place, until it returns false.
    pub(crate) fn visit_while(
        self,
        pages: &dyn Pages,
        mut visit: impl FnMut(RecordId, &[u8], &[u8]) -> bool,
    ) -> Result<()> {
        self.0.visit_while(pages, |id, record| {
            let id = RecordId::parse(id)?;
            let RecordLayout { key_start, object, .. } = RecordLayout::of(id, record)?;
            Ok(visit(id, &record[key_start..object.start], &record[object]))
        })
    }

    /// Calls `visit` with each remaining id and object. Much cheaper per record than `next`.
    pub(crate) fn for_each_object(
        self,
        pages: &dyn Pages,
        visit: &mut dyn FnMut(RecordId, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.0.for_each(pages, |id, record| {
            let id = RecordId::parse(id)?;
            visit(id, &record[RecordLayout::of(id, record)?.object])
        })
    }
}
