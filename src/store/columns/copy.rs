//! Copying the fields to records that have new ids, as `compact` and `salvage` do.

use std::ops::Bound;

use rustc_hash::FxHashSet;

use super::segment::{Segment, SegmentKey, malformed};
use super::{Columns, LIVE};
use crate::Result;
use crate::pager::{PageWriter, Pages};
use crate::store::{RecordId, Records};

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

/// New columns that take the segments of old ones.
pub(crate) struct ColumnCopy<'a> {
    pages: &'a mut PageWriter,
    columns: Columns,
    renumbering: Renumbering,
    /// A failed write waits for `finish`, so that it is not taken for damage in the old file.
    written: Result<()>,
}

impl<'a> ColumnCopy<'a> {
    /// Starts columns like `old` for `records`, which are all there.
    pub(crate) fn new(
        pages: &'a mut PageWriter,
        old: &Columns,
        (records, mut renumbering): (&Records, Renumbering),
    ) -> Result<Self> {
        renumbering.runs.sort_unstable_by_key(|run| run.old);
        let columns = Columns::create(pages, old.schema.clone(), records)?;
        Ok(Self { pages, columns, renumbering, written: Ok(()) })
    }

    /// Copies every segment of sound columns.
    pub(crate) fn take_all(&mut self, pages: &dyn Pages, old: &Columns) -> Result<()> {
        let cursor = old.tree.range(Bound::Unbounded, Bound::Unbounded);
        cursor.for_each(pages, |key, bytes| self.take(key, bytes))
    }

    /// Copies one key and value of the old tree. An error means that they are damaged.
    pub(crate) fn take(&mut self, key: &[u8], bytes: &[u8]) -> Result<()> {
        let key = SegmentKey::parse(key)?;
        if key.column == LIVE || self.written.is_err() {
            return Ok(());
        }
        let (_, field_type) =
            *self.columns.schema.get(usize::from(key.column) - 1).ok_or_else(malformed)?;
        for record in Segment::parse(bytes)?.entries().chunk_by(|a, b| a.0 == b.0) {
            let Some(id) = self.renumbering.get(key.id(record[0].0)) else { continue };
            let terms = record.iter().filter_map(|(_, term)| *term);
            field_type.decode(terms.clone()).ok_or_else(malformed)?;
            let mut value = self.columns.changes.start_value(key.column, id);
            terms.for_each(|term| value.push(term));
        }
        self.written = self.columns.flush_if_full(self.pages);
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Columns> {
        self.written?;
        self.columns.flush(self.pages)?;
        Ok(self.columns)
    }
}
