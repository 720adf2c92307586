//! The trait in which the DSAT*, the DSAT+ and the DSACL* differ: how they store child lists.

use super::child_list::{ChildList, Entry, Link, Member, Node, PathStep};
use super::tree::Tree;
use crate::Result;
use crate::decoder::Decoder;
use crate::index::{OptionReader, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::pager::{Page, PageId, PageKind, PageWriter};
use crate::store::RecordId;

/// How large a child list may grow.
#[derive(Clone, Copy)]
pub(crate) struct ListCapacity {
    pub(crate) node_bytes: usize,
    /// For nodes and members together.
    pub(crate) bytes: usize,
    pub(crate) members: usize,
}

impl ListCapacity {
    /// Removes the farthest of `members` until the child list fits, and returns them.
    pub(crate) fn evict(self, nodes: &[Node], members: &mut Vec<Member>) -> Vec<Member<'static>> {
        let sizes = nodes.iter().map(Node::size).chain(members.iter().map(Member::size));
        let mut bytes: usize = sizes.sum();
        let mut evicted = Vec::new();
        while (bytes > self.bytes || members.len() > self.members)
            && let Some(farthest) = members.pop()
        {
            bytes -= farthest.size();
            evicted.push(farthest.into_owned());
        }
        evicted
    }
}

/// A way to keep child lists in pages.
pub(crate) trait TreeLayout: Clone + Send + Sync + 'static {
    const NAME: &'static str;
    const PAGE_KIND: PageKind;
    const DEFAULT_ARITY: usize;

    /// Reads the layout's own options, and what `save` wrote unless the tree is empty.
    fn open(options: &mut OptionReader, state: Option<&mut Decoder>) -> Result<Self>;

    fn save(&self, _state: &mut Vec<u8>) {}

    fn capacity(&self, body_size: usize) -> ListCapacity;

    fn child_list(link: Link, body: &[u8]) -> Result<ChildList<'_>>;

    /// How many child lists a page holds, and how many of its bytes are in use.
    fn occupancy(page: &Page) -> Result<(usize, usize)>;

    /// Adds a record to a tree that has a root. If that makes new nodes, returns the path to the
    /// deepest of them, and otherwise an empty one.
    fn insert(
        tree: &mut Tree<Self>,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<Vec<PathStep>>;

    /// Stores a child list below the childless node at the end of `path`, or at the top if `path`
    /// is empty, and extends `path` to its first node. If lists move, `path` is updated.
    fn attach(
        tree: &mut Tree<Self>,
        pages: &mut PageWriter,
        path: &mut Vec<PathStep>,
        nodes: &[Node],
        members: &[Member],
        inner_radius: StoredDistance,
    ) -> Result<Link>;

    /// Deletes the child lists, whose links are sorted. Returns the pages that lost only some.
    fn release(&mut self, pages: &mut PageWriter, lists: &[Link]) -> Result<Vec<PageId>>;

    /// Merges underfull pages among those that `release` returned, once the rebuild is done.
    fn merge_underfull(
        _tree: &mut Tree<Self>,
        _writing: &mut WriteContext,
        _shrunk: &[PageId],
    ) -> Result<()> {
        Ok(())
    }

    /// Verifies the layout's own rules for the child list below `path`.
    fn check_list(&self, list: &ChildList, path: &[PathStep]) -> Result<()>;

    /// Verifies the layout's own state, given all pages of the tree.
    fn check_pages(&self, _owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        Ok(())
    }
}
