//! Rewriting up to three adjacent pages as one or two. It serves splits, merges and shifts alike.

use std::ops::Range;

use super::cell::{Cell, NewCell};
use super::node::{Node, SLOT_SIZE, common_prefix_len};
use crate::Result;
use crate::pager::{PageId, PageWriter, Pages};

/// Adjacent children of one branch, as they were before the rewrite.
pub(super) struct Siblings {
    children: Range<usize>,
    nodes: Vec<Node>,
    /// Between two branches, the parent's separator comes down as a cell for the second one's first
    /// child. Leaves need none.
    pulled_down: Vec<Vec<u8>>,
}

/// The change that a rewrite needs in the parent.
pub(super) struct ParentUpdate {
    pub(super) old_separators: Range<usize>,
    /// The second page, if there is one, after its separator.
    pub(super) new_right: Option<(Vec<u8>, PageId)>,
}

impl Siblings {
    pub(super) fn read(pages: &dyn Pages, parent: &Node, children: Range<usize>) -> Result<Self> {
        let (mut nodes, mut pulled_down) = (Vec::<Node>::new(), Vec::new());
        for index in children.clone() {
            let node = parent.read_child(pages, index)?;
            if nodes.iter().any(|other| other.id() == node.id()) {
                return Err(parent.damaged("a branch has the same child twice"));
            }
            if index > children.start && !node.is_leaf() {
                let separator = parent.cell(index - 1)?.key;
                pulled_down
                    .push(NewCell::pointing(separator, node.child(0)?, |cell| cell.to_vec()));
            }
            nodes.push(node);
        }
        Ok(Self { children, nodes, pulled_down })
    }

    pub(super) fn first(&self) -> &Node {
        &self.nodes[0]
    }

    /// The room that all the cells take.
    pub(super) fn load(&self) -> usize {
        let pulled_down = self.pulled_down.iter().map(|separator| separator.len() + SLOT_SIZE);
        self.nodes.iter().map(Node::load).chain(pulled_down).sum()
    }

    pub(super) fn cells(&self) -> Result<Vec<Cell<'_>>> {
        let mut cells = Vec::with_capacity(self.nodes.iter().map(|node| node.len() + 1).sum());
        for (position, node) in self.nodes.iter().enumerate() {
            for cell in node.cells() {
                cells.push(cell?);
            }
            if let Some(separator) = self.pulled_down.get(position) {
                cells.push(Cell::reparse(separator)?);
            }
        }
        Ok(cells)
    }

    pub(super) fn cells_with<'a>(&'a self, index: usize, cell: Cell<'a>) -> Result<Vec<Cell<'a>>> {
        let mut cells = self.cells()?;
        cells.insert(index.min(cells.len()), cell);
        Ok(cells)
    }

    /// The number of cells for the left page that is nearest to `wanted`, such that neither page
    /// is empty or overfull.
    pub(super) fn cut_near(&self, cells: &[Cell], wanted: usize) -> Option<usize> {
        let capacity = self.first().capacity();
        // A branch's cell at the cut moves up, so it needs room in neither page.
        let shared = cells.len().checked_sub(usize::from(!self.first().is_leaf()))?;
        let fewest = shared.saturating_sub(count_within(cells.iter().rev(), capacity)).max(1);
        let most = count_within(cells.iter(), capacity).min(shared.checked_sub(1)?);
        (fewest <= most).then(|| wanted.clamp(fewest, most))
    }

    /// Writes `cells` to one page, or to two if there is a `cut`, and frees the other pages.
    pub(super) fn rewrite(
        &self,
        pages: &mut PageWriter,
        cells: &[Cell],
        cut: Option<usize>,
    ) -> Result<ParentUpdate> {
        let first = self.first();
        let mut others = self.nodes[1..].iter().map(Node::id);
        let (left, right) = cells.split_at(cut.unwrap_or(cells.len()));
        if !self.first_already_holds(left)? {
            first.header().build(pages, first.id(), left)?;
        }

        let mut new_right = None;
        if let (Some(before), [at_cut, after_cut @ ..]) = (left.last(), right) {
            let mut header = first.header();
            let (separator, right) = if first.is_leaf() {
                (shortest_separator(before.key, at_cut.key), right)
            } else {
                header.first_child = first.child_of(at_cut)?;
                (at_cut.key, after_cut)
            };
            let id = others.next().map_or_else(|| header.allocate(pages), Ok)?;
            header.build(pages, id, right)?;
            new_right = Some((separator.to_vec(), id));
        }
        others.try_for_each(|id| pages.free(id))?;
        Ok(ParentUpdate { old_separators: self.children.start..self.children.end - 1, new_right })
    }

    /// Whether the first page is unchanged, as after an append. It then stays out of the log.
    fn first_already_holds(&self, cells: &[Cell]) -> Result<bool> {
        let Some(last) = cells.last() else { return Ok(false) };
        Ok(cells.len() == self.first().len() && self.first().cell(cells.len() - 1)?.key == last.key)
    }
}

/// The cut that gives both pages about the same number of bytes.
pub(super) fn middle(cells: &[Cell]) -> usize {
    count_within(cells.iter(), cells.iter().map(Cell::size_with_slot).sum::<usize>() / 2)
}

/// How many of the first cells fit in `room`.
fn count_within<'a>(cells: impl Iterator<Item = &'a Cell<'a>>, room: usize) -> usize {
    let mut load = 0;
    cells
        .take_while(|cell| {
            load += cell.size_with_slot();
            load <= room
        })
        .count()
}

/// The shortest prefix of `right` that is greater than `left`.
fn shortest_separator<'a>(left: &[u8], right: &'a [u8]) -> &'a [u8] {
    right.get(..=common_prefix_len(left, right)).unwrap_or(right)
}
