//! A tree's roots and counters, and its implementation of `Index`.

use smallvec::smallvec;

use super::child_list::{ElementPosition, Entry, Link, Node, PathStep};
use super::duplicates::Duplicates;
use super::element::{Element, ObjectStorage};
use super::layout::TreeLayout;
use crate::decoder::Decoder;
use crate::index::{
    AccessPath, Index, OptionReader, Path, Paths, Query, ReadContext, Workload, WriteContext,
};
use crate::metric::rounding::StoredDistance;
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{PageVisitor, RecordId};
use crate::{Error, Result};

const DEFAULT_MAX_MARKED: f64 = 0.3;
/// Trees that grow in random order stay well below the height that this allows.
const FIRST_HEIGHT_FACTOR: u32 = 3;

#[derive(Clone)]
pub(crate) struct Tree<L> {
    pub(crate) layout: L,
    /// The child list that holds only the root node.
    pub(crate) top: Option<Link>,
    pub(crate) counts: Counts,
    pub(super) duplicates: Duplicates,
    pub(super) arity: usize,
    /// The share of dead elements past which the tree is rebuilt.
    pub(super) max_marked: f64,
    /// How many levels a subtree may gain each time its size doubles.
    pub(super) height_factor: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    /// Nodes and members, dead or not. Duplicates are not elements.
    pub(crate) elements: u64,
    pub(crate) nodes: u64,
    pub(super) dead: u64,
}

impl<L: TreeLayout> Tree<L> {
    pub(crate) fn open(options: &[(String, String)], state: &[u8]) -> Result<Self> {
        let mut options = OptionReader::new(options);
        let arity = options.number("arity", 2..=1024)?.unwrap_or(L::DEFAULT_ARITY);
        let max_marked = options.number("max-marked", 0.01..=0.9)?.unwrap_or(DEFAULT_MAX_MARKED);
        let mut state = (!state.is_empty()).then(|| Decoder::new(state, "a tree's state"));
        let mut tree = Self {
            layout: L::open(&mut options, state.as_mut())?,
            top: None,
            counts: Counts::default(),
            duplicates: Duplicates::default(),
            arity,
            max_marked,
            height_factor: FIRST_HEIGHT_FACTOR,
        };
        options.finish(L::NAME)?;
        if let Some(mut state) = state {
            tree.top = Some(Link { page: PageId(state.u32()?), label: state.u16()? });
            tree.duplicates = Duplicates::at(PageId(state.u32()?));
            tree.height_factor = state.u32()?;
            tree.counts =
                Counts { elements: state.u64()?, nodes: state.u64()?, dead: state.u64()? };
            let Counts { elements, nodes, dead } = tree.counts;
            let counts_agree = nodes.max(dead) <= elements && elements < 1 << 48;
            if !state.is_empty() || !counts_agree || tree.height_factor < FIRST_HEIGHT_FACTOR {
                return Err(Error::damaged("a tree's state makes no sense"));
            }
        }
        Ok(tree)
    }

    /// Points the node at the end of `path`, or the tree itself if that is empty, to a child list.
    pub(crate) fn link(
        &mut self,
        pages: &mut PageWriter,
        path: &[PathStep],
        below: Option<Link>,
    ) -> Result<()> {
        match path.last() {
            Some(&parent) => Self::update_node(pages, parent, |node| node.below = below),
            None => {
                self.top = below;
                Ok(())
            }
        }
    }

    /// Changes a node in a way that keeps its size.
    pub(crate) fn update_node(
        pages: &mut PageWriter,
        PathStep { list, index }: PathStep,
        change: impl FnOnce(&mut Node),
    ) -> Result<()> {
        let body = pages.modify(list.page, L::PAGE_KIND)?;
        let mut nodes = L::child_list(list, body)?.nodes();
        nodes.by_ref().take(index).try_for_each(|node| node.map(drop))?;
        let start = nodes.offset();
        let mut node = nodes.next().ok_or_else(|| list.page.damaged("a node is missing"))??;
        let place = start..nodes.offset();
        change(&mut node);
        let mut bytes = Vec::with_capacity(place.len());
        node.encode(&mut bytes);
        if bytes.len() != place.len() {
            return Err(list.page.damaged("a node's timestamps make no sense"));
        }
        body[place].copy_from_slice(&bytes);
        Ok(())
    }

