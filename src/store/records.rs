//! A collection's records, in two B+trees.

use std::ops::{Bound, Deref};

use super::btree::{LeafHint, Node, Role};
use super::bytes::Parts;
use super::objects::missing;
use super::{BTree, Cursor, IdSet, Objects, PageVisitor, RecordId, RecordParts, StoredRecord};
use crate::byte_order::compare_bytes;
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::{Error, Result};

/// A collection's records: key to id, and id to key, object and value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Records {
    pub(super) by_key: BTree,
    key_hint: LeafHint,
    objects: Objects,
}

impl Deref for Records {
    type Target = Objects;

    fn deref(&self) -> &Objects {
        &self.objects
    }
}

impl Records {
    pub(crate) fn create(pages: &mut PageWriter) -> Result<Self> {
        let by_key = BTree::create_as(pages, Role::Keys)?;
        Ok(Self::uncounted(by_key, BTree::create_as(pages, Role::Ids)?))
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

    /// Stores a record under `next_id`, unless the key is taken: then nothing changes, and the
    /// holder's id is the answer.
    pub(crate) fn try_insert(
        &mut self,
        pages: &mut PageWriter,
        parts: RecordParts,
    ) -> Result<Option<RecordId>> {
        parts.check_sizes()?;
        if self.next_id() == RecordId::MAX {
            return Err(Error::invalid_argument(
                "the collection has used up its record numbers; compact the database",
            ));
        }
        let id = self.next_id().to_bytes();
        let short_id = [RecordId::shorten(&id)];
        let holder =
            self.by_key.try_insert(pages, &mut self.key_hint, parts.key, Parts::new(&short_id))?;
        if let Some(holder) = holder {
            return RecordId::parse(&holder).map(Some);
        }
        self.objects.append(pages, self.next_id(), parts)?;
        Ok(None)
    }

    pub(crate) fn remove(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        key: &[u8],
    ) -> Result<()> {
        self.key_hint = LeafHint::default();
        if !self.by_key.remove(pages, key)? {
            return Err(missing(id));
        }
        self.objects.remove(pages, id)
    }

    pub(crate) fn set_value(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        value: &[u8],
    ) -> Result<()> {
        self.objects.set_value(pages, id, value)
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
            if count != self.len() {
                let reason =
                    format!("there are {count} {what}, but the catalog says {}", self.len());
                report(Err(tree.root.damaged(reason)))?;
            }
        }
        Ok(())
    }

    fn check_record(&self, pages: &dyn Pages, leaf: &Node, index: usize) -> Result<RecordId> {
        let record = StoredRecord::in_leaf(pages, leaf, index)?;
        let id = record.id();
        let fault = if id >= self.next_id() {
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
        Self { by_key, key_hint: LeafHint::default(), objects: Objects::new(by_id, 0, RecordId(0)) }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        [&self.by_key.root.0.to_le_bytes()[..], &self.objects.encode()].concat()
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let by_key = BTree { root: PageId(decoder.u32()?) };
        let objects = Objects::decode(decoder)?;
        Ok(Self { by_key, key_hint: LeafHint::default(), objects })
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
