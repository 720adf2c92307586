//! A set of clusters as the catalog keeps it, and the copy in memory that is read on first use.

use std::sync::{Arc, OnceLock};

use super::directory::Directory;
use super::layout::ClusterLayout;
use super::pivots::{Pivots, StoredPivots};
use super::set::ClusterSet;
use super::settings::Settings;
use crate::decoder::Decoder;
use crate::index::{ReadContext, Workload, WriteContext, visit_sample};
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{BTree, PageVisitor, RecordId, StoredRecord, free_visited};
use crate::{Error, Result};

const ORIGIN_SAMPLE_SIZE: u64 = 32;

#[derive(Clone)]
pub(super) struct StoredSet {
    pub(super) settings: Settings,
    pub(super) directory: BTree,
    pub(super) layout: ClusterLayout,
    /// What points are measured from, or no values for zero: see `Space::origin`.
    pub(super) origin: Arc<[f64]>,
    /// Present if the layout has codes.
    pub(super) pivots: Option<StoredPivots>,
    /// Each later commit inherits it from the one before.
    loaded: OnceLock<ClusterSet>,
}

impl StoredSet {
    /// Starts a set without members. With pivots, the layout is the one that has their codes.
    pub(super) fn create(
        writing: &mut WriteContext,
        settings: Settings,
        layout: ClusterLayout,
        pivots: Option<Pivots>,
    ) -> Result<Self> {
        let reading = writing.reading();
        let origin = match layout {
            ClusterLayout::Means(_) if !reading.space.has_exact_points() => {
                let mut sample = Vec::new();
                visit_sample(&reading, None, ORIGIN_SAMPLE_SIZE, &mut |record| {
                    sample.push(record.clone());
                    Ok(())
                })?;
                reading.space.origin(&Vec::from_iter(sample.iter().map(StoredRecord::object)))?
            }
            _ => Vec::new(),
        };
        let with_codes = |pivots: &Pivots| ClusterLayout::with_pivots(&settings, pivots.len());
        Ok(Self {
            settings,
            directory: BTree::create(writing.pages)?,
            layout: pivots.as_ref().map_or(layout, with_codes),
            origin: origin.into(),
            pivots: pivots.map(|pivots| pivots.store(writing.pages)).transpose()?,
            loaded: OnceLock::new(),
        })
    }

    /// Keeps the pivots, and starts an empty directory. The caller gets the old clusters to free.
    pub(super) fn take_clusters(&mut self, writing: &mut WriteContext) -> Result<ClusterSet> {
        let old = self.get(&writing.reading())?.clone();
        (self.directory, self.loaded) = (BTree::create(writing.pages)?, OnceLock::new());
        Ok(old)
    }

    pub(super) fn get(&self, reading: &ReadContext) -> Result<&ClusterSet> {
        if let Some(set) = self.loaded.get() {
            return Ok(set);
        }
        let set = ClusterSet::load(reading, self)?;
        Ok(self.loaded.get_or_init(|| set))
    }

    pub(super) fn get_mut(&mut self, reading: &ReadContext) -> Result<&mut ClusterSet> {
        self.get(reading)?;
        self.loaded.get_mut().ok_or_else(|| Error::damaged("a cluster index could not be read"))
    }

    /// Whether this transaction has taken its last member.
    pub(super) fn is_emptied(&self) -> bool {
        self.loaded.get().is_some_and(|set| set.directory.len() == 0)
    }

    pub(super) fn estimate(&self, workload: &Workload) -> f64 {
        self.layout.estimate(workload, self.pivots.as_ref())
    }

    pub(super) fn flush(&mut self, pages: &mut PageWriter) -> Result<()> {
        self.loaded.get_mut().map_or(Ok(()), |set| set.directory.flush(pages))
    }

    pub(super) fn free(self, pages: &mut PageWriter) -> Result<()> {
        free_visited(pages, |pages, visit| self.visit_pages(pages, visit))
    }

    pub(super) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.pivots.map_or(Ok(()), |pivots| pivots.tree.visit_pages(pages, visit))?;
        match self.loaded.get() {
            Some(set) => set.directory.visit_pages(pages, visit),
            None => Directory::load(pages, self.directory)?.visit_pages(pages, visit),
        }
    }

    /// The file's copy is checked first, and then the copy in memory is compared with it.
    pub(super) fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let stored = ClusterSet::load(reading, self)?;
        stored.check(reading, found)?;
        self.loaded.get().map_or(Ok(()), |loaded| loaded.check_against(reading, &stored))
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.directory.root.0.to_le_bytes());
        self.layout.encode(bytes);
        self.pivots.inspect(|pivots| pivots.encode(bytes));
        bytes.extend(self.origin.iter().flat_map(|value| value.to_le_bytes()));
    }

    pub(super) fn decode(decoder: &mut Decoder, settings: Settings) -> Result<Self> {
        let directory = BTree { root: PageId(decoder.u32()?) };
        let layout = ClusterLayout::decode(decoder)?;
        let pivots = layout.pivots().map(|count| StoredPivots::decode(decoder, count));
        let (pivots, mut origin) = (pivots.transpose()?, Vec::new());
        while matches!(layout, ClusterLayout::Means(_)) && !decoder.is_empty() {
            origin.push(f64::from_bits(decoder.u64()?));
        }
        if !origin.iter().all(|value| value.is_finite()) {
            return Err(Error::damaged("a cluster index's origin is not finite"));
        }
        let (origin, loaded) = (origin.into(), OnceLock::new());
        Ok(Self { settings, directory, layout, origin, pivots, loaded })
    }
}
