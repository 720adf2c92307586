//! The segments in the order of their ids: in memory, and in a B+tree that is read once.

use std::collections::BTreeSet;
use std::ops::Bound::Unbounded;
use std::ops::Range;
use std::sync::Arc;

use super::model::Models;
use super::page::PageLayout;
use super::segment::Segment;
use crate::Result;
use crate::pager::{PageWriter, Pages};
use crate::store::{BTree, PageVisitor, RecordId};

#[derive(Clone)]
pub(super) struct Directory {
    tree: BTree,
    segments: Arc<Vec<Arc<Segment>>>,
    /// The keys that the tree is behind on. A segment's key is its first id.
    stale: BTreeSet<RecordId>,
}

impl Directory {
    pub(super) fn new(tree: BTree) -> Self {
        Self { tree, segments: Arc::default(), stale: BTreeSet::new() }
    }

    pub(super) fn load(
        pages: &dyn Pages,
        tree: BTree,
        layouts: &Models<PageLayout>,
    ) -> Result<Self> {
        let (mut segments, mut row_pages) = (Vec::<Arc<Segment>>::new(), 0);
        let mut entries = tree.range(Unbounded, Unbounded);
        while let Some((key, value)) = entries.next(pages)? {
            let first = (*key).try_into().ok().map(RecordId::from_bytes);
            let first =
                first.filter(|first| segments.last().is_none_or(|last| last.last() < *first));
            let segment =
                first.map(|first| Segment::decode(first, &value, layouts)).transpose()?.flatten();
            row_pages += segment.as_ref().map_or(0, |segment| segment.row_pages.len());
            let Some(segment) = segment.filter(|_| row_pages < pages.page_count() as usize) else {
                return Err(tree
                    .root
                    .damaged(format!("segment {} of its index is impossible", segments.len())));
            };
            segments.push(Arc::new(segment));
        }
        Ok(Self { segments: Arc::new(segments), ..Self::new(tree) })
    }

    #[inline]
    pub(super) fn segments(&self) -> &[Arc<Segment>] {
        &self.segments
    }

    /// The last segment that starts at or before `id`.
    pub(super) fn position(&self, id: RecordId) -> Option<usize> {
        self.segments.partition_point(|segment| segment.first <= id).checked_sub(1)
    }

    pub(super) fn get_mut(&mut self, position: usize) -> &mut Segment {
        self.stale.insert(self.segments[position].first);
        Arc::make_mut(&mut Arc::make_mut(&mut self.segments)[position])
    }

    /// Puts one segment, or none, in the place of some others.
    pub(super) fn replace(&mut self, positions: Range<usize>, segment: Option<Segment>) {
        self.stale.extend(segment.as_ref().map(|segment| segment.first));
        let removed = Arc::make_mut(&mut self.segments).splice(positions, segment.map(Arc::new));
        self.stale.extend(removed.map(|segment| segment.first));
    }

    pub(super) fn flush(&mut self, pages: &mut PageWriter) -> Result<()> {
        for first in std::mem::take(&mut self.stale) {
            match self.segments.binary_search_by_key(&first, |segment| segment.first) {
                Ok(position) => {
                    self.tree.insert(pages, &first.to_bytes(), &self.segments[position].encode())?
                }
                Err(_) => drop(self.tree.remove(pages, &first.to_bytes())?),
            }
        }
        Ok(())
    }

    pub(super) fn visit_pages(
        &self,
        pages: &dyn Pages,
        layouts: &Models<PageLayout>,
        visit: &mut PageVisitor,
    ) -> Result<()> {
        self.tree.visit_pages(pages, visit)?;
        self.segments
            .iter()
            .try_for_each(|segment| segment.visit_pages(layouts.get(segment.model)?, visit))
    }
}
