//! The B+tree behind the catalog, the records and the indexes' directories.

mod balance;
mod cell;
mod cursor;
mod lookups;
mod node;
mod siblings;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Bound;

use balance::Imbalance;
use cell::NewCell;
pub(crate) use cursor::Cursor;
pub(super) use node::Node;
use node::NodeHeader;
pub(super) use walk::Subtree;

use super::bytes::Parts;
use super::{Bytes, MAX_KEY_SIZE, check_size};
use crate::Result;
use crate::pager::{PageId, PageKind, PageWriter, Pages};

/// An ordered map of byte strings. Its root page never moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BTree {
    pub(crate) root: PageId,
}

/// What a tree is for. Each page states it, so that salvage can use a leaf whose parent is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Index = 0,
    Catalog = 1,
    SpareCatalog = 2,
    Keys = 3,
    Ids = 4,
    Fields = 5,
}

impl Role {
    /// The trees that salvage reads. It rebuilds indexes from the records.
    pub(super) const SALVAGED: [Self; 5] =
        [Self::Catalog, Self::SpareCatalog, Self::Keys, Self::Ids, Self::Fields];
}

/// The leaf of the last insertion, which saves a descent while keys arrive in order.
/// Any removal from the tree may free that leaf, so the hint must then be reset.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub(super) struct LeafHint {
    leaf: PageId,
    is_rightmost: bool,
    /// The last two insertions went to this leaf, so the next one tries it first.
    is_repeated: bool,
}

/// All hints are equal, so that structures which differ only in their hints compare equal.
impl PartialEq for LeafHint {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl BTree {
    pub(crate) fn create(pages: &mut PageWriter) -> Result<Self> {
        Self::create_as(pages, Role::Index)
    }

    pub(crate) fn get(self, pages: &dyn Pages, key: &[u8]) -> Result<Option<Bytes>> {
        self.leaf_for(pages, key)?.into_value_of(pages, key)
    }

    /// The least key from `key` on, and its value.
    pub(crate) fn first_from(
        self,
        pages: &dyn Pages,
        key: &[u8],
    ) -> Result<Option<(Bytes, Bytes)>> {
        let leaf = self.leaf_for(pages, key)?;
        match leaf.search(key)?.index {
            index if index < leaf.len() => leaf.entry(pages, index).map(Some),
            _ => self.range(Bound::Included(key), Bound::Unbounded).next(pages),
        }
    }

    /// About how many keys lie from `start` on and below `end`. Each page between them is taken
    /// to have as many cells as that of `start`.
    pub(super) fn estimate_keys(self, pages: &dyn Pages, start: &[u8], end: &[u8]) -> Result<f64> {
        let root = Node::read(pages, self, self.root, None)?;
        let (mut low, mut high, mut between) = (root.clone(), root, 0.0);
        loop {
            let is_leaf = low.is_leaf();
            let place = |node: &Node, key| {
                node.search(key).map(|found| if is_leaf { found.index } else { found.after() })
            };
            let (first, last) = (place(&low, start)?, place(&high, end)?);
            // `between` counts the pages of this level from `low` on, and before `high`.
            between =
                between * (low.len() + usize::from(!is_leaf)) as f64 + last as f64 - first as f64;
            if is_leaf {
                return Ok(between.max(0.0));
            }
            (low, high) = (low.read_child(pages, first)?, high.read_child(pages, last)?);
        }
    }

    /// Adds a key, or replaces its value.
    pub(crate) fn insert(self, pages: &mut PageWriter, key: &[u8], value: &[u8]) -> Result<()> {
        check_size("key", key.len(), MAX_KEY_SIZE)?;
        let leaf = self.leaf_for(pages, key)?;
        let (id, position) = (leaf.id(), leaf.search(key)?);
        if position.found {
            remove_cell(pages, leaf, position.index)?;
        } else {
            drop(leaf);
        }
        self.place(pages, id, position.index, key, Parts::new(&[value]))?;
        Ok(())
    }

    /// Says whether the key was there.
    pub(crate) fn remove(self, pages: &mut PageWriter, key: &[u8]) -> Result<bool> {
        let leaf = self.leaf_for(pages, key)?;
        let position = leaf.search(key)?;
        if position.found && remove_cell(pages, leaf, position.index)? {
            self.rebalance(pages, key, Imbalance::Sparse)?;
        }
        Ok(position.found)
    }

