//! Changing one page. Cells stay where they are while they can, since the log stores what changed.

use byteorder::{BE, ByteOrder, LE};

use super::search::{abbreviate, common_prefix_len};
use super::{ABBREVIATION_SIZE, FIRST_CHILD, LEVEL, OWNER, ROLE, SLOT_SIZE};
use super::{Body, HeaderField, Node, kind_at, slot_start};
use crate::Result;
use crate::pager::{PageId, PageWriter};
use crate::store::btree::cell::{Cell, NewCell};
use crate::store::btree::{BTree, Role};

/// An insertion counts as ascending if it lands at most this many cells after the last one.
const MAX_STRIDE: usize = 8;
/// After this many ascending insertions in a row, keys are taken to arrive in order.
const MIN_ASCENDING_INSERTIONS: usize = 8;

/// The fields of a page's header that do not depend on its cells.
#[derive(Clone, Copy)]
pub(in crate::store) struct NodeHeader {
    tree: BTree,
    role: u8,
    pub(in crate::store) level: u8,
    pub(in crate::store) first_child: PageId,
}

impl NodeHeader {
    pub(in crate::store) fn leaf(tree: BTree, role: Role) -> Self {
        Self { tree, role: role as u8, level: 0, first_child: PageId(0) }
    }

    pub(in crate::store) fn allocate(self, pages: &mut PageWriter) -> Result<PageId> {
        pages.allocate(kind_at(self.level))
    }

    /// Replaces whatever page `id` held.
    pub(in crate::store) fn build(
        self,
        pages: &mut PageWriter,
        id: PageId,
        cells: &[Cell],
    ) -> Result<()> {
        let body = pages.reset(id, kind_at(self.level))?;
        LE::write_u32(&mut body[OWNER..], self.tree.root.0);
        LE::write_u32(&mut body[FIRST_CHILD..], self.first_child.0);
        body[ROLE] = self.role;
        body[LEVEL] = self.level;
        Node { id, body }.lay_out(cells)
    }
}

impl<B: Body> Node<B> {
    pub(in crate::store) fn header(&self) -> NodeHeader {
        let (tree, role) = (self.tree(), self.body.bytes()[ROLE]);
        NodeHeader { tree, role, level: self.level(), first_child: self.first_child() }
    }

    /// Whether an insertion at `index` looks like one of a long ascending run.
    pub(in crate::store) fn is_ascending_at(&self, index: usize) -> bool {
        self.ascending_insertions_with(index) >= MIN_ASCENDING_INSERTIONS
    }

    fn ascending_insertions_with(&self, index: usize) -> usize {
        let stride = index.saturating_sub(self.get(HeaderField::LastInsertion));
        if (1..=MAX_STRIDE).contains(&stride) {
            MIN_ASCENDING_INSERTIONS.min(self.get(HeaderField::AscendingInsertions) + 1)
        } else {
            0
        }
    }
}

impl Node {
    /// The same page, to change. It drops this reference first, so that the writer need not copy it.
    #[inline]
    pub(in crate::store) fn edit(self, pages: &mut PageWriter) -> Result<Node<&mut [u8]>> {
        let (id, level) = (self.id, self.level());
        drop(self);
        Node::modify(pages, id, level)
    }

    /// Writes the same node to page `id`.
    pub(in crate::store) fn copy_to(&self, pages: &mut PageWriter, id: PageId) -> Result<()> {
        pages.reset(id, kind_at(self.level()))?.copy_from_slice(self.body.bytes());
        Ok(())
    }
}

impl<'a> Node<&'a mut [u8]> {
    #[inline]
    pub(in crate::store) fn modify(
        pages: &'a mut PageWriter,
        id: PageId,
        level: u8,
    ) -> Result<Self> {
        Self { id, body: pages.modify(id, kind_at(level))? }.checked()
    }

    /// Adds a cell before the one at `index`, and says whether there was room.
    pub(in crate::store) fn insert(&mut self, index: usize, cell: NewCell) -> Result<bool> {
        let (len, size) = (self.len(), cell.size());
        if self.load() + size + SLOT_SIZE > self.capacity() {
            return Ok(false);
        }
        if index > len {
            return Err(self.damaged("the page is used twice in its B+tree"));
        }
        let offset = match self.claim(size) {
            Some(offset) => offset,
            None => {
                self.close_holes()?;
                self.claim(size).ok_or_else(|| self.damaged("the page miscounts its free bytes"))?
            }
        };
        if index == 0 || index == len {
            self.fit_prefix_to(cell.key)?;
        }
        cell.write(&mut self.body[offset..offset + size]);
        self.body.copy_within(slot_start(index)..slot_start(len), slot_start(index + 1));
        self.set_slot(index, abbreviate(cell.key, self.get(HeaderField::PrefixLen)), offset);
        self.set(HeaderField::Len, len + 1);
        self.set(HeaderField::CellBytes, self.get(HeaderField::CellBytes) + size);
        self.set(HeaderField::AscendingInsertions, self.ascending_insertions_with(index));
        self.set(HeaderField::LastInsertion, index);
        Ok(true)
    }

