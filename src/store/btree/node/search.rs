//! Finding a key in one page.

use std::cmp::Ordering;

use byteorder::{BE, ByteOrder};

use super::{Body, Field, HEAD_SIZE, Node, Slot, offset_in};
use crate::Result;
use crate::prefetch::{CACHE_LINE, prefetch, prefetch_lines};
use crate::store::btree::Role;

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
        // Taking the bytes once keeps the page's indirection out of the loops.
        Node { id: self.id, body: self.body.bytes() }.locate(key)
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

    /// An id's slot in a leaf that has lost none of its records.
    #[inline]
    fn likely_slot(&self, id: &[u8]) -> Option<&Slot> {
        let (slots, head) = (self.slots(), head_of(id, self.get(Field::PrefixLen)));
        slots.get(head.wrapping_sub(head_in(slots.first()?)) as usize)
    }
}

impl Node<&[u8]> {
    fn locate(&self, key: &[u8]) -> Result<Position> {
        let (slots, prefix_len) = (self.slots(), self.get(Field::PrefixLen));
        let head = head_of(key, prefix_len);
        let mut low = self.guess(head).unwrap_or_else(|| count_below(slots, head));
        let mut high = low + count_ties(&slots[low..], head);
        while low < high {
            let middle = low.midpoint(high);
            match self.cell(middle)?.key.cmp(key) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(Position { index: middle, found: true }),
                Ordering::Greater => high = middle,
            }
        }
        if prefix_len == 0 || slots.is_empty() {
            return Ok(Position { index: low, found: false });
        }
        // So far the key was assumed to have the page's prefix. Any cell can tell, and a branch is
        // about to read this one anyway.
        let neighbour = self.cell(low.saturating_sub(1))?.key;
        let index = match key.iter().take(prefix_len).cmp(neighbour.iter().take(prefix_len)) {
            Ordering::Less => 0,
            Ordering::Equal => low,
            Ordering::Greater => slots.len(),
        };
        Ok(Position { index, found: false })
    }

    /// `count_below` in one step, where ids are as evenly spread as they were handed out.
    #[inline]
    fn guess(&self, head: u32) -> Option<usize> {
        if !self.has_role(Role::Ids) {
            return None;
        }
        let slots = self.slots();
        let first = head_in(slots.first()?);
        let mut steps = u64::from(head.saturating_sub(first));
        if !self.is_leaf() {
            let span = head_in(slots.last()?).saturating_sub(first).max(1);
            steps = (steps * (slots.len() as u64 - 1)).div_ceil(span.into());
        }
        let (below, rest) = slots.split_at(steps.min(slots.len() as u64) as usize);
        let is_right = below.last().is_none_or(|slot| head_in(slot) < head)
            && rest.first().is_none_or(|slot| head_in(slot) >= head);
        is_right.then_some(below.len())
    }
}

/// The four bytes after the prefix, padded with zeros. Heads never contradict the order of keys.
#[inline]
pub(super) fn head_of(key: &[u8], prefix_len: usize) -> u32 {
    let rest = key.get(prefix_len..).unwrap_or_default();
    match rest.first_chunk::<HEAD_SIZE>() {
        Some(head) => u32::from_be_bytes(*head),
        None => rest.iter().zip([24, 16, 8]).map(|(&byte, shift)| u32::from(byte) << shift).sum(),
    }
}

#[inline]
pub(super) fn head_in(slot: &Slot) -> u32 {
    BE::read_u32(slot)
}

pub(in crate::store) fn common_prefix_len(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// The number of heads below `head`. The probes of one round do not depend on each other, so their
/// cache misses overlap, where those of a binary search would queue up.
#[inline]
fn count_below(slots: &[Slot], head: u32) -> usize {
    const WAYS: usize = 8;
    let (mut skipped, mut rest) = (0, slots);
    while rest.len() > WAYS {
        let step = rest.len() / WAYS;
        let passed = (1..WAYS).filter(|way| head_in(&rest[way * step]) < head).count();
        let end = if passed == WAYS - 1 { rest.len() } else { (passed + 1) * step };
        skipped += passed * step;
        rest = &rest[passed * step..end];
    }
    skipped + rest.iter().filter(|slot| head_in(slot) < head).count()
}

/// The number of slots at the front that have `head`. It is rarely more than one.
#[inline]
fn count_ties(slots: &[Slot], head: u32) -> usize {
    let ties = |slot: &Slot| head_in(slot) == head;
    match slots.iter().take(2).take_while(|slot| ties(slot)).count() {
        2 => slots.partition_point(ties),
        few => few,
    }
}