    /// Adds the record `id` as a duplicate of the element at `position`, which has the same object.
    pub(crate) fn add_duplicate(
        &mut self,
        pages: &mut PageWriter,
        position: ElementPosition,
        mut owner: Element,
        id: RecordId,
    ) -> Result<()> {
        self.duplicates.insert(pages, owner.id, id)?;
        if owner.has_duplicates {
            return Ok(());
        }
        self.counts.dead = self.counts.dead.saturating_sub(owner.is_dead().into());
        owner.has_duplicates = true;
        Self::overwrite(pages, position, &owner)
    }

    fn overwrite(
        pages: &mut PageWriter,
        position: ElementPosition,
        element: &Element,
    ) -> Result<()> {
        let mut bytes = Vec::new();
        element.encode(&mut bytes);
        let body = pages.modify(position.page, L::PAGE_KIND)?;
        body[position.end - bytes.len()..position.end].copy_from_slice(&bytes);
        Ok(())
    }

    /// Makes `leaf` the only child of the node at the end of `path`, or the root.
    pub(super) fn attach_leaf(
        &mut self,
        pages: &mut PageWriter,
        path: &mut Vec<PathStep>,
        leaf: Node,
    ) -> Result<()> {
        L::attach(self, pages, path, &[leaf], &[], StoredDistance::default())?;
        self.counts.elements += 1;
        self.counts.nodes += 1;
        Ok(())
    }

    pub(super) fn insert(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        if self.top.is_none() {
            self.height_factor = FIRST_HEIGHT_FACTOR;
            let root = Node::leaf(Element::new(id, object, writing.pages.body_size()), RecordId(0));
            return self.attach_leaf(writing.pages, &mut Vec::new(), root);
        }
        let path = L::insert(self, writing, id, object)?;
        self.limit_height(writing, path)
    }
}

impl<L: TreeLayout> Index for Tree<L> {
    fn fork(&self) -> Box<dyn Index> {
        Box::new(self.clone())
    }

    fn state(&self) -> Vec<u8> {
        let mut state = Vec::new();
        if self.top.is_some() {
            let Counts { elements, nodes, dead } = self.counts;
            self.layout.save(&mut state);
            Link::encode(self.top, &mut state);
            state.extend(self.duplicates.root().0.to_le_bytes());
            state.extend(self.height_factor.to_le_bytes());
            state.extend([elements, nodes, dead].into_iter().flat_map(u64::to_le_bytes));
        }
        state
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, _: u64) -> Result<()> {
        writing.for_each_record(first, |writing, id, object| self.insert(writing, id, object))
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        let found = self.locate(&writing.reading(), id, object)?;
        let mut element = found.element;
        if element.id != id {
            element.has_duplicates = self.duplicates.remove(writing.pages, element.id, id)?;
        } else if element.marked {
            return Err(found
                .position
                .page
                .damaged(format!("record {} is marked as deleted", id.0)));
        } else {
            element.mark(writing.pages, object)?;
        }
        Self::overwrite(writing.pages, found.position, &element)?;
        self.counts.dead += u64::from(element.is_dead());
        if self.counts.dead as f64 > self.max_marked * self.counts.elements as f64 {
            self.rebuild(writing, Vec::new(), self.top)?;
        }
        Ok(())
    }

    fn paths(&self, _: u64) -> Paths<'_> {
        smallvec![self as _]
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        let mut seen = rustc_hash::FxHashSet::default();
        self.walk(pages, self.top, &mut |page, list, _| {
            if seen.insert(page.id()) {
                visit(page.id(), L::occupancy(page)?.1)?;
            }
            list.elements().try_for_each(|element| match element?.storage {
                ObjectStorage::InChain(chain) => chain.visit_pages(pages, visit),
                _ => Ok(()),
            })
        })?;
        self.duplicates.visit_pages(pages, visit)
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        self.verify(reading, found)
    }
}

impl<L: TreeLayout> Path for Tree<L> {
    fn name(&self) -> AccessPath {
        AccessPath::Tree
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        Ok(Some(workload.metric_index_cost()))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        queries.iter_mut().try_for_each(|query| self.answer(reading, query))
    }
}
