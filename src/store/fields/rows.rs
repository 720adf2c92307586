//! The B+tree that holds each record's row, and the values that are too long for their rows.

use std::ops::{Bound, Deref};

use super::row::{RowBuilder, Slot, Slots, malformed};
use super::schema::Assignment;
use crate::Result;
use crate::pager::{PageWriter, Pages};
use crate::store::btree::{LeafHint, Role};
use crate::store::bytes::Parts;
use crate::store::{BTree, Bytes, RecordId};

/// The first byte of a key. Rows come last, so that new ones go to the tree's right edge.
const LONG_VALUE: u8 = 0;
const ROW: u8 = 1;

/// Called with a field whose value changes, and with its old and its new stored value.
pub(super) type OnChange<'a> = dyn FnMut(usize, [Option<&[u8]>; 2]) -> Result<()> + 'a;

/// A record without fields has no row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rows {
    pub(super) tree: BTree,
    hint: LeafHint,
}

/// What a key of the tree stands for.
pub(super) enum RowKey {
    Row(RecordId),
    LongValue(RecordId, usize),
}

impl RowKey {
    #[inline]
    pub(super) fn parse(key: &[u8]) -> Result<Self> {
        Ok(match *key {
            [ROW, a, b, c, d, e, f] => Self::Row(RecordId::from_bytes([a, b, c, d, e, f])),
            [LONG_VALUE, a, b, c, d, e, f, high, low] => Self::LongValue(
                RecordId::from_bytes([a, b, c, d, e, f]),
                u16::from_be_bytes([high, low]).into(),
            ),
            _ => return Err(malformed()),
        })
    }
}

#[inline]
fn row_key(id: RecordId) -> [u8; 7] {
    let [a, b, c, d, e, f] = id.to_bytes();
    [ROW, a, b, c, d, e, f]
}

fn long_value_key(id: RecordId, field: usize) -> [u8; 9] {
    let ([a, b, c, d, e, f], [high, low]) = (id.to_bytes(), (field as u16).to_be_bytes());
    [LONG_VALUE, a, b, c, d, e, f, high, low]
}

/// A stored value, wherever it lies.
pub(super) enum Stored<'a> {
    Word([u8; 8]),
    Inline(&'a [u8]),
    Long(Bytes),
}

impl Deref for Stored<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Word(word) => word,
            Self::Inline(bytes) => bytes,
            Self::Long(bytes) => bytes,
        }
    }
}

/// One record's row, with the way to its long values.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) id: RecordId,
    pub(super) bytes: &'a [u8],
    pages: &'a dyn Pages,
    tree: BTree,
}

impl<'a> Row<'a> {
    #[inline]
    pub(super) fn get(&self, field: usize) -> Result<Option<Stored<'a>>> {
        Slots::new(self.bytes).find(field)?.map(|slot| self.load(field, slot)).transpose()
    }

    pub(super) fn has(&self, field: usize) -> Result<bool> {
        Ok(Slots::new(self.bytes).find(field)?.is_some())
    }

    /// Calls `visit` with the position and the stored value of each field that the record has.
    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        let mut slots = Slots::new(self.bytes);
        while let Some((field, slot)) = slots.next()? {
            visit(field, &self.load(field, slot)?)?;
        }
        Ok(())
    }

    #[inline]
    fn load(&self, field: usize, slot: Slot<'a>) -> Result<Stored<'a>> {
        Ok(match slot {
            Slot::Word(word) => Stored::Word(word),
            Slot::Inline(bytes) => Stored::Inline(bytes),
            Slot::Outside => {
                let value = self.tree.get(self.pages, &long_value_key(self.id, field))?;
                Stored::Long(value.ok_or_else(malformed)?)
            }
        })
    }
}

impl Rows {
    pub(super) fn create(pages: &mut PageWriter) -> Result<Self> {
        BTree::create_as(pages, Role::Fields).map(Self::open)
    }

    pub(super) fn open(tree: BTree) -> Self {
        Self { tree, hint: LeafHint::default() }
    }

    pub(super) fn row<'a>(&self, pages: &'a dyn Pages, id: RecordId, bytes: &'a [u8]) -> Row<'a> {
        Row { id, bytes, pages, tree: self.tree }
    }

    /// Calls `read` with a record's row, which is empty if it has none.
    pub(super) fn with_row<T>(
        &self,
        pages: &dyn Pages,
        id: RecordId,
        read: impl FnOnce(Row) -> Result<T>,
    ) -> Result<T> {
        let bytes = self.tree.get(pages, &row_key(id))?;
        read(self.row(pages, id, bytes.as_deref().unwrap_or_default()))
    }

