//! A collection's records, in two B+trees.

use std::ops::Bound;

use super::btree::{LeafHint, Node, Role};
use super::bytes::Parts;
use super::record::RecordLayout;
use super::{BTree, Cursor, IdSet, PageVisitor, RecordId, StoredRecord};
use super::{MAX_KEY_SIZE, MAX_OBJECT_SIZE, MAX_VALUE_SIZE, check_size};
use crate::byte_order::compare_bytes;
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::{Error, Result};

/// A collection's records: key to id, and id to key, object and value.
///
/// This struct describes one version of the pages, so it is committed or rolled back with them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Records {
    pub(super) by_key: BTree,
    pub(super) by_id: BTree,
    len: u64,
    next_id: RecordId,
    key_hint: LeafHint,
    id_hint: LeafHint,
}

impl Records {
    pub(crate) fn create(pages: &mut PageWriter) -> Result<Self> {
        let by_key = BTree::create_as(pages, Role::Keys)?;
        Ok(Self::uncounted(by_key, BTree::create_as(pages, Role::Ids)?))
    }

    /// Refuses a record that is over a size limit.
    pub(crate) fn check_sizes(key: &[u8], object: &[u8], value: &[u8]) -> Result<()> {
        check_size("key", key.len(), MAX_KEY_SIZE)?;
        check_size("object", object.len(), MAX_OBJECT_SIZE)?;
        check_size("value", value.len(), MAX_VALUE_SIZE)
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// The id that the next record will get.
    pub(crate) fn next_id(&self) -> RecordId {
        self.next_id
    }

    pub(crate) fn find(&self, pages: &dyn Pages, key: &[u8]) -> Result<Option<RecordId>> {
        self.by_key.get(pages, key)?.map(|id| RecordId::parse(&id)).transpose()
    }

    /// The ids of those of `keys` that records have.
    pub(crate) fn find_each(&self, pages: &dyn Pages, mut keys: Vec<&[u8]>) -> Result<IdSet> {
        keys.sort_unstable_by(|a, b| compare_bytes(a, b));
        let mut ids = Vec::with_capacity(keys.len());
        self.by_key.get_each(pages, (&keys, |key| *key), 0, |_, id| {
            ids.extend(id.map(|id| RecordId::parse(&id)).transpose()?);
            Ok(())
        })?;
        Ok(ids.into_iter().collect())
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

    /// Stores a record under `next_id`, unless the key is taken: then nothing changes, and the
    /// holder's id is the answer.
    pub(crate) fn try_insert(
        &mut self,
        pages: &mut PageWriter,
        key: &[u8],
        object: &[u8],
        value: &[u8],
    ) -> Result<Option<RecordId>> {
        Self::check_sizes(key, object, value)?;
        if self.next_id == RecordId::MAX {
            return Err(Error::invalid_argument(
                "the collection has used up its record numbers; compact the database",
            ));
        }
        let id = self.next_id.to_bytes();
        let short_id = [RecordId::shorten(&id)];
        let holder =
            self.by_key.try_insert(pages, &mut self.key_hint, key, Parts::new(&short_id))?;
        if let Some(holder) = holder {
            return RecordId::parse(&holder).map(Some);
        }
        let clash = RecordLayout::encode(key, object, value, |record| {
            self.by_id.try_insert(pages, &mut self.id_hint, &id, Parts::new(record))
        })?;
        if clash.is_some() {
            return Err(Error::damaged(format!("record {} exists too early", self.next_id.0)));
        }
        self.len += 1;
        self.next_id.0 += 1;
        Ok(None)
    }

    pub(crate) fn remove(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        key: &[u8],
    ) -> Result<()> {
        (self.key_hint, self.id_hint) = Default::default();
        if self.len == 0
            || !self.by_key.remove(pages, key)?
            || !self.by_id.remove(pages, &id.to_bytes())?
        {
            return Err(missing(id));
        }
        self.len -= 1;
        Ok(())
    }

    /// The records from `first` on, in id order.
    pub(crate) fn scan(&self, first: RecordId) -> RecordCursor {
        let first = first.min(RecordId::MAX).to_bytes();
        RecordCursor(self.by_id.range(Bound::Included(&first), Bound::Unbounded))
    }

    /// The ids of a range of keys, in key order.
    pub(crate) fn range(&self, start: Bound<&[u8]>, end: Bound<&[u8]>) -> KeyCursor {
        KeyCursor(self.by_key.range(start, end))
    }

    pub(crate) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.trees().into_iter().try_for_each(|tree| tree.visit_pages(pages, visit))
    }

    pub(crate) fn trees(&self) -> [BTree; 2] {
        [self.by_key, self.by_id]
    }

    /// Compares the two trees, whose pages have been verified, with each other and with the
    /// counters. `report` gets each record's id and each fault.
    pub(crate) fn check(
        &self,
        pages: &dyn Pages,
        report: &mut dyn FnMut(Result<RecordId>) -> Result<()>,
    ) -> Result<()> {
        // Each record's key must lead back to it. With equal counts, there is then no other key.
        for (tree, what) in [(self.by_id, "records"), (self.by_key, "keys")] {
            let mut count = 0;
            for (_, node) in tree.walk(pages) {
                let node = node?;
                for index in 0..if node.is_leaf() { node.len() } else { 0 } {
                    count += 1;
                    if tree == self.by_id {
                        report(self.check_record(pages, &node, index))?;
                    }
                }
            }
            if count != self.len {
                let reason = format!("there are {count} {what}, but the catalog says {}", self.len);
                report(Err(tree.root.damaged(reason)))?;
            }
        }
        Ok(())
    }

    fn check_record(&self, pages: &dyn Pages, leaf: &Node, index: usize) -> Result<RecordId> {
        let record = StoredRecord::in_leaf(pages, leaf, index)?;
        let id = record.id();
        let fault = if id >= self.next_id {
            "has a number that was never given out"
        } else if self.find(pages, record.key())? != Some(id) {
            "cannot be found by its key"
        } else {
            return Ok(id);
        };
        Err(leaf.id().damaged(format!("record {} {fault}", id.0)))
    }

    /// The two trees, with both counters at zero.
    pub(super) fn uncounted(by_key: BTree, by_id: BTree) -> Self {
        let (key_hint, id_hint) = Default::default();
        Self { by_key, by_id, len: 0, next_id: RecordId(0), key_hint, id_hint }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let [by_key, by_id] = self.trees().map(|tree| tree.root.0.to_le_bytes());
        [&by_key[..], &by_id, &self.len.to_le_bytes(), &self.next_id.to_bytes()].concat()
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let by_key = BTree { root: PageId(decoder.u32()?) };
        let by_id = BTree { root: PageId(decoder.u32()?) };
        let (len, next_id) = (decoder.u64()?, decoder.record_id()?);
        Ok(Self { len, next_id, ..Self::uncounted(by_key, by_id) })
    }
}

#[cold]
fn missing(id: RecordId) -> Error {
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
            let RecordLayout { key_start, object } = RecordLayout::of(id, record)?;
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

/// A position among records in key order.
pub(crate) struct KeyCursor(Cursor);

impl KeyCursor {
    pub(crate) fn next(&mut self, pages: &dyn Pages) -> Result<Option<RecordId>> {
        self.0.next(pages)?.map(|(_, id)| RecordId::parse(&id)).transpose()
    }

    pub(crate) fn next_back(&mut self, pages: &dyn Pages) -> Result<Option<RecordId>> {
        self.0.next_back(pages)?.map(|(_, id)| RecordId::parse(&id)).transpose()
    }
}
