//! Reading a range of keys from either end.

use std::ops::{Bound, Range};

use super::BTree;
use super::node::Node;
use crate::Result;
use crate::pager::Pages;
use crate::store::Bytes;

/// A position in a B+tree. It borrows nothing, so other structures can change between its steps.
///
/// Leaves are not linked. Each is found from the root, by the separator that ended the one before.
pub(crate) struct Cursor {
    tree: BTree,
    front: Option<LeafCells>,
    /// The keys between `front` and `back`, if there can be any.
    unread: Option<KeyRange>,
    back: Option<LeafCells>,
}

/// The cells of one leaf that are still to come.
struct LeafCells {
    leaf: Node,
    cells: Range<usize>,
}

/// The keys from `start` on and below `end`.
#[derive(Clone, Default)]
pub(in crate::store) struct KeyRange {
    pub(in crate::store) start: Vec<u8>,
    pub(in crate::store) end: Option<Vec<u8>>,
}

impl KeyRange {
    pub(in crate::store) fn contains(&self, key: &[u8]) -> bool {
        *self.start <= *key && self.end.as_deref().is_none_or(|end| key < end)
    }

    fn unless_empty(self) -> Option<Self> {
        self.contains(&self.start).then_some(self)
    }

    fn cells_in(&self, leaf: Node) -> Result<LeafCells> {
        let end = match &self.end {
            Some(end) => leaf.search(end)?.index,
            None => leaf.len(),
        };
        Ok(LeafCells { cells: leaf.search(&self.start)?.index..end, leaf })
    }
}

impl Cursor {
    pub(super) fn new(tree: BTree, start: Bound<&[u8]>, end: Bound<&[u8]>) -> Self {
        let successor = |key: &[u8]| [key, &[0]].concat();
        let start = match start {
            Bound::Included(key) => key.to_vec(),
            Bound::Excluded(key) => successor(key),
            Bound::Unbounded => Vec::new(),
        };
        let end = match end {
            Bound::Included(key) => Some(successor(key)),
            Bound::Excluded(key) => Some(key.to_vec()),
            Bound::Unbounded => None,
        };
        Self { tree, front: None, unread: KeyRange { start, end }.unless_empty(), back: None }
    }

    /// The next key and value.
    pub(crate) fn next(&mut self, pages: &dyn Pages) -> Result<Option<(Bytes, Bytes)>> {
        loop {
            if let Some(run) = &mut self.front
                && let Some(index) = run.cells.next()
            {
                return run.leaf.entry(pages, index).map(Some);
            }
            self.front = self.take_first_leaf(pages)?;
            if self.front.is_none() {
                return Ok(None);
            }
        }
    }

    pub(crate) fn next_back(&mut self, pages: &dyn Pages) -> Result<Option<(Bytes, Bytes)>> {
        loop {
            if let Some(run) = &mut self.back
                && let Some(index) = run.cells.next_back()
            {
                return run.leaf.entry(pages, index).map(Some);
            }
            self.back = self.take_last_leaf(pages)?;
            if self.back.is_none() {
                return Ok(None);
            }
        }
    }

    /// Calls `visit` with each remaining key and value, in place.
    pub(crate) fn for_each(
        self,
        pages: &dyn Pages,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.visit_while(pages, |key, value| visit(key, value).map(|()| true))
    }

    /// Like `for_each`, until `visit` returns false.
    pub(crate) fn visit_while(
        mut self,
        pages: &dyn Pages,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<()> {
        if self.front.is_none() {
            self.front = self.take_first_leaf(pages)?;
        }
        while let Some(LeafCells { leaf, cells }) = self.front.take() {
            for index in cells {
                let cell = leaf.cell(index)?;
                if !visit(cell.key, &cell.value(pages)?)? {
                    return Ok(());
                }
            }
            self.front = self.take_first_leaf(pages)?;
        }
        Ok(())
    }

    fn take_first_leaf(&mut self, pages: &dyn Pages) -> Result<Option<LeafCells>> {
        let Some(unread) = &self.unread else { return Ok(self.back.take()) };
        let mut fence = None;
        let leaf = self.tree.descend(pages, 0, |branch| {
            let child = branch.search(&unread.start)?.after();
            if child < branch.len() {
                fence = Some(separator(branch, child, |key| *key > *unread.start)?);
            }
            Ok(child)
        })?;
        let run = unread.cells_in(leaf)?;
        let rest = self.unread.take().zip(fence);
        self.unread = rest.and_then(|(old, start)| KeyRange { start, ..old }.unless_empty());
        Ok(Some(run))
    }

    fn take_last_leaf(&mut self, pages: &dyn Pages) -> Result<Option<LeafCells>> {
        let Some(unread) = &self.unread else { return Ok(self.front.take()) };
        let (mut fence, end) = (None, unread.end.as_deref());
        let leaf = self.tree.descend(pages, 0, |branch| {
            let child = match end {
                Some(end) => branch.search(end)?.index,
                None => branch.len(),
            };
            if child > 0 {
                fence = Some(separator(branch, child - 1, |key| end.is_none_or(|end| key < end))?);
            }
            Ok(child)
        })?;
        let run = unread.cells_in(leaf)?;
        let rest = self.unread.take().zip(fence);
        self.unread = rest.and_then(|(old, end)| KeyRange { end: Some(end), ..old }.unless_empty());
        Ok(Some(run))
    }
}

/// The key of a branch's cell. A key that does not advance is damage: the cursor would never end.
fn separator(branch: &Node, index: usize, advances: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>> {
    let key = branch.cell(index)?.key;
    if advances(key) { Ok(key.to_vec()) } else { Err(branch.damaged("the keys are out of order")) }
}
