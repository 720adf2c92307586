//! Verifies one page fully. Reads and writes verify only enough to stay within the page.

use super::search::{abbreviate, abbreviation_in};
use super::{Body, HeaderField, Node};
use crate::Result;
use crate::store::MAX_KEY_SIZE;

impl<B: Body> Node<B> {
    pub(in crate::store) fn verify(&self) -> Result<()> {
        let cells = self.cells().collect::<Result<Vec<_>>>()?;
        let prefix_len = self.get(HeaderField::PrefixLen);
        self.require(cells.is_sorted_by(|a, b| a.key < b.key), "the keys are out of order")?;
        for (cell, slot) in cells.iter().zip(self.slots()) {
            self.require(cell.key.len() <= MAX_KEY_SIZE, "a key is too long")?;
            self.require(cell.size_with_slot() <= self.capacity() / 2, "a cell is too large")?;
            let prefix = cell.key.get(..prefix_len);
            let has_prefix = prefix.is_some_and(|prefix| cells[0].key.starts_with(prefix));
            self.require(has_prefix, "a key lacks the page's prefix")?;
            let is_abbreviated = abbreviation_in(slot) == abbreviate(cell.key, prefix_len);
            self.require(is_abbreviated, "a slot does not match its key")?;
            if !self.is_leaf() {
                self.child_of(cell)?;
            }
        }

        let cell_bytes: usize = cells.iter().map(|cell| cell.bytes.len()).sum();
        self.require(
            cell_bytes == self.get(HeaderField::CellBytes),
            "the page miscounts its cells",
        )?;
        let mut taken: Vec<_> = cells.iter().map(|cell| self.range_of(cell.bytes)).collect();
        taken.extend(Some(self.hole()).filter(|hole| !hole.is_empty()));
        taken.push(0..self.get(HeaderField::HeapStart));
        taken.sort_unstable_by_key(|range| range.start);
        self.require(taken.is_sorted_by(|a, b| a.end <= b.start), "the cells overlap")
    }

    fn require(&self, holds: bool, otherwise: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(otherwise)) }
    }
}
