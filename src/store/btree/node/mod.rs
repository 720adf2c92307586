//! The slotted page that leaves and branches share. Only this module knows its offsets.
//!
//! A header, then slots in key order, then a gap, then cells up to the end of the body. A slot has
//! its cell's offset and the key's *abbreviation*: the four bytes after the prefix that all keys of
//! the page share. A search compares abbreviations, and reads a cell only to break a tie.

mod edit;
mod search;
mod verify;

use std::ops::Range;

use byteorder::{ByteOrder, LE};
pub(super) use edit::NodeHeader;
pub(super) use search::common_prefix_len;

use super::cell::Cell;
use super::{BTree, Role};
use crate::pager::{Page, PageId, PageKind, Pages};
use crate::store::Bytes;
use crate::{Error, Result};

const OWNER: usize = 0;
const FIRST_CHILD: usize = 4;
const ROLE: usize = 8;
const LEVEL: usize = 9;
const HEADER_SIZE: usize = 26;

/// The header's 16-bit fields, by offset.
#[derive(Clone, Copy)]
enum HeaderField {
    Len = 10,
    PrefixLen = 12,
    HeapStart = 14,
    /// The bytes of all cells, without the holes between them.
    CellBytes = 16,
    /// What is left of the cell that was removed last. A replacement usually fits there.
    HoleStart = 18,
    HoleLen = 20,
    LastInsertion = 22,
    /// How many insertions in a row each came shortly after the one before.
    AscendingInsertions = 24,
}

const ABBREVIATION_SIZE: usize = 4;
pub(super) const SLOT_SIZE: usize = ABBREVIATION_SIZE + 2;
type Slot = [u8; SLOT_SIZE];

/// The room for slots and cells in one page.
pub(super) fn capacity(body_size: usize) -> usize {
    body_size - HEADER_SIZE
}

fn kind_at(level: u8) -> PageKind {
    if level == 0 { PageKind::Leaf } else { PageKind::Branch }
}

/// A page's bytes: shared to read, or borrowed from the writer to change.
pub(in crate::store) trait Body {
    fn bytes(&self) -> &[u8];
}

impl Body for Page {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self.body()
    }
}

impl Body for &[u8] {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self
    }
}

impl Body for &mut [u8] {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self
    }
}

/// A leaf or branch whose slots are known to lie within the page.
#[derive(Clone)]
pub(in crate::store) struct Node<B = Page> {
    id: PageId,
    body: B,
}

impl Node {
    /// A page of `tree`, which must be at `level` if that is given.
    #[inline]
    pub(super) fn read(
        pages: &dyn Pages,
        tree: BTree,
        id: PageId,
        level: Option<u8>,
    ) -> Result<Self> {
        let node = Self::open(pages.read_any(id)?)?;
        if node.tree() != tree {
            return Err(id.damaged("a B+tree points to this page, but it belongs to another"));
        }
        if level.is_some_and(|level| level != node.level()) {
            return Err(id.damaged("the page is at the wrong depth of its B+tree"));
        }
        Ok(node)
    }

    /// A page of any tree.
    #[inline]
    pub(in crate::store) fn open(page: Page) -> Result<Self> {
        let kind = page.kind();
        let node = Self { id: page.id(), body: page };
        if kind != kind_at(node.level()) {
            return Err(node.id.damaged(format!("a B+tree cannot use this {kind:?} page")));
        }
        node.checked()
    }

    /// Reads a child, which must be one level down. So a damaged tree cannot make a descent loop.
    #[inline]
    pub(super) fn read_child(&self, pages: &dyn Pages, index: usize) -> Result<Self> {
        Self::read(pages, self.tree(), self.child(index)?, Some(self.level() - 1))
    }

    /// A leaf's key and value.
    pub(in crate::store) fn entry(
        &self,
        pages: &dyn Pages,
        index: usize,
    ) -> Result<(Bytes, Bytes)> {
        let key = Bytes::in_page(self.body.clone(), self.range_of(self.cell(index)?.key));
        Ok((key, self.clone().into_value(pages, index)?))
    }

    #[inline]
    pub(super) fn into_value_of(self, pages: &dyn Pages, key: &[u8]) -> Result<Option<Bytes>> {
        if self.has_role(Role::Ids)
            && let Some(Cell { inline, chain: None, .. }) = self.likely_cell(key)
        {
            let range = self.range_of(inline);
            return Ok(Some(Bytes::in_page(self.body, range)));
        }
        let position = self.search(key)?;
        position.found.then(|| self.into_value(pages, position.index)).transpose()
    }

