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
mod remove;
mod rows;
mod set;
mod settings;
mod spill;
mod state;
mod sweep;
mod write;

use std::sync::OnceLock;

use smallvec::smallvec;

pub(super) use settings::Variant;

use self::directory::Directory;
use self::set::ClusterSet;
use self::settings::Settings;
use self::state::StoredState;
use super::{AccessPath, Index, Path, Paths, Query, ReadContext, Workload, WriteContext};
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// A bulk load is several times cheaper per record than an insertion, and leaves better clusters.
const REBUILD_AT_GROWTH: u64 = 4;
/// Below this size, each doubling rebuilds the index, so the first few objects do not fix its layout.
const SETTLED_SIZE: u64 = 1024;

#[derive(Clone)]
pub(super) struct Clusters {
    settings: Settings,
    /// `None` while the index is empty.
    stored: Option<StoredState>,
    /// Read on first use. Each later commit inherits it from the one before.
    loaded: OnceLock<ClusterSet>,
}

impl Clusters {
    pub(super) fn open(
        variant: Variant,
        options: &[(String, String)],
        state: &[u8],
    ) -> Result<Self> {
        let stored = (!state.is_empty()).then(|| StoredState::decode(state)).transpose()?;
        Ok(Self { settings: Settings::parse(variant, options)?, stored, loaded: OnceLock::new() })
    }

    fn set(&self, reading: &ReadContext) -> Result<Option<&ClusterSet>> {
        let Some(stored) = &self.stored else { return Ok(None) };
        if self.loaded.get().is_none() {
            let set = ClusterSet::load(reading, self.settings, stored)?;
            return Ok(Some(self.loaded.get_or_init(|| set)));
        }
        Ok(self.loaded.get())
    }

    fn set_mut(&mut self, reading: &ReadContext) -> Result<&mut ClusterSet> {
        self.set(reading)?;
        self.loaded
            .get_mut()
            .ok_or_else(|| Error::damaged("a cluster index is empty, but should hold records"))
    }

    fn start(&mut self, writing: &mut WriteContext) -> Result<&mut ClusterSet> {
        self.stored = Some(StoredState::create(writing, &self.settings)?);
        self.set_mut(&writing.reading())
    }

    pub(super) fn insert(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        let set = match self.stored {
            None => self.start(writing)?,
            Some(_) => self.set_mut(&writing.reading())?,
        };
        set.insert(writing, id, object)
    }

    fn clear(&mut self, writing: &mut WriteContext) -> Result<()> {
        free_visited(writing.pages, |pages, visit| self.visit_pages(pages, visit))?;
        (self.stored, self.loaded) = (None, OnceLock::new());
        Ok(())
    }
}

impl Index for Clusters {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        self.stored.as_ref().map(StoredState::encode).unwrap_or_default()
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        let set = self.set_mut(&writing.reading())?;
        set.remove(writing, id, object)?;
        if set.directory.len() == 0 {
            self.clear(writing)?;
        }
        Ok(())
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        let total = writing.objects.len();
        let held = total.saturating_sub(count);
        let has_doubled = held < SETTLED_SIZE && held.checked_ilog2() != total.checked_ilog2();
        if self.settings.bulk_load
            && (count >= held.div_ceil(REBUILD_AT_GROWTH).max(16) || has_doubled)
        {
            self.clear(writing)?;
            return bulk::load(self.start(writing)?, writing);
        }
        writing.for_each_record(first, |writing, id, object| self.insert(writing, id, object))
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.loaded.get_mut().map_or(Ok(()), |set| set.directory.flush(writing.pages))
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        match (self.loaded.get(), &self.stored) {
            (Some(set), _) => set.directory.visit_pages(pages, visit),
            (None, Some(stored)) => {
                Directory::load(pages, stored.directory)?.visit_pages(pages, visit)
            }
            (None, None) => Ok(()),
        }
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let Some(state) = &self.stored else { return Ok(()) };
        // The file's copy is checked first, and then the copy in memory is compared with it.
        let stored = ClusterSet::load(reading, self.settings, state)?;
        stored.check(reading, found)?;
        self.loaded.get().map_or(Ok(()), |loaded| loaded.check_against(reading, &stored))
    }
}

impl Path for Clusters {
    fn name(&self) -> AccessPath {
        AccessPath::Clusters
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        Ok(Some(self.stored.as_ref().map_or(0.0, |stored| stored.layout.estimate(workload))))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        self.set(reading)?.map_or(Ok(()), |set| set.centres.search(reading, set, queries))
    }
}
