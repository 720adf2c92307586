//! Finding a key in one page.

use std::cmp::Ordering;

use byteorder::{BE, ByteOrder};

use super::{ABBREVIATION_SIZE, Body, HeaderField, Node, Slot, offset_in};
use crate::Result;
use crate::byte_order::compare_bytes;
use crate::prefetch::{CACHE_LINE, prefetch, prefetch_lines};
use crate::store::btree::Role;
use crate::store::btree::cell::Cell;

/// Where a key is, or where it would go.
#[derive(Clone, Copy)]
pub(in crate::store) struct Position {
    pub(in crate::store) index: usize,
    pub(in crate::store) found: bool,
}

impl Position {
    /// The first cell with a greater key. In a branch, that is the index of the key's child.
    pub(in crate::store) fn after(self) -> usize {
        self.index + usize::from(self.found)
    }
}

impl<B: Body> Node<B> {
    #[inline]
    pub(in crate::store) fn search(&self, key: &[u8]) -> Result<Position> {
        // A node over a plain slice spares the loops from dereferencing the page each time.
        Node { id: self.id, body: self.body.bytes() }.locate(key)
    }

    /// An id's cell, if it is in its `likely_slot`. This costs no search.
    #[inline]
    pub(super) fn likely_cell(&self, id: &[u8]) -> Option<Cell<'_>> {
        let cell = Cell::parse(self.body.bytes().get(offset_in(self.likely_slot(id)?)..)?)?;
        compare_bytes(cell.key, id).is_eq().then_some(cell)
    }

    /// Starts loading the slot that a search for an id will try first.
    #[inline]
    pub(in crate::store::btree) fn prefetch_slot(&self, id: &[u8]) {
        self.likely_slot(id).inspect(|slot| prefetch(slot.as_ptr()));
    }

    /// Starts loading that slot's cell, and about `bytes` of its value.
    #[inline]
    pub(in crate::store::btree) fn prefetch_cell(&self, id: &[u8], bytes: usize) {
        let start = self.likely_slot(id).and_then(|slot| self.body.bytes().get(offset_in(slot)..));
        if let Some(cell) = start {
            prefetch_lines(cell.as_ptr(), bytes.min(cell.len()) / CACHE_LINE + 2);
        }
    }

    /// The slot that an id has unless records were deleted from the leaf.
    #[inline]
    fn likely_slot(&self, id: &[u8]) -> Option<&Slot> {
        let (slots, abbreviation) =
            (self.slots(), abbreviate(id, self.get(HeaderField::PrefixLen)));
        slots.get(abbreviation.wrapping_sub(abbreviation_in(slots.first()?)) as usize)
    }
}

impl Node<&[u8]> {
    fn locate(&self, key: &[u8]) -> Result<Position> {
        let (slots, prefix_len) = (self.slots(), self.get(HeaderField::PrefixLen));
        let abbreviation = abbreviate(key, prefix_len);
        let mut low = self.guess(abbreviation).unwrap_or_else(|| count_below(slots, abbreviation));
        let mut high = low + count_ties(&slots[low..], abbreviation);
        while low < high {
            let middle = low.midpoint(high);
            match compare_bytes(self.cell(middle)?.key, key) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(Position { index: middle, found: true }),
                Ordering::Greater => high = middle,
            }
        }
        if prefix_len == 0 || slots.is_empty() {
            return Ok(Position { index: low, found: false });
        }
        // So far the key was assumed to have the page's prefix. Any cell shows that prefix, and
        // a descent is about to read this one anyway.
        let neighbour = self.cell(low.saturating_sub(1))?.key;
        let index = match compare_bytes(prefix(key, prefix_len), prefix(neighbour, prefix_len)) {
            Ordering::Less => 0,
            Ordering::Equal => low,
            Ordering::Greater => slots.len(),
        };
        Ok(Position { index, found: false })
    }

    /// The result of `count_below` by interpolation, which works in a tree of ids without gaps.
    #[inline]
    fn guess(&self, abbreviation: u32) -> Option<usize> {
        if !self.has_role(Role::Ids) && !self.has_role(Role::Fields) {
            return None;
        }
        let slots = self.slots();
        let first = abbreviation_in(slots.first()?);
        let mut steps = u64::from(abbreviation.saturating_sub(first));
        if !self.is_leaf() {
            let span = abbreviation_in(slots.last()?).saturating_sub(first).max(1);
            steps = (steps * (slots.len() as u64 - 1)).div_ceil(span.into());
        }
        let (below, rest) = slots.split_at(steps.min(slots.len() as u64) as usize);
        let is_right = below.last().is_none_or(|slot| abbreviation_in(slot) < abbreviation)
            && rest.first().is_none_or(|slot| abbreviation_in(slot) >= abbreviation);
        is_right.then_some(below.len())
    }
}

/// The four bytes after the prefix, padded with zeros. They never contradict the order of keys.
#[inline]
pub(super) fn abbreviate(key: &[u8], prefix_len: usize) -> u32 {
    let rest = key.get(prefix_len..).unwrap_or_default();
    match rest.first_chunk::<ABBREVIATION_SIZE>() {
        Some(abbreviation) => u32::from_be_bytes(*abbreviation),
        None => rest.iter().zip([24, 16, 8]).map(|(&byte, shift)| u32::from(byte) << shift).sum(),
    }
}

#[inline]
pub(super) fn abbreviation_in(slot: &Slot) -> u32 {
    BE::read_u32(slot)
}

#[inline]
fn prefix(key: &[u8], len: usize) -> &[u8] {
    key.get(..len).unwrap_or(key)
}

pub(in crate::store) fn common_prefix_len(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// The number of slots below `abbreviation`. The probes of one round are independent, so their
/// cache misses overlap, where those of a binary search would queue up.
#[inline]
fn count_below(slots: &[Slot], abbreviation: u32) -> usize {
    const WAYS: usize = 8;
    let (mut skipped, mut rest) = (0, slots);
    while rest.len() > WAYS {
        let step = rest.len() / WAYS;
        let passed =
            (1..WAYS).filter(|way| abbreviation_in(&rest[way * step]) < abbreviation).count();
        let end = if passed == WAYS - 1 { rest.len() } else { (passed + 1) * step };
        skipped += passed * step;
        rest = &rest[passed * step..end];
    }
    skipped + rest.iter().filter(|slot| abbreviation_in(slot) < abbreviation).count()
}

/// The number of slots at the front that have `abbreviation`. It is rarely more than one.
#[inline]
fn count_ties(slots: &[Slot], abbreviation: u32) -> usize {
    let ties = |slot: &Slot| abbreviation_in(slot) == abbreviation;
    match slots.iter().take(2).take_while(|slot| ties(slot)).count() {
        2 => slots.partition_point(ties),
        few => few,
    }
}
