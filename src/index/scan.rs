//! The layout that stores nothing and measures every record.

use crate::Result;
use crate::index::{AccessPath, Index, Query, ReadContext, WriteContext};
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};

#[derive(Clone)]
pub(super) struct Scan;

/// Shows each query the records from its own start on, or none if it has no start.
pub(super) fn scan_from(
    reading: &ReadContext,
    queries: &mut [Query],
    starts: impl IntoIterator<Item = Option<RecordId>>,
) -> Result<()> {
    let mut scanning: Vec<_> =
        queries.iter_mut().zip(starts).filter_map(|(query, start)| Some((query, start?))).collect();
    let Some(first) = scanning.iter().map(|(_, start)| *start).min() else { return Ok(()) };
    scanning.iter_mut().for_each(|(query, _)| query.note_path(AccessPath::Scan));
    reading.records.scan(first).for_each_object(reading.pages, &mut |id, object| {
        (scanning.iter_mut().filter(|(query, start)| id >= *start && query.is_eligible(id)))
            .try_for_each(|(query, _)| query.consider(id, object))
    })
}

impl Index for Scan {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(Self)
    }

    fn state(&self) -> Vec<u8> {
        Vec::new()
    }

    fn insert(&mut self, _: &mut WriteContext, _: RecordId, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn remove(&mut self, _: &mut WriteContext, _: RecordId, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn extend(&mut self, writing: &mut WriteContext, _: RecordId, count: u64) -> Result<()> {
        writing.advance(count)
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        scan_from(reading, queries, std::iter::repeat(Some(RecordId(0))))
    }

    fn visit_pages(&self, _: &dyn Pages, _: &mut PageVisitor) -> Result<()> {
        Ok(())
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        reading.records.scan(RecordId(0)).for_each_object(reading.pages, &mut |id, _| found(id))
    }
}