    /// [`with_row`](Self::with_row) for many records, at a fraction of the cost if the ids ascend.
    pub(super) fn with_each_row(
        &self,
        pages: &dyn Pages,
        mut ids: impl Iterator<Item = RecordId>,
        mut read: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        const CHUNK: usize = 1024;
        loop {
            let chunk: Vec<_> = ids.by_ref().take(CHUNK).collect();
            if chunk.is_empty() {
                return Ok(());
            }
            self.tree.get_each(pages, (&chunk, |id| row_key(*id)), 0, |id, bytes| {
                read(self.row(pages, *id, bytes.as_deref().unwrap_or_default()))
            })?;
        }
    }

    /// Calls `visit` with each row from that of `first` on, until it returns false.
    pub(super) fn scan_while(
        &self,
        pages: &dyn Pages,
        first: RecordId,
        mut visit: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        let cursor = self.tree.range(Bound::Included(&row_key(first)), Bound::Unbounded);
        cursor.visit_while(pages, |key, bytes| match RowKey::parse(key)? {
            RowKey::Row(id) => visit(self.row(pages, id, bytes)),
            RowKey::LongValue(..) => Err(malformed()),
        })
    }

    /// Stores the row of a record that has none.
    pub(super) fn insert(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        assignments: &[Assignment],
    ) -> Result<()> {
        let mut row = RowBuilder::with_capacity(16 * assignments.len());
        for (field, stored) in assignments {
            self.assign(pages, (id, *field), stored.as_deref(), &mut row)?;
        }
        if row.bytes.is_empty() {
            return Ok(());
        }
        let parts = [&row.bytes[..]];
        let held = self.tree.try_insert(pages, &mut self.hint, &row_key(id), Parts::new(&parts))?;
        held.map_or(Ok(()), |_| Err(malformed()))
    }

    /// Changes some values of a record's row.
    pub(super) fn update(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        assignments: &[Assignment],
        on_change: &mut OnChange,
    ) -> Result<()> {
        self.hint = LeafHint::default();
        let old_row = self.with_row(pages, id, |row| Ok(row.bytes.to_vec()))?;
        let mut row = RowBuilder::with_capacity(old_row.len() + 16 * assignments.len());
        let mut slots = Slots::new(&old_row);
        let mut next = slots.next()?;
        for (field, new) in assignments {
            while let Some((kept, slot)) = next.filter(|(held, _)| held < field) {
                row.push(kept, slot);
                next = slots.next()?;
            }
            let slot = next.filter(|(held, _)| held == field).map(|(_, slot)| slot);
            let old = slot.map(|slot| self.row(pages, id, &[]).load(*field, slot)).transpose()?;
            on_change(*field, [old.as_deref(), new.as_deref()])?;
            drop(old);
            if let Some(slot) = slot {
                self.remove_if_long(pages, (id, *field), slot)?;
                next = slots.next()?;
            }
            self.assign(pages, (id, *field), new.as_deref(), &mut row)?;
        }
        while let Some((kept, slot)) = next {
            row.push(kept, slot);
            next = slots.next()?;
        }
        if row.bytes.is_empty() {
            return self.tree.remove(pages, &row_key(id)).map(drop);
        }
        self.tree.insert(pages, &row_key(id), &row.bytes)
    }

    pub(super) fn remove(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        self.hint = LeafHint::default();
        let row = self.with_row(pages, id, |row| Ok(row.bytes.to_vec()))?;
        let mut slots = Slots::new(&row);
        while let Some((field, slot)) = slots.next()? {
            self.remove_if_long(pages, (id, field), slot)?;
        }
        self.tree.remove(pages, &row_key(id)).map(drop)
    }

    /// Adds a value to a new row, and stores it outside if it is long.
    #[inline]
    fn assign(
        &mut self,
        pages: &mut PageWriter,
        (id, field): (RecordId, usize),
        stored: Option<&[u8]>,
        row: &mut RowBuilder,
    ) -> Result<()> {
        let Some(stored) = stored else { return Ok(()) };
        let slot = Slot::of(stored);
        if matches!(slot, Slot::Outside) {
            self.hint = LeafHint::default();
            self.tree.insert(pages, &long_value_key(id, field), stored)?;
        }
        row.push(field, slot);
        Ok(())
    }

    fn remove_if_long(
        &self,
        pages: &mut PageWriter,
        (id, field): (RecordId, usize),
        slot: Slot,
    ) -> Result<()> {
        if matches!(slot, Slot::Outside) {
            self.tree.remove(pages, &long_value_key(id, field))?;
        }
        Ok(())
    }
}
