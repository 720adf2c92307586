//! Copying the fields to records that have new ids, as `compact` and `salvage` do.

use rustc_hash::FxHashSet;

use super::columns::Segment;
use super::row::{self, Slot, Slots};
use super::rows::RowKey;
use super::{FieldStore, Layout};
use crate::pager::{PageWriter, Pages};
use crate::store::{Objects, RecordId};
use crate::{Fields, Result};

/// The new id of each record that was copied.
#[derive(Default)]
pub(crate) struct Renumbering {
    runs: Vec<Run>,
    /// New ids whose records were removed again.
    dropped: FxHashSet<RecordId>,
}

/// Ids that follow each other in both files.
struct Run {
    old: u64,
    new: u64,
    len: u64,
}

impl Renumbering {
    pub(crate) fn insert(&mut self, RecordId(old): RecordId, RecordId(new): RecordId) {
        match self.runs.last_mut() {
            Some(run) if (run.old + run.len, run.new + run.len) == (old, new) => run.len += 1,
            _ => self.runs.push(Run { old, new, len: 1 }),
        }
    }

    pub(crate) fn remove(&mut self, new: RecordId) {
        self.dropped.insert(new);
    }

    fn get(&self, RecordId(old): RecordId) -> Option<RecordId> {
        let run = self.runs[..self.runs.partition_point(|run| run.old <= old)].last()?;
        let new = RecordId(run.new + (old - run.old));
        (old - run.old < run.len && !self.dropped.contains(&new)).then_some(new)
    }
}

impl FieldStore {
    /// A copy of sound fields for `records`, which were copied in the order of their ids.
    pub(crate) fn copy(
        &self,
        (old_pages, pages): (&dyn Pages, &mut PageWriter),
        (records, renumbering): (&Objects, Renumbering),
    ) -> Result<Self> {
        let mut copy = Self::create(pages, self.schema.clone())?;
        for Run { old, new, len } in renumbering.runs {
            for (old, new) in (old..old + len).zip(new..) {
                let fields = self.read(old_pages, RecordId(old))?;
                copy.append(pages, RecordId(new), &self.schema.assignments(&fields)?)?;
            }
        }
        copy.flush(pages, records).map(|()| copy)
    }
}

/// New fields that take what is left of damaged ones, in any order.
pub(crate) struct FieldSalvage<'a> {
    pages: &'a mut PageWriter,
    old: &'a FieldStore,
    new: FieldStore,
    records: &'a Objects,
    renumbering: Renumbering,
    /// A failed write waits for `finish`, so that it is not taken for damage in the old file.
    written: Result<()>,
}

impl<'a> FieldSalvage<'a> {
    /// Starts fields like `old` for `records`, which are all there.
    pub(crate) fn new(
        pages: &'a mut PageWriter,
        old: &'a FieldStore,
        (records, mut renumbering): (&'a Objects, Renumbering),
    ) -> Result<Self> {
        renumbering.runs.sort_unstable_by_key(|run| run.old);
        let mut new = FieldStore::default();
        new.set_schema(pages, records, old.schema.clone())?;
        Ok(Self { pages, old, new, records, renumbering, written: Ok(()) })
    }

    /// Copies one key and value of the old tree of values. An error means that they are damaged.
    pub(crate) fn take(&mut self, key: &[u8], bytes: &[u8]) -> Result<()> {
        if let Layout::Columns(_) = self.old.layout {
            let segment = Segment::parse(key, bytes)?;
            let Some(field) = segment.field() else { return Ok(()) };
            let field_type = self.old.schema.type_at(field)?;
            return (segment.ids().iter()).try_for_each(|id| {
                self.set(id, &[(field, Slot::Inline(&segment.value(field_type, id)))])
            });
        }
        match RowKey::parse(key)? {
            RowKey::LongValue(id, field) => self.set(id, &[(field, Slot::Inline(bytes))]),
            RowKey::Row(id) => {
                let mut slots = Slots::new(bytes);
                let slots = std::iter::from_fn(|| slots.next().transpose());
                self.set(id, &slots.collect::<Result<Vec<_>>>()?)
            }
        }
    }

    pub(crate) fn finish(mut self) -> Result<FieldStore> {
        self.written?;
        self.new.flush(self.pages, self.records).map(|()| self.new)
    }

    fn set(&mut self, old_id: RecordId, slots: &[(usize, Slot)]) -> Result<()> {
        let (schema, mut fields) = (&self.old.schema, Fields::new());
        for (field, slot) in slots {
            let value = match slot {
                Slot::Word(word) => row::decode(schema.type_at(*field)?, word)?,
                Slot::Inline(stored) => row::decode(schema.type_at(*field)?, stored)?,
                // A long value has a key of its own.
                Slot::Outside => continue,
            };
            fields.push(&schema.typed()[*field].0, value);
        }
        if let Some(id) = self.renumbering.get(old_id).filter(|_| self.written.is_ok()) {
            self.written = self.new.set(self.pages, self.records, id, &fields);
        }
        Ok(())
    }
}
