//! An index of any kind, as a collection holds it: how far it has got, and how it is searched.

use smallvec::smallvec;

use super::path::Paths;
use super::planner::Planner;
use super::sample::LazySample;
use super::scan::Scan;
use super::selection::Selection;
use super::{AccessPath, Index, IndexKind, Query, ReadContext, WriteContext};
use crate::metric::{Bag, Statistics};
use crate::pager::Pages;
use crate::store::{IndexEntry, Objects, PageVisitor, RecordId};
use crate::watch::Watch;
use crate::{Error, Result};

pub(crate) struct OpenIndex {
    pub(crate) kind: IndexKind,
    index: Box<dyn Index>,
    /// The index holds exactly the records below this id, and there are `len` of them.
    first_unindexed: RecordId,
    len: u64,
    /// Drawn again whenever the collection has doubled.
    sample: LazySample,
}

impl Clone for OpenIndex {
    fn clone(&self) -> Self {
        Self { index: self.index.fork(), sample: self.sample.clone(), ..*self }
    }
}

impl OpenIndex {
    pub(crate) fn open(entry: &IndexEntry) -> Result<Self> {
        let kind: IndexKind = (entry.kind.parse())
            .map_err(|_| Error::unsupported(format!("the index kind {:?}", entry.kind)))?;
        let index = kind.open(&entry.options, &entry.state).map_err(|error| match error {
            Error::InvalidArgument { reason } => {
                Error::unsupported(format!("an index option ({reason})"))
            }
            other => other,
        })?;
        let IndexEntry { first_unindexed, len, .. } = *entry;
        Ok(Self { kind, index, first_unindexed, len, sample: LazySample::default() })
    }

    /// How many of the objects wait for `catch_up`.
    pub(crate) fn unindexed(&self, objects: &Objects) -> u64 {
        objects.len().saturating_sub(self.len)
    }

    /// Whether a record with this id has been indexed, if there is one.
    pub(crate) fn covers(&self, id: RecordId) -> bool {
        id < self.first_unindexed
    }

    /// The access paths that the index keeps pages for.
    pub(crate) fn layout(&self) -> Vec<AccessPath> {
        let names = self.index.paths(0).into_iter().map(|path| path.name());
        names.filter(|name| *name != AccessPath::Scan && self.len > 0).collect()
    }

    /// What a [`Query`] for `object` must be given in its place, if the space needs the statistics
    /// of the whole collection. With `scan` they are counted without the index.
    pub(crate) fn weigh(
        &self,
        reading: &ReadContext,
        object: &[u8],
        scan: bool,
        watch: &Watch,
    ) -> Result<Vec<u8>> {
        let query = Bag::read(object)?;
        let mut statistics = Statistics::new(query);
        let uncounted =
            if scan { RecordId(0) } else { self.index.count(reading.pages, &mut statistics)? };
        if statistics.records < reading.objects.len() {
            reading.objects.scan(uncounted).for_each_object(reading.pages, &mut |_, record| {
                watch.spend(4 * record.len() + 16)?;
                statistics.add(record)
            })?;
        }
        watch.spend(64 * object.len())?;
        Ok(statistics.weigh(query))
    }

    /// Answers queries that have the same selection. With `scan` they do without the index.
    pub(crate) fn search(
        &self,
        reading: &ReadContext,
        queries: &mut [Query],
        scan: bool,
    ) -> Result<()> {
        let goal = queries.first().map(Query::goal);
        let selection = goal.filter(|goal| goal.selection.is_some() || goal.condition.is_some());
        let mut paths: Paths = match selection {
            Some(_) if scan => smallvec![],
            // Records wait unindexed only after a `compact` or `salvage` that lacked their metric.
            _ if scan || self.unindexed(reading.objects) > 0 => smallvec![&Scan as _],
            _ => self.index.paths(reading.objects.len()),
        };
        paths.extend(selection.map(|_| &Selection as _));
        Planner { reading, paths: &paths, sample: &self.sample }.run(queries)
    }

    /// Removes a record that is still stored, but is about to go.
    pub(crate) fn remove(&mut self, writing: &mut WriteContext, id: RecordId) -> Result<()> {
        if self.covers(id) {
            let record = writing.reading().fetch(id)?;
            self.index.remove(writing, id, record.object())?;
            self.len = self.len.saturating_sub(1);
        }
        Ok(())
    }

    /// Indexes the new records, and brings `entry` up to date with the index.
    pub(crate) fn catch_up(
        &mut self,
        writing: &mut WriteContext,
        entry: &mut IndexEntry,
    ) -> Result<()> {
        let (count, total) = (self.unindexed(writing.objects), writing.objects.len());
        if count > 0 {
            self.index.extend(writing, self.first_unindexed, count)?;
        }
        self.index.flush(writing)?;
        if self.len.checked_ilog2() != total.checked_ilog2() {
            self.sample = LazySample::default();
        }
        (self.first_unindexed, self.len) = (writing.objects.next_id(), total);
        (entry.first_unindexed, entry.len) = (self.first_unindexed, self.len);
        entry.state = self.index.state();
        Ok(())
    }

    /// See [`Index::visit_pages`].
    pub(crate) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.index.visit_pages(pages, visit)
    }

    /// See [`Index::check`].
    pub(crate) fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        self.index.check(reading, found)
    }
}