    pub(crate) fn range(self, start: Bound<&[u8]>, end: Bound<&[u8]>) -> Cursor {
        Cursor::new(self, start, end)
    }

    pub(super) fn create_as(pages: &mut PageWriter, role: Role) -> Result<Self> {
        let tree = Self { root: pages.allocate(PageKind::Leaf)? };
        NodeHeader::leaf(tree, role).build(pages, tree.root, &[])?;
        Ok(tree)
    }

    /// Adds a key that is within the size limit, or returns the value that it already has.
    pub(super) fn try_insert(
        self,
        pages: &mut PageWriter,
        hint: &mut LeafHint,
        key: &[u8],
        value: Parts,
    ) -> Result<Option<Bytes>> {
        if hint.is_repeated && hint.try_insert(pages, key, value)? {
            return Ok(None);
        }
        let mut is_rightmost = true;
        let leaf = self.descend(pages, 0, |branch| {
            let child = branch.search(key)?.after();
            is_rightmost &= child == branch.len();
            Ok(child)
        })?;
        let (id, position) = (leaf.id(), leaf.search(key)?);
        if position.found {
            hint.is_repeated = false;
            return leaf.into_value(pages, position.index).map(Some);
        }
        drop(leaf);
        let previous = std::mem::take(hint).leaf;
        if self.place(pages, id, position.index, key, value)? {
            *hint = LeafHint { leaf: id, is_rightmost, is_repeated: id == previous };
        }
        Ok(None)
    }

    /// Adds a cell to a leaf, and says whether it fitted without moving others to new pages.
    fn place(
        self,
        pages: &mut PageWriter,
        leaf: PageId,
        index: usize,
        key: &[u8],
        value: Parts,
    ) -> Result<bool> {
        NewCell::spilling(pages, key, value, |pages, cell| {
            let fitted = Node::modify(pages, leaf, 0)?.insert(index, cell)?;
            if !fitted {
                self.rebalance(pages, key, Imbalance::Overfull { index, cell: cell.to_vec() })?;
            }
            Ok(fitted)
        })
    }

    #[inline]
    fn leaf_for(self, pages: &dyn Pages, key: &[u8]) -> Result<Node> {
        self.descend(pages, 0, |branch| Ok(branch.search(key)?.after()))
    }

    /// Goes from the root down to `level`, through the child that `choose` picks in each branch.
    #[inline]
    fn descend(
        self,
        pages: &dyn Pages,
        level: u8,
        mut choose: impl FnMut(&Node) -> Result<usize>,
    ) -> Result<Node> {
        let mut node = Node::read(pages, self, self.root, None)?;
        while node.level() > level {
            node = node.read_child(pages, choose(&node)?)?;
        }
        Ok(node)
    }
}

impl LeafHint {
    pub(super) const NONE: Self = Self { leaf: PageId(0), is_rightmost: false, is_repeated: false };

    /// Inserts a new key if it is sure to belong in this leaf, and fits.
    #[inline]
    fn try_insert(self, pages: &mut PageWriter, key: &[u8], value: Parts) -> Result<bool> {
        let Some(cell) = NewCell::whole(pages, key, value) else { return Ok(false) };
        let mut leaf = Node::modify(pages, self.leaf, 0)?;
        let position = leaf.search(key)?;
        let belongs = position.index > 0 && (position.index < leaf.len() || self.is_rightmost);
        Ok(belongs && !position.found && leaf.insert(position.index, cell)?)
    }
}

/// Removes a leaf's cell with its chain, and says whether the leaf should look for a merge.
fn remove_cell(pages: &mut PageWriter, leaf: Node, index: usize) -> Result<bool> {
    let (chain, load_before) = (leaf.cell(index)?.chain, leaf.load());
    let mut leaf = leaf.edit(pages)?;
    leaf.remove(index)?;
    let is_sparse = balance::became_sparse(&leaf, load_before);
    if let Some(chain) = chain {
        chain.free(pages)?;
    }
    Ok(is_sparse)
}
