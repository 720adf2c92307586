//! What sets one kind of tree apart from the others.

use super::family::{Entry, Family, Link, Member, Node, Step};
use super::tree::Tree;
use crate::Result;
use crate::index::{OptionReader, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::pager::{Page, PageId, PageKind, PageWriter};
use crate::store::{Decoder, RecordId};

/// How large a family may grow.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub(crate) node_bytes: usize,
    /// For nodes and members together.
    pub(crate) bytes: usize,
    pub(crate) members: usize,
}

impl Room {
    /// Takes the farthest of `members` until the family fits.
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

/// A way to keep families in pages.
pub(crate) trait Layout: Clone + Send + Sync + 'static {
    const NAME: &'static str;
    const PAGE_KIND: PageKind;
    const DEFAULT_ARITY: usize;

    /// Reads the layout's own options, and what `save` wrote unless the tree is empty.
    fn open(options: &mut OptionReader, state: Option<&mut Decoder>) -> Result<Self>;

    fn save(&self, _state: &mut Vec<u8>) {}

    fn room(&self, body_size: usize) -> Room;

    fn family(link: Link, body: &[u8]) -> Result<Family<'_>>;

    /// How many families a page holds, and how many of its bytes are in use.
    fn occupancy(page: &Page) -> Result<(usize, usize)>;

    /// Adds a record to a tree that has a root. If that makes new nodes, returns the path to the
    /// deepest of them, and otherwise an empty one.
    fn insert(
        tree: &mut Tree<Self>,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<Vec<Step>>;

    /// Stores a family below the childless node at the end of `path`, or at the top if that is
    /// empty, and extends `path` to its first node. Families may move; `path` follows them.
    fn attach(
        tree: &mut Tree<Self>,
        pages: &mut PageWriter,
        path: &mut Vec<Step>,
        nodes: &[Node],
        members: &[Member],
        floor: StoredDistance,
    ) -> Result<Link>;

    /// Discards families, which are sorted, and returns the pages that they leave emptier.
    fn release(&mut self, pages: &mut PageWriter, families: &[Link]) -> Result<Vec<PageId>>;

    /// Tidies up the pages that `release` returned, once the tree is whole again.
    fn settle(
        _tree: &mut Tree<Self>,
        _writing: &mut WriteContext,
        _thinned: &[PageId],
    ) -> Result<()> {
        Ok(())
    }

    /// Verifies the layout's own rules for the family below `path`.
    fn check_family(&self, family: &Family, path: &[Step]) -> Result<()>;

    /// Verifies the layout's own state, given all pages of the tree.
    fn check_pages(&self, _owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        Ok(())
    }
}