    pub(in crate::store) fn remove(&mut self, index: usize) -> Result<()> {
        let hole = self.range_of(self.cell(index)?.bytes);
        let cell_bytes = self.get(HeaderField::CellBytes).checked_sub(hole.len());
        let cell_bytes = cell_bytes.ok_or_else(|| self.damaged("the page miscounts its cells"))?;
        let len = self.len();
        self.body.copy_within(slot_start(index + 1)..slot_start(len), slot_start(index));
        self.set(HeaderField::Len, len - 1);
        self.set(HeaderField::CellBytes, cell_bytes);
        self.set(HeaderField::HoleStart, hole.start);
        self.set(HeaderField::HoleLen, hole.len());
        Ok(())
    }

    /// Takes `size` bytes from the hole or the gap, and leaves room for one more slot.
    #[inline]
    fn claim(&mut self, size: usize) -> Option<usize> {
        let (heap_start, hole) = (self.get(HeaderField::HeapStart), self.hole());
        let gap = heap_start.checked_sub(self.slots_end() + SLOT_SIZE)?;
        if size <= hole.len() && heap_start <= hole.start && hole.end <= self.body.len() {
            self.set(HeaderField::HoleLen, hole.len() - size);
            Some(hole.end - size)
        } else if size <= gap {
            self.set(HeaderField::HeapStart, heap_start - size);
            Some(heap_start - size)
        } else {
            None
        }
    }

    fn close_holes(&mut self) -> Result<()> {
        let copy = self.body.to_vec();
        let old = Node { id: self.id, body: &copy[..] };
        self.lay_out(&old.cells().collect::<Result<Vec<_>>>()?)
    }

    /// Makes `cells` the page's only ones, with no holes between them.
    fn lay_out(&mut self, cells: &[Cell]) -> Result<()> {
        if cells.iter().map(Cell::size_with_slot).sum::<usize>() > self.capacity() {
            return Err(self.damaged("the cells of a B+tree page overlap"));
        }
        let longest = cells.iter().map(|cell| cell.key.len()).max().unwrap_or(0);
        let shared = match cells {
            [] => 0,
            [only] => only.key.len(),
            [first, .., last] => common_prefix_len(first.key, last.key),
        };
        let prefix_len = shared.min(useful_prefix_len(longest));
        let mut offset = self.body.len();
        for (index, cell) in cells.iter().enumerate() {
            offset -= cell.bytes.len();
            self.body[offset..][..cell.bytes.len()].copy_from_slice(cell.bytes);
            self.set_slot(index, abbreviate(cell.key, prefix_len), offset);
        }
        self.set(HeaderField::Len, cells.len());
        self.set(HeaderField::PrefixLen, prefix_len);
        self.set(HeaderField::HeapStart, offset);
        self.set(HeaderField::CellBytes, self.body.len() - offset);
        self.set(HeaderField::HoleLen, 0);
        Ok(())
    }

    /// Shortens the prefix to what a new first or last key shares of it.
    fn fit_prefix_to(&mut self, key: &[u8]) -> Result<()> {
        let Some(last) = self.len().checked_sub(1) else {
            self.set(HeaderField::PrefixLen, useful_prefix_len(key.len()));
            return Ok(());
        };
        let shared = common_prefix_len(key, self.cell(last)?.key);
        if shared < self.get(HeaderField::PrefixLen) {
            self.set(HeaderField::PrefixLen, shared);
            for index in 0..=last {
                let abbreviation = abbreviate(self.cell(index)?.key, shared);
                BE::write_u32(&mut self.body[slot_start(index)..], abbreviation);
            }
        }
        Ok(())
    }

    #[inline]
    fn set_slot(&mut self, index: usize, abbreviation: u32, offset: usize) {
        let slot = &mut self.body[slot_start(index)..][..SLOT_SIZE];
        BE::write_u32(slot, abbreviation);
        LE::write_u16(&mut slot[ABBREVIATION_SIZE..], offset as u16);
    }

    #[inline]
    fn set(&mut self, field: HeaderField, value: usize) {
        LE::write_u16(&mut self.body[field as usize..], value as u16);
    }
}

/// A longer prefix would only pad the abbreviations, and would have to shrink sooner.
fn useful_prefix_len(longest_key: usize) -> usize {
    longest_key.saturating_sub(ABBREVIATION_SIZE)
}
