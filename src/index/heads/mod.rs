//! Long vectors under L1, L2, angles or the inner product, as [heads and rows] in the order of ids.
//!
//! There are no clusters. In many dimensions they rule out little, and without them a search reads
//! the heads as it would one array, a set of ids masks them directly, and an insertion appends.
//!
//! Each [segment] names the [model] that made its sketches, so the axes can be [renewed](renewal)
//! a segment at a time.
//!
//! [heads and rows]: crate::metric::sketch::heads

mod check;
mod choice;
mod directory;
mod model;
mod page;
mod renewal;
mod search;
mod segment;
mod write;

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use smallvec::smallvec;

pub(super) use self::choice::{Fitted, Preference, Review, review};
use self::directory::Directory;
use self::model::{LoadedModel, Models, StoredModel};
use self::renewal::Renewal;
pub(super) use self::renewal::{slices_due, usual_segment_size};
use self::write::Writer;
use crate::decoder::Decoder;
use crate::index::{AccessPath, Index, Path, Paths, Query, ReadContext, Workload, WriteContext};
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{BTree, PageVisitor, RecordId};
use crate::{Error, Result, cost};

/// The first byte of the state, which also tells it from the other layouts of `auto`.
const ONE_MODEL: u8 = 1;
const MANY_MODELS: u8 = 3;

#[derive(Clone)]
pub(super) struct Heads {
    directory_tree: BTree,
    models: Models<StoredModel>,
    /// `None` in a file of format 2, where an index has one model.
    renewal: Option<Renewal>,
    /// Read on first use, and from then on handed from commit to commit.
    loaded: OnceLock<Loaded>,
}

#[derive(Clone)]
struct Loaded {
    models: Models<Arc<LoadedModel>>,
    directory: Directory,
    /// Whether a search has gone through all the heads since the index was opened.
    was_scanned: Arc<AtomicBool>,
}

impl Heads {
    /// `layout` is the first byte of the state.
    pub(super) fn open(layout: u8, state: &mut Decoder) -> Result<Self> {
        if layout != ONE_MODEL && layout != MANY_MODELS {
            return Err(Error::unsupported(format!("the index layout {layout}")));
        }
        let directory_tree = BTree { root: PageId(state.u32()?) };
        let renewal = (layout == MANY_MODELS).then(|| Renewal::decode(state)).transpose()?;
        let models = match renewal {
            Some(_) => Models::decode(state)?,
            None => Models::new(0, StoredModel::decode(state)?),
        };
        Ok(Self { directory_tree, models, renewal, loaded: OnceLock::new() })
    }

    /// An index with no members yet.
    pub(super) fn create(
        pages: &mut PageWriter,
        Fitted { model, loss }: Fitted,
        segment_size: Option<usize>,
    ) -> Result<Self> {
        let directory_tree = BTree::create(pages)?;
        let (stored, model) = StoredModel::create(pages, model, segment_size)?;
        let loaded = Loaded {
            models: Models::new(0, model),
            directory: Directory::new(directory_tree),
            was_scanned: Arc::default(),
        };
        let renewal = Renewal { since: RecordId(0), usual_loss: loss };
        Ok(Self {
            directory_tree,
            models: Models::new(0, stored),
            renewal: (pages.format_version() >= 3).then_some(renewal),
            loaded: loaded.into(),
        })
    }

    /// Whether a removal has taken the last member.
    pub(super) fn is_empty(&self) -> bool {
        self.loaded.get().is_some_and(|loaded| loaded.directory.segments().is_empty())
    }

    /// Adds the records with these ids, which are newer than all members.
    pub(super) fn append(
        &mut self,
        writing: &mut WriteContext,
        ids: Range<RecordId>,
    ) -> Result<()> {
        Writer::new(self.loaded_mut(writing.pages)?).append(writing, ids, 0)
    }

    fn load(&self, pages: &dyn Pages) -> Result<Loaded> {
        let models = self.models.try_map(|model| model.load(pages))?;
        let layouts = self.models.try_map(|model| model.layout(pages))?;
        let directory = Directory::load(pages, self.directory_tree, &layouts)?;
        Ok(Loaded { models, directory, was_scanned: Arc::default() })
    }

    fn loaded(&self, pages: &dyn Pages) -> Result<&Loaded> {
        if let Some(loaded) = self.loaded.get() {
            return Ok(loaded);
        }
        let loaded = self.load(pages)?;
        Ok(self.loaded.get_or_init(|| loaded))
    }

    fn loaded_mut(&mut self, pages: &dyn Pages) -> Result<&mut Loaded> {
        self.loaded(pages)?;
        self.loaded.get_mut().ok_or_else(|| Error::damaged("an index of heads did not load"))
    }
}

impl Index for Heads {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let mut state = vec![if self.renewal.is_some() { MANY_MODELS } else { ONE_MODEL }];
        state.extend(self.directory_tree.root.0.to_le_bytes());
        match self.renewal {
            Some(renewal) => {
                renewal.encode(&mut state);
                self.models.encode(&mut state);
            }
            None => self.models.newest().1.encode(&mut state),
        }
        state
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, _: &[u8]) -> Result<()> {
        self.loaded_mut(writing.pages)?.remove(writing.pages, id)
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, _: u64) -> Result<()> {
        let ids = first..writing.objects.next_id();
        Writer::new(self.loaded_mut(writing.pages)?).append(writing, ids.clone(), 1)?;
        self.redo_segments(writing, ids)
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.free_unused_models(writing.pages)?;
        self.loaded.get_mut().map_or(Ok(()), |loaded| loaded.directory.flush(writing.pages))
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    /// It reads no page of heads or rows, so an index whose members
    /// are damaged can still be replaced.
    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        let layouts = self.models.try_map(|model| model.layout(pages))?;
        self.models.iter().try_for_each(|(_, model)| model.chain.visit_pages(pages, visit))?;
        match self.loaded.get() {
            Some(loaded) => loaded.directory.visit_pages(pages, &layouts, visit),
            None => Directory::load(pages, self.directory_tree, &layouts)?
                .visit_pages(pages, &layouts, visit),
        }
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let stored = self.load(reading.pages)?;
        for (number, StoredModel { chain, .. }) in self.models.iter() {
            if !stored.models.get(number)?.model.codec.has_sound_axes() {
                return Err(chain.first.damaged("the axes of its index are not orthonormal"));
            }
        }
        stored.check(reading, found)?;
        match self.loaded.get().is_none_or(|loaded| loaded.is_like(&stored)) {
            true => Ok(()),
            false => {
                Err(Error::damaged("the index of heads in memory differs from that in the file"))
            }
        }
    }
}

impl Path for Heads {
    fn name(&self) -> AccessPath {
        AccessPath::Heads
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        let layout = self.models.newest().1.layout(workload.reading.pages)?;
        let sketches = search::SketchCosts::new(&layout, workload.records, workload.selected);
        let least = sketches.all_heads.min(sketches.selected_rows);
        Ok(Some(cost::SEARCH_START + least + workload.fetch_cost(workload.candidates())))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        search::run(reading, self.loaded(reading.pages)?, queries)
    }
}
