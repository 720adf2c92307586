//! When pages split and merge, and how that travels up the tree.

use std::ops::Range;

use super::BTree;
use super::cell::{Cell, NewCell};
use super::node::{Body, Node, NodeHeader};
use super::siblings::{ParentUpdate, Siblings, middle};
use crate::Result;
use crate::pager::{PageWriter, Pages};

/// A shrinking page looks at its neighbours each time it loses this share of its capacity. A merge
/// leaves the same share free, so that the next insertion does not undo it.
const STEPS_PER_PAGE: usize = 32;

/// Why a page must be split or merged.
pub(super) enum Imbalance {
    /// It has no room for `cell`, which belongs at `index`.
    Overfull {
        index: usize,
        cell: Vec<u8>,
    },
    Sparse,
}

/// Whether a page that has just shrunk should look for a merge. A merge turns three pages into
/// two, so it can succeed once they are under two thirds full.
pub(super) fn became_sparse(node: &Node<impl Body>, load_before: usize) -> bool {
    let step = node.capacity() / STEPS_PER_PAGE;
    let has_stepped = node.load() / step < load_before / step;
    node.len() == 0 || (has_stepped && node.load() < node.capacity() * 2 / 3)
}

/// A page's position under its parent.
struct Child {
    parent: Node,
    index: usize,
    /// No page of its level lies further right.
    is_rightmost: bool,
}

impl BTree {
    /// Splits or merges the leaf of `key`, and then each ancestor that this makes overfull or sparse.
    pub(super) fn rebalance(
        self,
        pages: &mut PageWriter,
        key: &[u8],
        mut imbalance: Imbalance,
    ) -> Result<()> {
        let mut path = Vec::<Child>::new();
        self.descend(pages, 0, |branch| {
            let index = branch.search(key)?.after();
            let is_rightmost =
                index == branch.len() && path.last().is_none_or(|up| up.is_rightmost);
            path.push(Child { parent: branch.clone(), index, is_rightmost });
            Ok(index)
        })?;
        loop {
            let child = match (path.pop(), &imbalance) {
                (Some(child), _) => child,
                (None, Imbalance::Overfull { .. }) => self.push_root_down(pages)?,
                (None, Imbalance::Sparse) => return self.pull_root_up(pages),
            };
            let update = match &imbalance {
                Imbalance::Overfull { index, cell } => {
                    Some(child.make_room(pages, *index, Cell::reparse(cell)?)?)
                }
                Imbalance::Sparse => child.merge(pages)?,
            };
            let Some(update) = update else { return Ok(()) };
            let Some(next) = update_parent(pages, child.parent, update)? else { return Ok(()) };
            imbalance = next;
        }
    }

    /// Moves the root's cells to a new page, which becomes its only child.
    fn push_root_down(self, pages: &mut PageWriter) -> Result<Child> {
        let root = Node::read(pages, self, self.root, None)?;
        let level = root.level().checked_add(1);
        let level = level.ok_or_else(|| root.damaged("the B+tree is impossibly deep"))?;
        let mut branch: NodeHeader = root.header();
        branch.first_child = branch.allocate(pages)?;
        branch.level = level;
        root.copy_to(pages, branch.first_child)?;
        branch.build(pages, self.root, &[])?;
        Ok(Child {
            parent: Node::read(pages, self, self.root, None)?,
            index: 0,
            is_rightmost: true,
        })
    }

    /// Replaces a root that has only one child by that child.
    fn pull_root_up(self, pages: &mut PageWriter) -> Result<()> {
        let root = Node::read(pages, self, self.root, None)?;
        if root.is_leaf() || root.len() > 0 {
            return Ok(());
        }
        let child = root.read_child(pages, 0)?;
        child.copy_to(pages, self.root)?;
        pages.free(child.id())
    }
}

impl Child {
    /// Spreads the page's cells and `cell` over two pages.
    ///
    /// An even split would leave half-empty pages behind a run of ascending keys. So a run first
    /// tops up the page on its left, and otherwise cuts where it stands.
    fn make_room(&self, pages: &mut PageWriter, index: usize, cell: Cell) -> Result<ParentUpdate> {
        let alone = self.siblings(pages, self.index..self.index + 1)?;
        let node = alone.first();
        let is_ascending = (self.is_rightmost && index == node.len())
            || (node.is_ascending_at(index) && index >= node.len() / 2);

        if is_ascending && node.is_leaf() && self.index > 0 {
            let pair = self.siblings(pages, self.index - 1..self.index + 1)?;
            if pair.first().load() < node.capacity() * 7 / 8 {
                let index = pair.first().len() + index;
                let cells = pair.cells_with(index, cell)?;
                if let Some(cut) = pair.cut_near(&cells, index) {
                    return pair.rewrite(pages, &cells, Some(cut));
                }
            }
        }
        let cells = alone.cells_with(index, cell)?;
        let cut = alone.cut_near(&cells, if is_ascending { index } else { middle(&cells) });
        let cut = cut.ok_or_else(|| node.damaged("the page's cells are too large to split"))?;
        alone.rewrite(pages, &cells, Some(cut))
    }

    /// Merges this page with its neighbours if their cells fit in one page fewer.
    fn merge(&self, pages: &mut PageWriter) -> Result<Option<ParentUpdate>> {
        let is_empty = self.parent.read_child(pages, self.index)?.len() == 0;
        let (left, right) = (self.index.saturating_sub(1), self.parent.len().min(self.index + 1));
        for group in [left..self.index + 1, self.index..right + 1, left..right + 1] {
            let fewer = group.len() - 1;
            if fewer == 0 {
                continue;
            }
            let siblings = self.siblings(pages, group)?;
            let (load, capacity) = (siblings.load(), siblings.first().capacity());
            // An empty page may not stay. If its neighbour is too full to merge, the two share.
            if !is_empty && load > fewer * (capacity - capacity / STEPS_PER_PAGE) {
                continue;
            }
            let cells = siblings.cells()?;
            if load <= capacity {
                return siblings.rewrite(pages, &cells, None).map(Some);
            }
            if let Some(cut) = siblings.cut_near(&cells, middle(&cells)) {
                return siblings.rewrite(pages, &cells, Some(cut)).map(Some);
            }
        }
        Ok(None)
    }

    fn siblings(&self, pages: &dyn Pages, children: Range<usize>) -> Result<Siblings> {
        Siblings::read(pages, &self.parent, children)
    }
}

/// Points `parent` at its regrouped children, and says whether it must now split or merge.
fn update_parent(
    pages: &mut PageWriter,
    parent: Node,
    ParentUpdate { old_separators, new_right }: ParentUpdate,
) -> Result<Option<Imbalance>> {
    let (index, load_before) = (old_separators.start, parent.load());
    let mut parent = parent.edit(pages)?;
    for _ in old_separators {
        parent.remove(index)?;
    }
    if let Some((separator, right)) = new_right {
        let left_over = NewCell::pointing(&separator, right, |cell| {
            parent.insert(index, cell).map(|fitted| (!fitted).then(|| cell.to_vec()))
        })?;
        if let Some(cell) = left_over {
            return Ok(Some(Imbalance::Overfull { index, cell }));
        }
    }
    Ok(became_sparse(&parent, load_before).then_some(Imbalance::Sparse))
}