    #[inline]
    pub(in crate::store) fn into_value(self, pages: &dyn Pages, index: usize) -> Result<Bytes> {
        let cell = self.cell(index)?;
        if cell.chain.is_some() {
            return Ok(Bytes::copied(cell.value(pages)?.into_owned()));
        }
        let range = self.range_of(cell.inline);
        Ok(Bytes::in_page(self.body, range))
    }
}

impl<B: Body> Node<B> {
    pub(in crate::store) fn id(&self) -> PageId {
        self.id
    }

    pub(in crate::store) fn tree(&self) -> BTree {
        BTree { root: PageId(LE::read_u32(&self.body.bytes()[OWNER..])) }
    }

    pub(in crate::store) fn has_role(&self, role: Role) -> bool {
        self.body.bytes()[ROLE] == role as u8
    }

    /// The distance to the leaves.
    pub(super) fn level(&self) -> u8 {
        self.body.bytes()[LEVEL]
    }

    pub(in crate::store) fn is_leaf(&self) -> bool {
        self.level() == 0
    }

    /// The number of cells. A branch has one child more.
    pub(in crate::store) fn len(&self) -> usize {
        self.get(HeaderField::Len)
    }

    pub(super) fn capacity(&self) -> usize {
        capacity(self.body.bytes().len())
    }

    /// How much of the capacity is taken.
    pub(super) fn load(&self) -> usize {
        self.len() * SLOT_SIZE + self.get(HeaderField::CellBytes)
    }

    pub(super) fn used_bytes(&self) -> usize {
        HEADER_SIZE + self.load()
    }

    #[inline]
    pub(in crate::store) fn cell(&self, index: usize) -> Result<Cell<'_>> {
        (self.slots().get(index))
            .and_then(|slot| Cell::parse(self.body.bytes().get(offset_in(slot)..)?))
            .ok_or_else(|| self.damaged("a cell runs past the end of the page"))
    }

    pub(in crate::store) fn cells(&self) -> impl Iterator<Item = Result<Cell<'_>>> {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// Child `index` holds the keys from cell `index - 1` on, and below cell `index`.
    #[inline]
    pub(super) fn child(&self, index: usize) -> Result<PageId> {
        match index.checked_sub(1) {
            None => Ok(self.first_child()),
            Some(before) => self.child_of(&self.cell(before)?),
        }
    }

    #[inline]
    pub(super) fn child_of(&self, cell: &Cell) -> Result<PageId> {
        cell.child().ok_or_else(|| self.damaged("a branch's cell holds no page number"))
    }

    #[cold]
    pub(in crate::store) fn damaged(&self, reason: &str) -> Error {
        self.id.damaged(reason)
    }

    #[inline]
    fn checked(self) -> Result<Self> {
        let heap = self.get(HeaderField::HeapStart)..self.body.bytes().len();
        if self.slots_end() > heap.start || heap.start + self.get(HeaderField::CellBytes) > heap.end
        {
            return Err(self.damaged("the slots and cells of a B+tree page do not fit in it"));
        }
        Ok(self)
    }

    fn first_child(&self) -> PageId {
        PageId(LE::read_u32(&self.body.bytes()[FIRST_CHILD..]))
    }

    #[inline]
    fn get(&self, field: HeaderField) -> usize {
        LE::read_u16(&self.body.bytes()[field as usize..]).into()
    }

    #[inline]
    fn slots(&self) -> &[Slot] {
        self.body.bytes()[HEADER_SIZE..self.slots_end()].as_chunks().0
    }

    fn slots_end(&self) -> usize {
        slot_start(self.len())
    }

    fn hole(&self) -> Range<usize> {
        let start = self.get(HeaderField::HoleStart);
        start..start + self.get(HeaderField::HoleLen)
    }

    /// Where a slice of the body lies in it.
    fn range_of(&self, part: &[u8]) -> Range<usize> {
        let start = part.as_ptr().addr() - self.body.bytes().as_ptr().addr();
        start..start + part.len()
    }
}

#[inline]
fn offset_in(slot: &Slot) -> usize {
    LE::read_u16(&slot[ABBREVIATION_SIZE..]).into()
}

fn slot_start(index: usize) -> usize {
    HEADER_SIZE + index * SLOT_SIZE
}
