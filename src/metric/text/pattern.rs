//! A short text as bit masks, which the bit-parallel algorithms look characters up in.

use super::Text;
use super::column::Column;

/// Up to 64 code points, as the positions at which each one occurs.
pub(super) struct Pattern {
    ascii: [u64; 128],
    non_ascii: Option<Box<NonAscii>>,
    length: usize,
}

impl Pattern {
    pub(super) const CAPACITY: usize = u64::BITS as usize;

    #[inline]
    pub(super) fn new() -> Self {
        Self { ascii: [0; 128], non_ascii: None, length: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.ascii.fill(0);
        self.non_ascii.iter_mut().for_each(|non_ascii| non_ascii.positions.fill(0));
        self.length = 0;
    }

    #[inline]
    pub(super) fn push(&mut self, character: char) {
        let position = 1 << self.length;
        self.length += 1;
        match self.ascii.get_mut(character as usize) {
            Some(positions) => *positions |= position,
            None => self.non_ascii.get_or_insert_with(NonAscii::new).add(character, position),
        }
    }

    #[inline(always)]
    pub(super) fn positions(&self, character: char) -> u64 {
        match (self.ascii.get(character as usize), &self.non_ascii) {
            (Some(&positions), _) => positions,
            (None, Some(non_ascii)) => non_ascii.positions[non_ascii.slot(character)],
            (None, None) => 0,
        }
    }

    /// The edits from this pattern, which is not empty, to a text of `length`.
    #[inline]
    pub(super) fn edits<C: Column<u64>>(&self, text: Text, length: usize) -> usize {
        let mut column = C::first();
        text.for_each(
            #[inline(always)]
            |character| {
                column.advance(self.positions(character), [0; _]);
            },
        );
        last_cell(length, &column, self.length)
    }
}

/// The positions of a pattern's other characters, in a hash table that is at most half full.
struct NonAscii {
    characters: [char; Self::SLOTS],
    positions: [u64; Self::SLOTS],
}

impl NonAscii {
    const SLOTS: usize = 2 * Pattern::CAPACITY;

    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self { characters: ['\0'; Self::SLOTS], positions: [0; Self::SLOTS] })
    }

    /// The slot that holds `character`, or the empty one that would.
    #[inline]
    fn slot(&self, character: char) -> usize {
        let mut slot = character as usize % Self::SLOTS;
        while self.positions[slot] != 0 && self.characters[slot] != character {
            slot = (slot + 1) % Self::SLOTS;
        }
        slot
    }

    fn add(&mut self, character: char, position: u64) {
        let slot = self.slot(character);
        self.characters[slot] = character;
        self.positions[slot] |= position;
    }
}

/// The cell at the foot of a column of 1 to 64 `rows`, which has the cell `top` above it.
#[inline(always)]
pub(super) fn last_cell(top: usize, column: &impl Column<u64>, rows: usize) -> usize {
    let count = |steps: u64| (steps << (Pattern::CAPACITY - rows)).count_ones() as usize;
    let (rises, falls) = column.steps();
    top + count(rises) - count(falls)
}
