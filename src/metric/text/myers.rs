//! Myers's bit-parallel edit distance, in Hyyrö's form: 64 rows of the table in two words.

use super::Text;

/// Up to 64 code points, as the positions at which each one occurs.
pub(super) struct Pattern {
    ascii: [u64; 128],
    non_ascii: Option<Box<NonAscii>>,
    characters: [char; Self::CAPACITY],
    length: usize,
}

impl Pattern {
    pub(super) const CAPACITY: usize = u64::BITS as usize;

    #[inline]
    pub(super) fn new() -> Self {
        Self { ascii: [0; 128], non_ascii: None, characters: ['\0'; Self::CAPACITY], length: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.ascii.fill(0);
        self.non_ascii.iter_mut().for_each(|non_ascii| non_ascii.positions.fill(0));
        self.length = 0;
    }

    #[inline]
    pub(super) fn push(&mut self, character: char) {
        let position = 1 << self.length;
        self.characters[self.length] = character;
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

    pub(super) fn characters(&self) -> &[char] {
        &self.characters[..self.length]
    }

    /// The Levenshtein distance from this pattern, which is not empty, to a text of `length`.
    #[inline]
    pub(super) fn distance(&self, text: Text, length: usize) -> usize {
        let mut column = Column::FIRST;
        text.for_each(
            #[inline(always)]
            |character| {
                column.advance(self.positions(character), 1, 0);
            },
        );
        // The last column starts at the text's length, and changes by its steps on the way down.
        let count = |steps: u64| (steps << (Self::CAPACITY - self.length)).count_ones() as usize;
        length + count(column.rises) - count(column.falls)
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

/// One column of the table, as the rows whose cell is one more, or one less, than the cell above.
pub(super) struct Column {
    rises: u64,
    falls: u64,
}

impl Column {
    pub(super) const FIRST: Self = Self { rises: u64::MAX, falls: 0 };

    /// Moves one column right, to a character found in the rows `matches`. `carry` is how the cell
    /// above the top row changed (-1, 0 or 1); the result is how the cell in `last_row` did.
    #[inline(always)]
    pub(super) fn advance(&mut self, matches: u64, carry: i8, last_row: usize) -> i8 {
        // Each step waits for the last, so the terms are arranged for the shortest chain. That is
        // why this follows the cells that did not grow instead of those that did.
        let free = matches | u64::from(carry < 0);
        let run = (free & self.rises).wrapping_add(self.rises);
        let not_grown = (run | self.rises | free) & !self.falls;
        let shrunk = ((run ^ self.rises) | free) & self.rises;

        let not_grown_above = not_grown << 1 | u64::from(carry <= 0);
        let shrunk_above = shrunk << 1 | u64::from(carry < 0);
        let cheap = matches | self.falls;
        self.rises = shrunk_above | (not_grown_above & !cheap);
        self.falls = cheap & !not_grown_above;
        (!not_grown >> last_row & 1) as i8 - (shrunk >> last_row & 1) as i8
    }
}
