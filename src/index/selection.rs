//! The access path that measures a selection's records alone, without an index.

use super::path::{Path, Workload};
use super::{AccessPath, Query, ReadContext};
use crate::Result;
use crate::store::IdSet;

/// How many records are fetched together.
const CHUNK: usize = 1024;

pub(super) struct Selection<'a>(pub(super) &'a IdSet);

impl Path for Selection<'_> {
    fn name(&self) -> AccessPath {
        AccessPath::Selection
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        Ok(Some(workload.fetch_cost(workload.selected)))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        let object_bytes = queries.first().map_or(0, |query| query.object().len());
        let (mut ids, mut chunk) = (self.0.iter().map(|id| (id, ())), Vec::new());
        loop {
            chunk.clear();
            chunk.extend(ids.by_ref().take(CHUNK));
            if chunk.is_empty() {
                return Ok(());
            }
            reading.fetch_each(&mut chunk, object_bytes, |(), record| {
                queries
                    .iter_mut()
                    .try_for_each(|query| query.consider(record.id(), record.object()))
            })?;
        }
    }
}
