//! The cluster indexes: the DLC, the DSC and `auto`. Members lie in pages, and centres in memory.
//!
//! All three share the pages, the directory, insertion, deletion and the bulk load. They differ
//! in their [`Geometry`](geometry::Geometry), which says what a centre is and how a cluster is
//! divided, and in their [`Centres`](geometry::Centres), which find the clusters near an object.

mod balls;
mod boxes;
mod bulk;
mod candidate;
mod check;
mod columns;
mod copies;
mod directory;
mod geometry;
mod layout;
mod means;
mod page;
mod pivots;
mod remove;
mod renewal;
mod rows;
mod set;
mod settings;
mod spill;
mod state;
mod sweep;
mod write;

use smallvec::smallvec;

pub(super) use settings::Variant;

use self::layout::ClusterLayout;
use self::settings::Settings;
use self::state::StoredSet;
use super::{AccessPath, Index, Path, Paths, Query, ReadContext, Workload, WriteContext};
use crate::decoder::Decoder;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};
use crate::{Error, Result};

/// A bulk load is several times cheaper per record than an insertion, and leaves better clusters.
const REBUILD_AT_GROWTH: u64 = 4;
/// Below this size, each doubling rebuilds the index, so the first few objects do not fix its layout.
const SETTLED_SIZE: u64 = 1024;

#[derive(Clone)]
pub(super) struct Clusters {
    settings: Settings,
    /// `None` while the index is empty.
    current: Option<Box<StoredSet>>,
    /// The members that a [renewal] has yet to move.
    retiring: Option<Box<StoredSet>>,
}

impl Clusters {
    pub(super) fn open(
        variant: Variant,
        options: &[(String, String)],
        state: &[u8],
    ) -> Result<Self> {
        let settings = Settings::parse(variant, options)?;
        let mut decoder = Decoder::new(state, "a cluster index's state");
        let mut next =
            || (!decoder.is_empty()).then(|| StoredSet::decode(&mut decoder, settings)).transpose();
        Ok(Self { settings, current: next()?.map(Box::new), retiring: next()?.map(Box::new) })
    }

    fn sets(&self) -> impl Iterator<Item = &StoredSet> {
        self.current.as_deref().into_iter().chain(self.retiring.as_deref())
    }

    fn sets_mut(&mut self) -> impl Iterator<Item = &mut StoredSet> {
        self.current.as_deref_mut().into_iter().chain(self.retiring.as_deref_mut())
    }

    /// The set that new records join. An empty index chooses a layout for the records at hand.
    fn started(&mut self, writing: &mut WriteContext) -> Result<&mut StoredSet> {
        match &mut self.current {
            Some(set) => Ok(set.as_mut()),
            current => {
                let layout = ClusterLayout::choose(&writing.reading(), &self.settings)?;
                let pivots = match layout.may_have_pivots(&self.settings, writing.pages) {
                    true => pivots::choose(writing, self.settings.pivots)?,
                    false => None,
                };
                let set = StoredSet::create(writing, self.settings, layout, pivots)?;
                Ok(current.insert(Box::new(set)).as_mut())
            }
        }
    }

    pub(super) fn insert(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        self.started(writing)?.get_mut(&writing.reading())?.insert(writing, id, object)
    }

    /// Builds all clusters anew, after `count` records from `first` on were added.
    fn rebuild(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        let mut coded = None;
        if self.keeps_pivots(writing, count)? {
            coded = Some((self.started(writing)?.take_clusters(writing)?, first));
        } else {
            let old = [self.current.take(), self.retiring.take()];
            old.into_iter().flatten().try_for_each(|set| set.free(writing.pages))?;
        }
        bulk::load(self.started(writing)?.get_mut(&writing.reading())?, writing, coded)
    }

    /// See [`ClusterSet::remove`](set::ClusterSet::remove).
    fn remove_member(
        &mut self,
        writing: &mut WriteContext,
        record: (RecordId, &[u8]),
        anywhere: bool,
    ) -> Result<bool> {
        for set in self.sets_mut() {
            if set.get_mut(&writing.reading())?.remove(writing, record, anywhere)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn free_emptied(&mut self, writing: &mut WriteContext) -> Result<()> {
        for set in [&mut self.current, &mut self.retiring] {
            set.take_if(|set| set.is_emptied()).map_or(Ok(()), |set| set.free(writing.pages))?;
        }
        if self.current.is_none() {
            self.current = self.retiring.take();
        }
        Ok(())
    }
}

impl Index for Clusters {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let mut state = Vec::new();
        self.sets().for_each(|set| set.encode(&mut state));
        state
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        // A user's metric that breaks the rules must not make a record impossible to delete.
        match self.remove_member(writing, (id, object), false)?
            || self.remove_member(writing, (id, object), true)?
        {
            true => self.free_emptied(writing),
            false => Err(Error::damaged(format!("record {} is not in its index", id.0))),
        }
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        let total = writing.objects.len();
        let held = total.saturating_sub(count);
        let has_doubled = held < SETTLED_SIZE && held.checked_ilog2() != total.checked_ilog2();
        if self.settings.bulk_load
            && (count >= held.div_ceil(REBUILD_AT_GROWTH).max(16) || has_doubled)
        {
            return self.rebuild(writing, first, count);
        }
        self.renew_if_due(writing, first)?;
        writing.for_each_record(first, |writing, id, object| self.insert(writing, id, object))?;
        self.move_retiring(writing, first)
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.sets_mut().try_for_each(|set| set.flush(writing.pages))
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.sets().try_for_each(|set| set.visit_pages(pages, visit))
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        self.sets().try_for_each(|set| set.check(reading, found))
    }
}

impl Path for Clusters {
    fn name(&self) -> AccessPath {
        AccessPath::Clusters
    }

    /// During a renewal each set holds some of the records, so it is the mean of the two.
    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        let estimates = self.sets().map(|set| set.estimate(workload));
        Ok(Some(estimates.reduce(f64::midpoint).unwrap_or(0.0)))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        self.sets().try_for_each(|set| {
            let set = set.get(reading)?;
            set.centres.search(reading, set, queries)
        })
    }
}
