//! Long vectors under L1, L2, angles or the inner product, as [heads and rows] in the order of ids.
//!
//! There are no clusters. In many dimensions they rule out little, and without them a search reads
//! the heads as it would one array, a set of ids masks them directly, and an insertion appends.
//!
//! [heads and rows]: crate::metric::sketch::heads

mod check;
mod choice;
mod directory;
mod model;
mod page;
mod search;
mod segment;
mod write;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use smallvec::smallvec;

pub(super) use self::choice::{Preference, Review, review};
use self::directory::Directory;
use self::model::Model;
use self::page::{Format, PageLayout};
use self::write::Writer;
use crate::decoder::Decoder;
use crate::index::{AccessPath, Index, Path, Paths, Query, ReadContext, Workload, WriteContext};
use crate::metric::sketch::heads::Shape;
use crate::pager::{MemoryLoan, PageId, PageWriter, Pages};
use crate::store::{BTree, Chain, PageVisitor, RecordId};
use crate::{Error, Result, cost};

#[derive(Clone)]
pub(super) struct Heads {
    format: Format,
    directory_tree: BTree,
    model_chain: Chain,
    /// Read on first use, and from then on handed from commit to commit.
    loaded: OnceLock<Loaded>,
}

#[derive(Clone)]
struct Loaded {
    layout: PageLayout,
    model: Arc<Model>,
    directory: Directory,
    /// Whether a search has gone through all the heads since the index was opened.
    was_scanned: Arc<AtomicBool>,
    /// The model's share of the cache size.
    _loan: Arc<MemoryLoan>,
}

impl Loaded {
    fn new(
        pages: &dyn Pages,
        layout: PageLayout,
        (model, chain): (Model, Chain),
        directory: Directory,
    ) -> Self {
        let _loan = Arc::new(pages.borrow_up_to(chain.len as usize));
        Self { layout, model: Arc::new(model), directory, was_scanned: Arc::default(), _loan }
    }
}

impl Heads {
    pub(super) fn open(state: &mut Decoder) -> Result<Self> {
        let directory_tree = BTree { root: PageId(state.u32()?) };
        let model_chain = Chain { first: PageId(state.u32()?), len: state.u32()? };
        let format = Format {
            shape: Shape::decode(state)?,
            segment_size: state.u16()?.into(),
            frequent_objects: state.u8()?.into(),
        };
        Ok(Self { format, directory_tree, model_chain, loaded: OnceLock::new() })
    }

    /// An index with no members yet.
    pub(super) fn create(
        pages: &mut PageWriter,
        model: Model,
        segment_size: Option<usize>,
    ) -> Result<Self> {
        let format = model.format(segment_size);
        let (layout, directory_tree) = (Self::layout(format, pages)?, BTree::create(pages)?);
        let model_chain = Chain::write(pages, &model.encode())?;
        let loaded =
            Loaded::new(pages, layout, (model, model_chain), Directory::new(directory_tree));
        Ok(Self { format, directory_tree, model_chain, loaded: OnceLock::from(loaded) })
    }

    /// Whether a removal has taken the last member.
    pub(super) fn is_empty(&self) -> bool {
        self.loaded.get().is_some_and(|loaded| loaded.directory.segments().is_empty())
    }

    fn layout(format: Format, pages: &dyn Pages) -> Result<PageLayout> {
        PageLayout::new(format, pages.body_size())
            .ok_or_else(|| Error::damaged("the sketches of an index do not fit in its pages"))
    }

    fn load(&self, pages: &dyn Pages) -> Result<Loaded> {
        let layout = Self::layout(self.format, pages)?;
        let model = Model::decode(self.format, &self.model_chain.read(pages)?)?;
        let directory = Directory::load(pages, self.directory_tree, &layout)?;
        Ok(Loaded::new(pages, layout, (model, self.model_chain), directory))
    }

    fn loaded(&self, pages: &dyn Pages) -> Result<&Loaded> {
        if let Some(loaded) = self.loaded.get() {
            return Ok(loaded);
        }
        let loaded = self.load(pages)?;
        Ok(self.loaded.get_or_init(|| loaded))
    }

    fn writer(&mut self, pages: &dyn Pages) -> Result<Writer<'_>> {
        self.loaded(pages)?;
        let loaded = self.loaded.get_mut();
        loaded.map(Writer::new).ok_or_else(|| Error::damaged("an index of heads did not load"))
    }
}

impl Index for Heads {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let numbers = [self.directory_tree.root.0, self.model_chain.first.0, self.model_chain.len];
        let mut state = numbers.map(u32::to_le_bytes).concat();
        self.format.shape.encode(&mut state);
        state.extend((self.format.segment_size as u16).to_le_bytes());
        state.push(self.format.frequent_objects as u8);
        state
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, _: &[u8]) -> Result<()> {
        self.writer(writing.pages)?.remove(writing.pages, id)
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, _: u64) -> Result<()> {
        let mut writer = self.writer(writing.pages)?;
        writing.for_each_record(first, |writing, id, object| writer.insert(writing, id, object))?;
        writer.finish(writing.pages)
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.loaded.get_mut().map_or(Ok(()), |loaded| loaded.directory.flush(writing.pages))
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    /// It reads no page of heads or rows, so an index whose members
    /// are damaged can still be replaced.
    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        let layout = Self::layout(self.format, pages)?;
        self.model_chain.visit_pages(pages, visit)?;
        match self.loaded.get() {
            Some(loaded) => loaded.directory.visit_pages(pages, &layout, visit),
            None => Directory::load(pages, self.directory_tree, &layout)?
                .visit_pages(pages, &layout, visit),
        }
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let stored = self.load(reading.pages)?;
        if !stored.model.codec.has_sound_axes() {
            return Err(self
                .model_chain
                .first
                .damaged("the axes of its index are not orthonormal"));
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
        let layout = Self::layout(self.format, workload.reading.pages)?;
        let sketches = search::SketchCosts::new(&layout, workload.records, workload.selected);
        let least = sketches.all_heads.min(sketches.selected_rows);
        Ok(Some(cost::SEARCH_START + least + workload.fetch_cost(workload.candidates())))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        search::run(reading, self.loaded(reading.pages)?, queries)
    }
}
