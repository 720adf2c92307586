//! The access path that measures every record.

use super::path::{Path, Workload};
use super::{AccessPath, Query, ReadContext};
use crate::store::RecordId;
use crate::{Result, cost};

pub(super) struct Scan;

impl Path for Scan {
    fn name(&self) -> AccessPath {
        AccessPath::Scan
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        let reading = workload.records * cost::NEXT_RECORD.of(workload.object_size());
        Ok(Some(reading + workload.selected * workload.distance_cost))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        scan_from(reading, RecordId(0), queries)
    }
}

/// Measures every record from `first` on against each of the queries.
pub(super) fn scan_from(
    reading: &ReadContext,
    first: RecordId,
    queries: &mut [Query],
) -> Result<()> {
    reading.objects.scan(first).for_each_object(reading.pages, &mut |id, object| {
        let mut eligible = queries.iter_mut().filter(|query| query.is_eligible(id));
        eligible.try_for_each(|query| query.consider(id, object))
    })
}

/// Shows each query the records from its own start up to `end`, or none if it has no start.
pub(super) fn finish_by_scan(
    reading: &ReadContext,
    queries: &mut [Query],
    starts: impl IntoIterator<Item = Option<RecordId>>,
    end: RecordId,
) -> Result<()> {
    let mut scanning: Vec<_> =
        queries.iter_mut().zip(starts).filter_map(|(query, start)| Some((query, start?))).collect();
    let Some(first) = scanning.iter().map(|(_, start)| *start).min() else { return Ok(()) };
    scanning.iter_mut().for_each(|(query, _)| query.note_path(AccessPath::Scan));
    reading.objects.scan_range(first..end).for_each_object(reading.pages, &mut |id, object| {
        (scanning.iter_mut().filter(|(query, start)| id >= *start && query.is_eligible(id)))
            .try_for_each(|(query, _)| query.consider(id, object))
    })
}
