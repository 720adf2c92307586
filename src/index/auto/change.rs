//! A change from clusters to heads or back, which commits carry out a slice at a time.

use std::ops::Range;

use smallvec::smallvec;

use super::layout::Layout;
use super::settings::Settings;
use crate::decoder::Decoder;
use crate::index::clusters::Clusters;
use crate::index::heads::{Heads, slices_due, usual_segment_size};
use crate::index::{AccessPath, Index, Path, Paths, Query, ReadContext, Workload, WriteContext};
use crate::pager::{PageWriter, Pages};
use crate::store::{PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// Each record that joins or leaves the clusters changes a page of its own.
const MAX_SLICE: usize = 128;

/// The new layout holds the records before `boundary`. The old one holds the rest, and goes on
/// taking new records. So the heads only ever have to append.
#[derive(Clone)]
pub(super) struct Change {
    heads: Heads,
    clusters: Clusters,
    is_to_heads: bool,
    boundary: RecordId,
    slice: usize,
}

impl Change {
    /// The layout that it leads to must be empty.
    pub(super) fn start(
        (heads, clusters): (Heads, Clusters),
        is_to_heads: bool,
        settings: &Settings,
    ) -> Self {
        let slice = usual_segment_size(settings.segment_size).min(MAX_SLICE);
        Self { heads, clusters, is_to_heads, boundary: RecordId(0), slice }
    }

    pub(super) fn open(state: &mut Decoder, settings: &Settings) -> Result<Self> {
        let (is_to_heads, boundary, len) = (state.u8()? != 0, state.record_id()?, state.u32()?);
        let clusters = settings.open_clusters(state.take(len as usize)?)?;
        let heads = Heads::open(state.u8()?, state)?;
        Ok(Self { boundary, ..Self::start((heads, clusters), is_to_heads, settings) })
    }

    /// The new layout, once it holds every record. The old one is then freed.
    pub(super) fn finish(&self, pages: &mut PageWriter, end: RecordId) -> Result<Option<Layout>> {
        if self.boundary < end {
            return Ok(None);
        }
        if self.is_to_heads {
            return Ok(Some(Layout::Heads(self.heads.clone())));
        }
        free_visited(pages, |pages, visit| self.heads.visit_pages(pages, visit))?;
        Ok(Some(Layout::Clusters(self.clusters.clone())))
    }

    fn is_in_heads(&self, id: RecordId) -> bool {
        (id < self.boundary) == self.is_to_heads
    }

    /// Adds records that all lie on one side of the boundary.
    fn add(&mut self, writing: &mut WriteContext, ids: Range<RecordId>) -> Result<()> {
        if self.is_in_heads(ids.start) {
            return self.heads.append(writing, ids);
        }
        let mut records = writing.objects.scan_range(ids);
        while let Some(record) = records.next(writing.pages)? {
            self.clusters.insert(writing, record.id(), record.object())?;
            writing.advance(0)?;
        }
        Ok(())
    }

    /// Moves the boundary past `count` records.
    fn advance(&mut self, writing: &mut WriteContext, count: u64) -> Result<()> {
        let (start, mut records) = (self.boundary, writing.objects.scan(self.boundary));
        for _ in 0..count {
            let Some(record) = records.next(writing.pages)? else { break };
            self.remove(writing, record.id(), record.object())?;
            self.boundary = RecordId(record.id().0 + 1);
            writing.advance(0)?;
        }
        if start < self.boundary { self.add(writing, start..self.boundary) } else { Ok(()) }
    }
}

impl Index for Change {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let (clusters, mut state) = (self.clusters.state(), vec![self.is_to_heads.into()]);
        state.extend(self.boundary.to_bytes());
        state.extend((clusters.len() as u32).to_le_bytes());
        [state, clusters, self.heads.state()].concat()
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        match self.is_in_heads(id) {
            true => self.heads.remove(writing, id, object),
            false => self.clusters.remove(writing, id, object),
        }
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        let new = first..writing.objects.next_id();
        self.add(writing, new.clone())?;
        self.advance(writing, slices_due(&new, self.slice) * self.slice as u64)?;
        writing.advance(count)
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.heads.flush(writing)?;
        self.clusters.flush(writing)
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.heads.visit_pages(pages, visit)?;
        self.clusters.visit_pages(pages, visit)
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let misplaced = || Error::damaged("a record is on the wrong side of a change of layout");
        if self.boundary > reading.objects.next_id() {
            return Err(misplaced());
        }
        for (layout, is_heads) in [(&self.heads as &dyn Index, true), (&self.clusters, false)] {
            layout.check(reading, &mut |id| {
                if self.is_in_heads(id) == is_heads { found(id) } else { Err(misplaced()) }
            })?;
        }
        Ok(())
    }
}

impl Path for Change {
    fn name(&self) -> AccessPath {
        if self.is_to_heads { AccessPath::Heads } else { AccessPath::Clusters }
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        let both = self.heads.estimate(workload)?.zip(self.clusters.estimate(workload)?);
        Ok(both.map(|(heads, clusters)| heads.midpoint(clusters)))
    }

    /// The heads go first, since they may make a query forget its matches and start over.
    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        self.heads.search(reading, queries)?;
        self.clusters.search(reading, queries)?;
        for query in queries {
            query.note_path(AccessPath::Heads);
            query.note_path(AccessPath::Clusters);
        }
        Ok(())
    }
}
