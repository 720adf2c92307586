//! Answering queries from a selection's records alone, without the index.

use crate::db::table::Table;
use crate::index::{Query, ReadContext};
use crate::store::IdSet;
use crate::{AccessPath, IndexKind, Result};

/// How many records are fetched together.
const CHUNK: usize = 1024;

/// Whether measuring every selected record is likely to cost less than asking the index.
pub(super) fn is_small(table: &Table, ids: &IdSet, limit: Option<usize>) -> bool {
    let (selected, all) = (ids.len(), table.entry.records.len());
    // Without sketches, an index measures the records that it passes, selected or not.
    let has_sketches = table.kind == IndexKind::Auto && table.metric.builtin().is_some();
    // An index passes about `all / selected` records for each hit that it may keep.
    let passed = all.saturating_mul(limit.unwrap_or(1) as u64) / selected.max(1);
    selected <= passed || selected <= all / if has_sketches { 256 } else { 16 }
}

pub(super) fn measure_each(
    reading: &ReadContext,
    ids: &IdSet,
    queries: &mut [Query],
) -> Result<()> {
    queries.iter_mut().for_each(|query| query.note_path(AccessPath::Selection));
    let object_bytes = queries.first().map_or(0, |query| query.object().len());
    let (mut ids, mut chunk) = (ids.iter().map(|id| (id, ())), Vec::new());
    loop {
        chunk.clear();
        chunk.extend(ids.by_ref().take(CHUNK));
        if chunk.is_empty() {
            return Ok(());
        }
        reading.fetch_each(&mut chunk, object_bytes, |(), record| {
            queries.iter_mut().try_for_each(|query| query.consider(record.id(), record.object()))
        })?;
    }
}
